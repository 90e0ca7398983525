"""A long curve is summed and searched in blocks, which must change no answer and repeat no work."""

import numpy as np
import pytest
import slow

import aalen
from aalen._core import counting, risk_table, running_sums
from aalen._core.estimators import cumulative_hazard
from aalen._inference.summaries import quantiles

Z = 1.959963984540054


@pytest.fixture(autouse=True)
def short_blocks(monkeypatch):
    for module in (risk_table, running_sums, cumulative_hazard, quantiles):
        monkeypatch.setattr(module, "BLOCK", 7)


@pytest.mark.parametrize("seed", range(4))
def test_quantiles_are_where_the_curve_and_its_limits_first_cross(seed):
    frame = slow.sample(90, seed)
    time, events, at_risk = np.array(slow.risk_table(frame.time, frame.status), dtype=float).T
    time, events, at_risk = (column[at_risk > events] for column in (time, events, at_risk))
    survival = np.cumprod(1 - events / at_risk)
    margin = Z * survival * np.sqrt(np.cumsum(events / (at_risk * (at_risk - events))))
    p = [0.61, 0.05, 0.31]
    found = aalen.KaplanMeier(conf_type="linear").fit("time", status="status", data=frame)
    for name, curve in {"estimate": 0, "lower": -margin, "upper": margin}.items():
        expected = [time[survival + curve <= 1 - share][0] for share in p]
        assert found.quantiles(p)[name].tolist() == expected


def test_each_group_reads_its_own_part_of_the_shared_sums():
    frame = slow.sample(90, 0).assign(group=np.arange(90) % 3)
    model = aalen.NelsonAalen().fit("time", status="status", group="group", data=frame)
    times = np.append(np.linspace(frame.time.median(), 0, 20), -1)
    for label in (2, 0, 1):
        rows = frame[frame.group == label]
        risk = slow.risk_table(rows.time, rows.status)
        slow.close(model.curve(label).Hf(times), [slow.nelson_aalen(risk, t)[0] for t in times])


def test_each_group_has_its_own_restricted_mean_and_totals():
    frame = slow.sample(90, 1).assign(group=np.arange(90) % 3)
    model = aalen.KaplanMeier().fit("time", status="status", group="group", data=frame)
    tau = frame.time.median()
    for label, found in enumerate(model.means(tau).itertuples()):
        rows = frame[frame.group == label]
        risk = np.array(slow.risk_table(rows.time, rows.status), dtype=float)
        time, events, at_risk = risk[risk[:, 0] < tau].T
        areas = np.cumprod(1 - events / at_risk) * np.diff(time, append=tau)
        later = areas[::-1].cumsum()[::-1]
        slow.close(found.estimate, time[0] + areas.sum())
        slow.close(found.std_err**2, later**2 @ (events / at_risk / (at_risk - events)))
    table = counting.count(
        frame.time.values, frame.status.values > 0, group=frame.group.values, groups=4
    )
    assert table.totals(table.counts.events).tolist() == [*frame.groupby("group").status.sum(), 0]


def test_a_flat_stretch_at_the_median_may_end_in_the_next_block():
    model = aalen.KaplanMeier().fit(np.arange(1, 15))
    assert model.quantiles([0.5], rule="midpoint").estimate.item() == 7.5


def test_stored_sums_are_right_in_any_order_of_requests_and_are_not_summed_again():
    values, bounds, blocks = np.arange(1.0, 61), np.array([0, 17, 17, 40, 60]), []

    def terms(rows):
        blocks.append(rows.start)
        return values[rows], -values[rows]

    expected = np.concatenate([part.cumsum() for part in np.split(values, bounds[1:-1])])
    sums = running_sums.RunningSums(bounds, terms)
    for row in [18, 15, 41, 39, *np.random.default_rng(0).permutation(60)]:
        assert sums.at(np.array([row])) == (expected[row], -expected[row])
    blocks.clear()
    np.testing.assert_array_equal(sums.at(np.arange(60))[0], expected)
    assert blocks == []
