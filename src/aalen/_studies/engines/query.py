"""The query that sorts an engine's rows into cells, and counts them."""

from dataclasses import dataclass, replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from aalen._core.arrays import Floats
from aalen._errors import DataError, TooManyTimesError, option
from aalen._studies.columns.convert import Column, convert
from aalen._studies.columns.times.read_times import Timing
from aalen._studies.engines.backends import READ_ONCE, join_table, on_both_sides
from aalen._studies.engines.column_types import nan_as_null, with_floats
from aalen._studies.engines.times import Scale, as_float, round_up
from aalen._studies.engines.window_ops import EngineWindows, first_kept, gather, is_blank
from aalen._studies.histories.history import FROM_THE_START, IdMeaning
from aalen._studies.histories.link_rows import RowsToLink, link_rows

#: The most combinations of labels and time that are brought back.
MOST_CELLS = 10_000_000


@dataclass(frozen=True)
class Query:
    """The query that counts the rows of a frame by cell."""

    frame: Any
    types: dict[str, Any]
    scale: Scale | None
    timing: Timing
    ids: IdMeaning
    #: With ids, how each row ended.
    outcome: dict[str, nw.Expr]
    #: Times closer than this are one time.
    width: float = 0.0
    #: Rows of a subject that end at the same time are rare, and costly to put in order. Unless they
    #: are expected, they are only flagged as ``tied``.
    expect_ties: bool = False
    #: For ``kept_rows``, if someone who passes through a state is at risk in it for an instant:
    #: the distinct ``time``, and the time ``just_before`` each. See ``count_transitions``.
    instants: dict[str, Floats] | None = None

    @property
    def entry_implied(self) -> bool:
        return self.ids.imply_entry(self.types)

    def collect(self) -> dict[str, Column]:
        """Count the rows in one pass over the data."""
        frame, keys = self._with_amounts(self.frame), set(self.types) - {"id"}
        sums = [nw.len().cast(nw.Float64).alias("rows")]
        if "counts" in keys:
            sums.append(nw.col("amount").sum())
        if "weights" in keys:
            weight = nw.col("weight")
            total = weight * nw.col("amount") if "counts" in keys else weight
            sums += [total.sum().alias("weight"), (total * weight).sum().alias("square")]
        if self.scale is not None:
            if "id" in self.types:
                frame, flags = self._follow(frame)
                keys |= flags
                sums.append(nw.col("id").min().alias("subject"))
            if "entry" in frame.collect_schema():
                frame = self._split(frame)
                keys |= {"entry", "side", "early"}
                sums.append(nw.col("closest").min())
            elif self.timing.resolution is not None:
                time = nw.col("time")
                rounded = round_up(time, self.timing.resolution)
                frame = frame.with_columns(
                    time=nw.when((time >= 0) & (time < np.inf)).then(rounded).otherwise(time)
                )
        result = gather(frame.group_by(sorted(keys)).agg(*sums).head(MOST_CELLS + 1))
        if len(result) > MOST_CELLS:
            raise TooManyTimesError(
                f"there are over {MOST_CELLS:,} distinct combinations of labels and time, too many "
                f"to bring back. {self._fewer_times()}"
            )
        if len(result) == 0:
            raise DataError(f"there are no rows. Check the data, and any filter on it. {READ_ONCE}")
        return {
            name: replace(convert(name, result[name].to_native()), index=None)
            for name in result.columns
        }

    def kept_rows(self, frame: Any, keeps_all: bool) -> Any:
        """Return the rows of a frame like this query's, without those that the checks leave out.

        Their labels and outcomes are not checked. With ``keeps_all``, nothing is.
        """
        frame, timing = self._with_amounts(frame), self.timing
        has_ids, resets = "id" in self.types, timing.clock == "reset"
        if has_ids and (self.entry_implied or resets or not keeps_all):
            frame = self._follow(frame)[0].filter(nw.col("kept"))
        time, entry, has_entry = nw.col("time"), nw.col("entry"), "entry" in frame.collect_schema()
        if has_entry:
            frame = self._since_arrival(frame)
        if not has_ids and not keeps_all:
            valid = (time > entry) & (time - entry >= self.width) if has_entry else time >= 0
            frame = frame.filter(valid, _has_times(self.types), self._has_amounts())
        if timing.resolution is not None:
            frame = frame.with_columns(round_up(time, timing.resolution) + 0.0)
            if has_entry:
                rounded = round_up(entry, timing.resolution) + 0.0
                moved = entry != FROM_THE_START if self.entry_implied else nw.lit(True)
                frame = frame.with_columns(entry=nw.when(moved).then(rounded).otherwise(entry))
            if has_entry and not has_ids:
                frame = frame.filter(time > entry)
        if timing.min_time is not None:
            frame = frame.filter(time >= timing.earliest)
        if has_ids and resets:  # as in ``count_transitions``
            frame = frame.with_columns(
                entry=nw.when(entry == 0).then(FROM_THE_START).otherwise(entry)
            )
        if self.instants is not None:
            earlier = nw.col("just_before")
            frame = join_table(frame, self.instants, on=["time"]).with_columns(
                entry=nw.when(nw.col("instant") & (earlier < entry)).then(earlier).otherwise(entry),
                time=nw.when(nw.col("hands_over")).then(earlier).otherwise(time),
            )
        amounts = {"counts": "amount", "weights": "weight"}
        return frame.with_columns(
            *(nw.col(name).alias(role) for role, name in amounts.items() if role in self.types),
            time,
        )

    def _with_amounts(self, frame: Any) -> Any:
        """Move valid counts and weights to ``amount`` and ``weight``, and leave 1 in their place.

        Cells are then split only by the values that a check rejects. An origin leaves 0 likewise.
        """
        if "counts" in self.types:
            counts = as_float("counts", self.types["counts"])
            sound = (counts > 0) & (counts < 2.0**62) & (counts % 1 == 0)
            frame = frame.with_columns(
                counts=nw.when(sound).then(1.0).otherwise(counts),
                amount=nw.when(sound).then(counts).otherwise(0.0),
            )
        if "weights" in self.types:
            frame, weights = with_floats(frame, "weights", self.types["weights"]), nw.col("weights")
            sound = (weights > 0) & (weights < np.inf)
            frame = frame.with_columns(
                weights=nw.when(sound).then(1.0).otherwise(weights),
                weight=nw.when(sound).then(weights).otherwise(0.0),
            )
        if "origin" in self.types and self.scale is not None:
            origin = nw.col("origin")
            origin = nan_as_null(origin) if self.types["origin"].is_float() else origin
            frame = frame.with_columns(origin=nw.when(~origin.is_null()).then(0.0))
        return frame

    def _has_amounts(self, least_weight: int = 1) -> nw.Expr:
        """Return where a row has any origin, count and weight that it needs."""
        valid = ~nw.col("time").is_null()
        if "origin" in self.types:
            valid &= ~nw.col("origin").is_null()
        if "counts" in self.types:
            valid &= nw.col("counts") == 1
        if "weights" in self.types:
            valid &= nw.col("weights").is_between(least_weight, 1)
        return valid.fill_null(False)

    def _since_arrival(self, frame: Any) -> Any:
        """Under ``clock="reset"``, measure each row's times from its entry.

        Rows with ids are left alone, since ``_follow`` has reset their clocks already.
        """
        if self.timing.clock != "reset" or "id" in self.types:
            return frame
        time, entry = nw.col("time"), nw.col("entry")
        arrival = nw.when(entry.is_finite()).then(entry).otherwise(0.0)
        return frame.with_columns(time=time - arrival, entry=entry - arrival)

    def _fewer_times(self) -> str:
        """Return the advice on how to get fewer distinct times."""
        rounding = (
            f"{option('resolution')} to round the times up to a grid, such as "
            f"{option('resolution', 1)} for whole units."
        )
        if self.scale is not None:
            return f"Pass {rounding}"
        return (
            "Compute the times as numbers in the engine, with any cutoff or last contact "
            f"applied. Then pass {rounding}"
        )

    def _follow(self, frame: Any) -> tuple[Any, set[str]]:
        """Add flags for each row's place in its subject's history. Return their names too."""
        roles = [role for role in ("time", "entry") if role in self.types]
        frame = frame.with_columns(
            placed=_has_times(self.types), nameless=is_blank("id", self.types["id"])
        )
        named, placed = ~nw.col("nameless"), nw.col("placed")
        frame = frame.with_columns(
            id=nw.when(named).then(nw.col("id")),
            who=nw.when(named & placed).then(nw.col("id")),
            usable=named & placed & self._complete(),
            **{name: code for name, code in self.outcome.items() if name != "known"},
        )
        groups = sorted(name for name in self.types if name.partition("_")[0] == "group")
        windows = EngineWindows(frame, groups, self.expect_ties)
        time, *entry = (windows.where(placed, nw.col(role), 0.0) for role in roles)
        spans = RowsToLink(time, entry[0] if entry else None, nw.col("event"), nw.col("usable"))
        if "start" in self.outcome:
            spans = spans._replace(start=nw.col("start"), end=nw.col("end"))
        if self.width:
            spans = _settle_ties(windows, spans, self.width)
        linked = link_rows(windows, spans, self.ids, self.timing)
        if "weights" in self.types:  # a row of weight 0 is in its subject's history, but not kept
            linked = linked._replace(kept=linked.kept & (nw.col("weight") > 0))
        before = windows.previous(spans.time, -np.inf)
        marks = linked.facts | first_kept(windows, spans, linked, self.ids)
        columns = {"step": spans.time - before, "gap": linked.entry - before, "kept": linked.kept}
        if linked.arrival is not None:
            columns["time"] = nw.when(placed).then(spans.time - linked.arrival)
            columns["entry"] = nw.when(placed).then(linked.entry - linked.arrival)
            for role in roles:
                columns[role] = nw.coalesce(columns[role], nw.col(role))
        elif self.entry_implied:
            columns["entry"] = linked.entry
        frame = windows.finish(**marks, **columns, tied=windows.tied & named & placed)
        return frame, {"nameless", "tied", *marks}

    def _complete(self) -> nw.Expr:
        """Return where no value is missing or impossible, leaving aside the id and the times."""
        complete = self.outcome["known"] & self._has_amounts(least_weight=0)
        for name, dtype in self.types.items():
            if name.partition("_")[0] in ("group", "strata"):
                complete &= ~is_blank(name, dtype)
        if "entry" not in self.types:
            complete &= nw.col("time") >= 0
        return complete.fill_null(False)

    def _split(self, frame: Any) -> Any:
        """Return each valid row twice: on side 0 with its exit time, on side 1 with its entry.

        A row that a check may reject comes once, on side -1, with both of its times.
        """
        time, entry, timing = nw.col("time"), nw.col("entry"), self.timing
        frame = self._since_arrival(frame)
        finite = time.is_finite() & entry.is_finite()
        if self.entry_implied:
            finite &= time >= 0
        distances = [time - entry]
        if "id" in self.types:
            distances += [nw.col("gap"), nw.col("step")]
        sizes = [nw.when(d.abs() > 0).then(d.abs()) for d in distances]
        closest = nw.min_horizontal(sizes) if sizes[1:] else sizes[0]  # Spark has no least of one
        sound = finite & (time > entry) & (time - entry >= self.width)
        if "counts" in self.types:
            sound &= nw.col("counts") == 1
        frame = frame.with_columns(sound=sound.fill_null(False), closest=closest)
        sound = nw.col("sound")
        if timing.resolution is not None:
            moved = sound & (entry != FROM_THE_START) if self.entry_implied else sound
            frame = frame.with_columns(
                time=nw.when(sound).then(round_up(time, timing.resolution)).otherwise(time),
                entry=nw.when(moved).then(round_up(entry, timing.resolution)).otherwise(entry),
            ).with_columns(sound=(sound & (time > entry)).fill_null(False))
        side = nw.col("side")
        return (
            on_both_sides(frame)
            .filter(sound | (side == 0))
            .with_columns(
                time=nw.when(side == 0).then(time).otherwise(entry),
                entry=nw.when(~sound).then(entry),
                early=(time < timing.earliest).fill_null(False),
                side=nw.when(sound).then(side).otherwise(-1),
            )
        )


def _has_times(types: dict[str, Any]) -> nw.Expr:
    """Return where a row's time, and its entry if it is given one, are finite."""
    finite = (nw.col(role).is_finite() for role in ("time", "entry") if role in types)
    return nw.all_horizontal(*finite, ignore_nulls=False).fill_null(False)


def _settle_ties(windows: EngineWindows, spans: RowsToLink, width: float) -> RowsToLink:
    """Make each subject's near ties equal. In memory that is done for all subjects at once."""
    windows.sort(spans.time)
    apart = spans.time - windows.previous(spans.time, -np.inf) >= width
    time = windows.latest(spans.time, apart, spans.time)
    entry = spans.entry
    if entry is not None:
        for near in (windows.latest(windows.previous(time, -np.inf), apart, time), time):
            entry = windows.where((entry - near).abs() < width, near, entry)
    return spans._replace(time=time, entry=entry)
