"""The sums over clusters for a robust variance, when a study's rows stay in an engine.

``engines/cluster_sums.py`` explains the cells, and has the queries.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import islice

import numpy as np

from aalen._core.arrays import Array, Floats, Ints
from aalen._errors import NeedsRowsError, collect_advice, option
from aalen._studies.counted.kept_rows import KeptRows
from aalen._studies.engines import cluster_sums
from aalen._studies.engines.source import Source
from aalen._studies.histories.history import FROM_THE_START

#: The most cells that are sent to an engine.
MOST_CELLS = 1_000_000
#: One pass forms at most this many inner products, from at most this many values of cells.
_MOST_PAIRS, _MOST_VALUES = 32, 2_000_000


@dataclass(frozen=True, eq=False)
class SecondPass:
    """Sums over the clusters of a study, which its engine forms by reading the rows again."""

    source: Source
    #: Rows with the counts and weights of the study's, at each exit time and at each entry time.
    #: Which entry goes with which exit is lost, and so are the ids.
    tallies: KeptRows

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle as None, since a connection to an engine does not outlive its process."""
        return type(None), ()

    @property
    def is_possible(self) -> bool:
        return len(self._cells.counted) <= MOST_CELLS

    @cached_property
    def cells(self) -> KeptRows:
        """A row of weight 1 for each cell, at risk from the start. Its cluster is its index."""
        columns = self._checked_cells().columns
        return KeptRows(**columns, cluster=np.arange(len(columns["time"])))

    def inner_products(self, pairs: Iterable[Iterable[Floats]]) -> Floats:
        """Return Σ UV over the clusters for each pair of influences U and V, as (pairs,).

        Each influence is given for the ``cells``, and is 0 for any after its end.
        """
        cells, waiting, products = self._checked_cells(), iter(pairs), [np.empty(0)]
        size, weight = len(cells.counted), self.tallies.total_weight
        assert weight is not None
        at_once = int(np.clip(_MOST_VALUES // (2 * size), 1, _MOST_PAIRS))
        while batch := [tuple(pair) for pair in islice(waiting, at_once)]:
            distinct = {id(x): x for pair in batch for x in pair}
            place = {key: index for index, key in enumerate(distinct)}
            values = np.array([np.pad(x, (0, size - len(x))) for x in distinct.values()])
            chosen = [(place[id(first)], place[id(second)]) for first, second in batch]
            sums = cluster_sums.inner_products(cells, values, chosen)
            # Where the values at entry and at exit cancel, only their rounding error is left.
            gross = np.sqrt(values**2 @ cells.counted * weight.sum() / self._n_rows)
            rounding = 1e-24 * gross[np.array(chosen)].prod(axis=1)
            products.append(np.where(np.abs(sums) > rounding, sums, 0.0))
        return np.concatenate(products)

    def running_products(self, values: Floats, block: Ints) -> tuple[Floats, Floats]:
        """Return the sums for the variance at every time: see ``cluster_sums.running_products``."""
        return cluster_sums.running_products(self._checked_cells(), values, block)

    def moments_of(self, group: int | None, code: tuple[int, int] | None) -> dict[str, float]:
        """Return the sums that give a group's effective number of clusters; for None, all groups'.

        They are those of ``cluster_sums.cluster_moments``. ``code`` is the source state and the
        outcome of the events to count, or None for all events. The sums of those events are
        named ``events``, ``square_events`` and ``most``.
        """
        codes, by_group = self._moments
        moments = {}
        for name, values in by_group.items():
            own = values if group is None else values[[group]]
            moments[name] = float(own.max() if name.startswith("most") else own.sum())
        place = codes.index(code) if code in codes else None  # None if no such event occurs
        names = ("events", "square_events", "most")
        return moments | {name: moments.get(f"{name}_{place}", 0.0) for name in names}

    @cached_property
    def _moments(self) -> tuple[list[tuple[int, int] | None], dict[str, Floats]]:
        """The codes of the types of events that occur, and the moments of all in one pass."""
        outcome = self.cells.outcome
        state = np.zeros_like(outcome) if self.cells.source is None else self.cells.source
        occurring = np.unique(np.array([state, outcome])[:, outcome > 0], axis=1)
        codes = [(source, code) for source, code in occurring.T.tolist()]
        events = [outcome > 0, *((state == source) & (outcome == code) for source, code in codes)]
        return [None, *codes], cluster_sums.cluster_moments(self._cells, np.array(events, float))

    @property
    def _n_rows(self) -> float:
        assert self.tallies.counts is not None
        return float(self.tallies.counts.sum())

    def _checked_cells(self) -> cluster_sums.Cells:
        if len(self._cells.counted) > MOST_CELLS:
            raise NeedsRowsError(
                f"in an engine, the robust variance takes at most {MOST_CELLS:,} combinations of "
                f"labels and time, and there are {len(self._cells.counted):,}. Pass "
                f"{option('resolution')} to round the times up to a grid. "
                f"{collect_advice()}, to keep them as they are."
            )
        return self._cells

    @cached_property
    def _cells(self) -> cluster_sums.Cells:
        exits = self.tallies
        entry = np.full(len(exits.time), FROM_THE_START) if exits.entry is None else exits.entry
        entries = replace(exits, time=entry, outcome=0 * exits.outcome, total_weight=exits.counts)
        both = KeptRows.joined([exits, entries])
        names = ("group", "time", "stratum", "source", "outcome")
        columns: dict[str, Array] = {
            name: values.astype(float if name == "time" else np.int64) + 0
            for name in names
            if (values := getattr(both, name)) is not None
        }
        order = np.lexsort(list(columns.values())[::-1])
        differs = np.any([np.diff(values[order]) != 0 for values in columns.values()], axis=0)
        starts = np.flatnonzero(np.append(True, differs))
        assert both.total_weight is not None
        return cluster_sums.Cells(
            cache(partial(self.source.rows, "the robust variance")),  # it is slow to plan
            {name: values[order[starts]] for name, values in columns.items()},
            np.add.reduceat(both.total_weight[order], starts),
        )
