"""The robust variance of Cox's model in an engine (Lin and Wei 1989), and of its baseline hazard.

A row's score residual is δ·(x − x̄) − r·(x·Λ − Σ x̄·dΛ), with the sums over its time at risk. Apart
from x and r, that depends only on the row's cells, and so does its influence on the baseline. So
the cells' values are joined to the rows, and the engine sums within each id, and then the products.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from aalen._core.arrays import Array, Floats
from aalen._core.regression.risk_sets import sum_by
from aalen._core.regression.summed import SummedLikelihood
from aalen._regression.engine.data import Cells, DataInEngine
from aalen._regression.engine.design import combination
from aalen._studies.engines.backends import join_table, on_both_sides
from aalen._studies.engines.source import check_unchanged, collect


@dataclass(frozen=True, eq=False)
class Sandwich:
    """Sums over the independent units of a fit, each in one pass, on the likelihood's scales."""

    data: DataInEngine
    #: The rows, with the columns x_k, ``risk`` and ``weight``.
    frame: Any
    likelihood: SummedLikelihood
    cells: Cells

    def residual_products(self, time_weights: list[Floats]) -> Floats:
        """Return Σ uuᵀ over the units, where u has a score residual for each time weight.

        With m weights (times,), the result is (m·p, m·p).
        """
        frame, names = self._with_residuals(time_weights)
        pairs = list(combinations_with_replacement(names, 2))
        total = np.zeros((len(names), len(names)))
        total[np.triu_indices(len(names))] = self._products(frame, pairs)
        return total + np.triu(total, 1).T

    def covariances(self, by_hazard: Floats, by_score: Floats) -> Floats:
        """Return the covariance within each pair of sums of the hazard's increments and the score.

        Their weights are (pairs, 2, times) and (pairs, 2, p), and the result is (pairs,).
        """
        frame, _ = self._with_residuals([np.ones(by_hazard.shape[2])])
        frame = self._with_hazard_influences(frame, np.concatenate(by_hazard))
        frame = frame.with_columns(
            nw.col(f"h_{m}") + combination(weights, "u")
            for m, weights in enumerate(np.concatenate(by_score))
        )
        return self._products(
            frame, [(f"h_{2 * m}", f"h_{2 * m + 1}") for m in range(len(by_score))]
        )

    def cumulative_products(self) -> Floats:
        """Return the variance of the cumulative hazard, and its covariance with the score.

        The result is (times, 1 + p). As in ``BaselineInfluence.cumulative_variance``, a unit's
        influence is a − b·F, so each sum of products is a running sum of its changes.
        """
        size = len(self.cells.sets.time)
        ends, scores = self._ends_of_rows()
        a, b, mean_a, mean_b = (nw.col(name) for name in ("a", "b", "mean_a", "mean_b"))
        # The changes in the coefficients of 1, of −F and of F².
        terms = [2 * a * mean_a, *(a * nw.col(u) for u in scores)]
        terms += [2 * (a * mean_b + b * mean_a), *(b * nw.col(u) for u in scores), 2 * b * mean_b]
        sums = {f"change_{k}": term.sum() for k, term in enumerate(terms)}
        found = self._collect(ends.group_by("step").agg(nw.col("counts").sum() / 2, **sums))
        changes = np.column_stack([found[name] for name in sums])
        changes = sum_by(found["step"], size + 2, np.ones(len(changes)), changes)[1:-1]

        products, fallen = np.empty((size, 1 + len(scores))), self._fallen()
        for times in self._strata():
            constant = np.cumsum(changes[times, : 1 + len(scores)], axis=0)
            # b ends at 0, so it is summed from the end, where the rows of high risk have left.
            later = np.pad(changes[times[1:], 1 + len(scores) :], ((0, 1), (0, 0)))
            of_b = -np.cumsum(later[::-1], axis=0)[::-1] * fallen[times, None]
            products[times] = constant - of_b[:, :-1]
            products[times, 0] += of_b[:, -1] * fallen[times]
        return products

    def _ends_of_rows(self) -> tuple[Any, list[str]]:
        """Return the changes ``a`` and ``b`` where a unit's rows enter or leave, at each ``step``.

        ``mean_a`` and ``mean_b`` are the unit's own values halfway through the change. The names
        returned are the columns with the unit's whole score residual.
        """
        sets, ones = self.cells.sets, np.ones(len(self.cells.sets.time))
        frame, scores = self._with_residuals([ones])
        fall = sets.sum_over_time(self.likelihood.hazard_slopes()[0])
        frame = self._with_cell_values(
            self._with_hazard_influences(frame, ones[None]),
            {"n_times": sets.stop - (0 if sets.first is None else sets.first), "fall": fall},
            {"stop": sets.stop, "fallen": np.append(0.0, self._fallen())[sets.stop]},
        )
        weight, side = self._weight_in_unit(), nw.col("side")
        # The risk of a row that is in no risk set may be vast, and must not be left to cancel.
        risk = weight * nw.col("risk") * (nw.col("n_times") > 0).cast(nw.Float64)
        on_entry, total = risk * (nw.col("fallen") - nw.col("fall")), weight * nw.col("h_0")
        unit = [name for name in ("id", "stratum") if name in frame.collect_schema()]
        ends = on_both_sides(frame).select(  # side 0 is the entry, and side 1 the exit
            *unit,
            "counts",
            *((weight * nw.col(u)).alias(u) for u in scores),
            step=nw.col("stop") - (1 - side) * (nw.col("n_times") - 1),
            a=on_entry * (1 - 2 * side) + total * side,
            b=risk * (1 - 2 * side),
            mean_a=(on_entry + total * side) / 2,
            mean_b=risk / 2,
        )
        if self.data.ids_repeat:
            ends = ends.group_by(*unit, "step").agg(nw.col("counts", "a", "b", *scores).sum())
            # Polars 1.30 may misalign the rows of windows that are inside arithmetic.
            ends = ends.with_columns(
                *(nw.col(u).sum().over("id") for u in scores),
                mean_a=nw.col("a").cum_sum().over(unit, order_by="step"),
                mean_b=nw.col("b").cum_sum().over(unit, order_by="step"),
            ).with_columns(
                *(nw.col(u) / 2 for u in scores),
                mean_a=nw.col("mean_a") - nw.col("a") / 2,
                mean_b=nw.col("mean_b") - nw.col("b") / 2,
            )
        return ends, scores

    def _strata(self) -> list[Array]:
        """Return the indices of each stratum's event times."""
        stratum = self.cells.sets.stratum
        return np.split(np.arange(len(stratum)), np.flatnonzero(np.diff(stratum)) + 1)

    def _fallen(self) -> Floats:
        """Return F, the running sum of the hazard's falls within each stratum, as (times,)."""
        fall = self.likelihood.hazard_slopes()[0]
        return np.concatenate([np.cumsum(fall[times]) for times in self._strata()])

    def _with_residuals(self, time_weights: list[Floats]) -> tuple[Any, list[str]]:
        """Return the rows with one subject's score residuals as u_0, u_1, …, and those names."""
        likelihood, over_stay, at_exit, residuals = self.likelihood, {}, {}, []
        for m, time_weight in enumerate(time_weights):
            over_stay[f"hazard_{m}"] = likelihood.exposure(time_weight)
            at_exit[f"event_{m}"] = self._at_event(time_weight)
            for k, mean_hazard in enumerate(likelihood.exposure_to_mean(time_weight).T):
                over_stay[f"mean_hazard_{m}_{k}"] = mean_hazard
                at_exit[f"mean_{k}"] = self._at_event(likelihood.mean[:, k])
                x = nw.col(f"x_{k}")
                observed = nw.col(f"event_{m}") * (x - nw.col(f"mean_{k}"))
                expected = x * nw.col(f"hazard_{m}") - nw.col(f"mean_hazard_{m}_{k}")
                residuals.append(observed - nw.col("risk") * expected)
        columns = {f"u_{k}": residual for k, residual in enumerate(residuals)}
        frame = self._with_cell_values(self.frame, over_stay, at_exit)
        return frame.with_columns(nw.col("weight"), **columns), list(columns)

    def _with_hazard_influences(self, frame: Any, time_weights: Floats) -> Any:
        """Add h_m, one subject's influence on Σ weight·dΛ for each of (m, times), for known β."""
        fall, spared = self.likelihood.hazard_slopes()
        jump, over_stay, at_exit = self.likelihood.hazard / self.likelihood.events, {}, {}
        for m, weight in enumerate(time_weights):
            fallen = self.cells.sets.sum_over_time(fall * weight)
            over_stay[f"fall_{m}"] = fallen - self._at_event(spared * weight)
            at_exit[f"h_{m}"] = self._at_event(jump * weight)
        return self._with_cell_values(frame, over_stay, at_exit).with_columns(
            nw.col(f"h_{m}") - nw.col("risk") * nw.col(f"fall_{m}") for m in range(len(at_exit))
        )

    def _at_event(self, values: Floats) -> Floats:
        """Return each cell's value among ``values`` (times,) at its own event; 0 without one."""
        return np.asarray(np.append(0.0, values)[self.cells.sets.stop * self.cells.sets.event])

    def _with_cell_values(
        self, frame: Any, over_stay: dict[str, Array], at_exit: dict[str, Array]
    ) -> Any:
        """Give each row the values (cells,) of its exit's cell, as columns of these names.

        Those in ``over_stay`` are sums over time, so the values of its entry's cell are subtracted.
        """
        keys = {name: values for name, values in self.cells.keys.items() if name != "side"}
        exits = self.cells.sign > 0
        table = {name: values[exits] for name, values in (keys | over_stay | at_exit).items()}
        frame = join_table(frame, table, on=list(keys))
        if exits.all():
            return frame
        on = {"entry": keys["time"]} | {name: keys[name] for name in keys.keys() & {"stratum"}}
        before = {f"{name}_before": values for name, values in over_stay.items()}
        table = {name: values[~exits] for name, values in (on | before).items()}
        return join_table(frame, table, on=list(on)).with_columns(
            nw.col(name) - nw.col(f"{name}_before") for name in over_stay
        )

    def _weight_in_unit(self) -> nw.Expr:
        """Without ids, a row with a count is that many independent subjects."""
        weight = nw.col("weight")
        return weight if self.data.counted.has_ids else weight / nw.col("counts").sqrt()

    def _products(self, frame: Any, pairs: Sequence[tuple[str, str]]) -> Floats:
        """Return Σ UV over the units, for each pair of columns that hold a subject's influence."""
        names = list(dict.fromkeys(name for pair in pairs for name in pair))
        units = frame.with_columns(nw.col(name) * self._weight_in_unit() for name in names)
        if self.data.ids_repeat:
            units = units.group_by("id").agg(nw.col("counts", *names).sum())
        products = {f"{u}_by_{v}": (nw.col(u) * nw.col(v)).sum() for u, v in pairs}
        found = self._collect(units.select(nw.col("counts").sum(), **products))
        return np.array([found[name][0] for name in products])

    def _collect(self, query: Any) -> dict[str, Array]:
        found = collect(query)
        check_unchanged(found["counts"].sum(), self.data.follow_up.counts.sum())
        return found
