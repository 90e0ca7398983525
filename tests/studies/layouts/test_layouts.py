"""Each layout gives the study that its rows, written out by hand, give."""

import tracemalloc

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from slow import few_clusters

import aalen
from aalen import DataError, DataWarning, MultiState, SurvivalData

_ = None


def same(study, expected, estimator=aalen.NelsonAalen):
    ours, theirs = (estimator().fit(one).table() for one in (study, expected))
    pd.testing.assert_frame_equal(
        ours, theirs, check_dtype=False, check_categorical=False, rtol=1e-12
    )


def lines(**columns):
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.RangeIndex(2, len(frame) + 2, name="line"))


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame])
def test_counts_by_day(frame):
    table = frame({"day": [2, 4, 6, 8, 10], "dead": [0, 3, 5, _, 9], "lost": [0, 1, 0, 2, 0]})
    study = SurvivalData.from_counts("day", events="dead", censored="lost", data=table)
    assert (study.n_rows, study.n_left_out, study.n_events) == (5, 0, 17)
    found = aalen.KaplanMeier().fit(study).table([4, 6, 10])
    assert found.at_risk.tolist() == [20, 16, 9]
    assert found.estimate.tolist() == pytest.approx([17 / 20, 17 / 20 * 11 / 16, 0])


@few_clusters
def test_counts_with_groups_entries_weights_and_clusters():
    shared = {"entry": [0, 1, 0, 0], "group": list("aabb"), "weights": [1, 2, 3, 1]}
    shared["id"] = [1, 2, 3, 4]
    study = SurvivalData.from_counts(
        [2, 3, 2, 5], events=[2, 1, 1, 0], censored=[1, 0, 0, 2], **shared
    )
    each = [0, 0, 0, 1, 2, 3, 3]
    rows = {name: np.take(values, each) for name, values in shared.items()}
    expected = SurvivalData(np.take([2, 3, 2, 5], each), status=[1, 1, 0, 1, 1, 0, 0], **rows)
    same(study, expected, lambda: aalen.NelsonAalen(var_type="robust"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"dead": [1, -2]}, r"events column 'dead' is negative or infinite in line 3 \(-2\)"),
        ({"lost": [0.5, 1]}, r"'lost' is not a whole number in line 2 \(0.5\)"),
        ({"lost": ["1", "bagged"]}, r"not a number in line 3 \('bagged'\)"),
        ({"day": [1, -4]}, r"'day' is negative in line 3 \(-4\)\."),
        ({"dead": [0, 0], "lost": [0, 0]}, "every count is 0"),
    ],
)
def test_a_bad_count_is_found_on_the_users_line(change, words):
    table = lines(**{"day": [1, 2], "dead": [1, 2], "lost": [1, 1]} | change)
    with pytest.raises(DataError, match=words):
        SurvivalData.from_counts("day", events="dead", censored="lost", data=table)


def test_a_row_that_is_left_out_is_counted_once():
    with pytest.warns(DataWarning, match=r"missing in row 1\. 1 row left out"):
        study = SurvivalData.from_counts([1, _, 3], events=[1, 2, 1], censored=[1, 1, 0])
    assert (study.n_rows, study.n_left_out, study.n_events) == (3, 1, 2)


def test_an_engine_is_refused_by_name():
    with pytest.raises(DataError, match="a table of counts needs the rows in memory"):
        SurvivalData.from_counts("t", events="d", data=duckdb.sql("select 1 t, 1 d"))


@pytest.mark.parametrize(("yes", "no", "event"), [(1, 0, _), ("dead", "alive", _), (2, 1, 2)])
def test_a_column_for_each_group(yes, no, event):
    table = lines(t=[5, 8, 9, 7], placebo=[yes, no, yes, _], drug=[_, "-", no, yes])
    study = SurvivalData.from_wide("t", ["placebo", "drug"], data=table, event=event)
    groups = pd.Categorical(["placebo"] * 3 + ["drug"] * 2, ["placebo", "drug"])
    same(study, SurvivalData([5, 8, 9, 9, 7], status=[1, 0, 1, 0, 1], group=groups))
    assert (study.n_rows, study.groups) == (4, ["placebo", "drug"])


def test_faults_in_a_column_for_each_group():
    table = lines(t=[5, 8, 9, 7, 3], a=[1, 0, _, _, 0], b=[_, _, 1, 7, _])
    with pytest.raises(DataError, match=r"what 7 means, in line 5"):
        SurvivalData.from_wide("t", ["a", "b"], data=table)
    with pytest.warns(DataWarning, match="missing in lines 4 and 5. 2 rows left out"):
        SurvivalData.from_wide("t", "a", data=table)
    with pytest.raises(DataError, match="named twice"):
        SurvivalData.from_wide("t", ["a", "A"], data=table)


def test_pseudo_values_keep_the_users_lines():
    table = lines(t=[1, 3, 1, 3], a=[1, 1, _, _], b=[_, _, 1, 0])
    study = SurvivalData.from_wide("t", ["a", "b"], data=table, keep_rows=True)
    values = aalen.KaplanMeier().fit(study).pseudo_values([2])
    assert values[2].to_dict() == pytest.approx({2: 0, 3: 1, 4: 0, 5: 1})


# ReliaSoft's worked example of a Nevada chart has these returns and suspensions.
UNITS = SurvivalData([1, 2, 3, 1, 2, 3], status=[1, 1, 1, 0, 0, 0], counts=[9, 7, 5, 146, 134, 89])
BY_PERIOD = [[3, 3, 5], [_, 2, 4], [_, _, 4]]
BY_AGE = [[3, 3, 5], [2, 4, _], [4, _, _]]


def chart(periods, headings, cells=BY_PERIOD, sold=(100, 140, 150)):
    first = {} if periods is None else {"period": periods}
    frame = lines(**first, sold=sold)
    return frame.join(pd.DataFrame(cells, frame.index, headings, dtype=float))


MONTHS = pd.date_range("2010-11-01", periods=4, freq="MS")


@pytest.mark.parametrize(
    ("periods", "headings", "cells", "unit"),
    [
        (
            ["Jun. 2010", "Jul. 2010", "Aug. 2010"],
            ["Jul-10", "Aug-10", "Sep-10"],
            BY_PERIOD,
            "months",
        ),
        (["Nov", "Dec", "Jan"], ["December", "January", "February"], BY_PERIOD, "months"),
        ([201011, 201012, 201101], ["2010-12", "2011-01", "2011-02"], BY_PERIOD, "months"),
        (MONTHS[:3], MONTHS[1:], BY_PERIOD, "months"),
        (["Q3 21", "Q4 21", "Q1 22"], ["2021Q4", "2022Q1", "2022Q2"], BY_PERIOD, "quarters"),
        ([2019, 2020, 2021], [2020, 2021, 2022], BY_PERIOD, "years"),
        (["week 1", "week 2", "week 3"], ["w2", "w3", "w4"], BY_PERIOD, _),
        (_, ["Month1", "Month2", "Month3"], np.nan_to_num(np.array(BY_PERIOD, float)), _),
        (["Jun", "Jul", "Aug"], ["1", "2", "3"], BY_PERIOD, _),
        (["Jun", "Jul", "Aug"], ["1", "2", "3"], BY_AGE, _),
        ([1, 2, 3], [1, 2, 3], BY_AGE, _),
    ],
)
def test_a_nevada_chart_however_its_periods_are_named(periods, headings, cells, unit):
    study = SurvivalData.from_returns(chart(periods, headings, cells), shipped="sold")
    same(study, UNITS)
    assert study.unit == unit


def test_a_chart_may_have_totals_periods_to_come_and_rows_in_any_order():
    periods, headings = (
        ["2020-03", "2020-01", "2020-02", "2020-04"],
        ["2020-02", "2020-03", "2020-04"],
    )
    cells = [[_, _, 4, _, 4], [3, 3, 5, _, 11], [_, 2, 4, _, 6], [_, _, _, _, 0]]
    table = chart(periods, [*headings, "2020-05", "Total"], cells, [150, 100, 140, 99])
    study = SurvivalData.from_returns(table.assign(remark="checked"), shipped="sold")
    same(study, UNITS)
    assert study.n_left_out == 1


def test_each_group_of_a_chart_starts_again():
    one = chart(_, ["1", "2", "3"])
    table = pd.concat([one.assign(model="a"), one.assign(model="b")], ignore_index=True)
    model = aalen.NelsonAalen().fit(SurvivalData.from_returns(table, shipped="sold", group="model"))
    assert model.table([1]).estimate.tolist() == pytest.approx([9 / 390] * 2)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (chart(_, ["a", "b", "c"], sold=[100, 5, 150]), "more units are returned .* in line 3"),
        (chart(["Jan", "Apr", "May"], ["Feb", "Mar", "Apr"]), "before their shipment in line 3"),
        (chart(["Jan", "Feb", "Apr"], ["1", "2", "3"]), r"one period in line 4 \('Apr'\)"),
        (chart(["Jan", "Feb", "soon"], ["Feb", "Mar", "Apr"]), r"line 4 \('soon'\)"),
        (chart(_, ["Feb", "Mar", "price"]), "'price' is not named like the other"),
        (chart(_, ["1", "3", "2"]), "not in order of time"),
        (chart(_, ["1", "2", "3"], [[3, 3, 5], [2, 4, 0], [4, 0, 0]]), "by='period' or by='age'"),
        (chart(["a", "b", "c"], ["1", "2", "3"], [[3, 3, 5], [2, _, _], [4, 1, _]]), "Write 0"),
    ],
)
def test_a_chart_that_cannot_be_right_is_refused(table, words):
    with pytest.raises(DataError, match=words):
        SurvivalData.from_returns(table, shipped="sold")


def test_a_chart_that_starts_long_after_a_shipment_warns():
    with pytest.warns(DataWarning, match="line 2 were shipped more than a period before"):
        SurvivalData.from_returns(
            chart(["Jan", "Jul", "Aug"], ["Jul", "Aug", "Sep"]), shipped="sold"
        )


STATES = {"ill": ("onset", "ill"), "dead": ("end", "died")}
PATIENTS = lines(
    onset=[2, 4, 3, _, 0, 6],
    ill=[1, 1, 0, 0, 1, 1],
    end=[5, 4, 3, 7, 8, 6],
    died=[1, 1, 1, 0, 0, 0],
)


def stays(rows, **more):
    who, time, source, target, *entry = zip(*rows, strict=True)
    order = ["well", "ill", "dead"]
    source, target = (pd.Categorical(states, order) for states in (source, target))
    return MultiState(time, source=source, target=target, id=who, entry=(entry or [_])[0], **more)


@pytest.mark.parametrize(("clock", "onset"), [("forward", 0), ("reset", 1)])
def test_a_time_and_a_status_for_each_state(clock, onset):
    table = PATIENTS.replace({"onset": {0: onset}})
    study = MultiState.from_wide(STATES, initial="well", data=table, clock=clock)
    rows = [(0, 2, "well", "ill"), (0, 5, "ill", "dead"), (1, 4, "well", "ill")]
    rows += [(1, 4, "ill", "dead"), (2, 3, "well", "dead"), (3, 7, "well", _)]
    rows += [(4, onset, "well", "ill"), (4, 8, "ill", _), (5, 6, "well", "ill")]
    same(study, stays(rows, clock=clock))
    assert (study.n_rows, study.n_events) == (6, 7)


def test_transitions_on_one_day_give_the_plain_shares_whatever_the_order_of_the_states():
    states = dict(reversed(STATES.items()))
    study = MultiState.from_wide(
        states, initial="well", final="dead", data=PATIENTS, keep_rows=True
    )
    model = aalen.AalenJohansen().fit(study)
    shares = model.table([4]).set_index("state").estimate
    assert shares.to_dict() == pytest.approx({"well": 2 / 6, "ill": 2 / 6, "dead": 2 / 6})
    values = model.pseudo_values([4], state="dead")[4]
    assert values.to_dict() == pytest.approx({2: 0, 3: 1, 4: 1, 5: 0, 6: 0, 7: 0})


def test_a_late_entry_is_in_the_state_reached_by_then():
    table = PATIENTS.iloc[[0, 2, 3]].assign(entry=[3, 1, 0])
    study = MultiState.from_wide(STATES, initial="well", data=table, entry="entry")
    same(study, stays([(0, 5, "ill", "dead", 3), (1, 3, "well", "dead", 1), (2, 7, "well", _, 0)]))
    assert study.n_left_out == 0


def test_states_by_date():
    states = {"ill": (["2020-01-03", _], [1, 0]), "dead": (["2020-01-06", "2020-02-08"], [1, 0])}
    study = MultiState.from_wide(states, initial="well", origin=["2020-01-01", "2020-02-01"])
    same(study, stays([(0, 2, "well", "ill"), (0, 5, "ill", "dead"), (1, 7, "well", _)]))


def test_faults_in_states_name_the_line():
    def study(line, column, value, **more):
        table = PATIENTS.copy()
        table.loc[line, column] = value
        return MultiState.from_wide(STATES, initial="well", data=table, **more)

    with pytest.raises(DataError, match=r"'ill' is reached after 'dead'.* in line 3\. .*final="):
        study(3, "onset", 9)
    assert study(3, "onset", 9, final=[]).n_events == 7
    with pytest.warns(DataWarning, match="'onset' is missing in line 2"):
        assert study(2, "onset", np.nan).n_left_out == 1
    with pytest.warns(DataWarning, match="'onset' is censored before .* in line 4"):
        study(4, "onset", 1)
    with pytest.raises(DataError, match=r"'end' is negative or infinite in line 5 \(-1\)"):
        study(5, "end", -1)
    with pytest.raises(DataError, match=r"id repeats in line 7 \(1\)"):
        study(2, "end", 5, id=[1, 2, 3, 4, 5, 1])


VISITS = lines(
    who=list("aaabbc"),
    t=[_, 3, 9, 2, 6, 4],
    died=[_, 0, 1, 0, 0, 1],
    arm=["x", _, "NA", "y", "y", "x"],
)


@pytest.mark.parametrize("seed", range(4))
def test_the_last_known_values_do_not_depend_on_the_order_of_rows(seed):
    table = VISITS.sample(frac=1, random_state=seed)
    study = SurvivalData("t", status="died", group="arm", id="who", per_id="last", data=table)
    same(study, SurvivalData([9, 6, 4], status=[1, 0, 1], group=list("xyx")))
    assert (study.n_rows, study.n_left_out) == (6, 0)


def test_one_row_for_each_id_keeps_the_first_entry_and_serves_causes():
    rows = {"entry": [4, 1, 0], "id": [1, 1, 2], "per_id": "last"}
    same(
        aalen.CompetingRisks([6, 4, 3], cause=[2, 0, 1], **rows),
        aalen.CompetingRisks([6, 3], cause=[2, 1], entry=[1, 0]),
    )


def test_one_row_for_each_id_has_one_pseudo_value():
    study = SurvivalData("t", status="died", id="who", per_id="last", data=VISITS, keep_rows=True)
    values = aalen.KaplanMeier().fit(study).pseudo_values([5])[5]
    assert values.to_dict() == pytest.approx({"a": 1, "b": 1, "c": 0})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"died": [_, 0, 1, 1, 0, 1]}, "the event in line 5 is not in the row"),
        ({"died": [_, 1, 1, 0, 0, 1]}, "the event in line 3 is not in the row"),
        ({"died": [1, 0, 0, 0, 0, 1]}, "the event in line 2 is not in the row"),
        ({"arm": list("xxxzyx")}, "'arm' differs from the subject's last value in line 5"),
    ],
)
def test_last_values_that_contradict_earlier_ones_warn(change, words):
    with pytest.warns(DataWarning, match=words):
        SurvivalData(
            "t", status="died", group="arm", id="who", per_id="last", data=VISITS.assign(**change)
        )


@pytest.mark.parametrize("given", [{}, {"id": "case_id"}])
def test_copies_of_a_subject_warn_and_the_remedy_works(given):
    table = {"case_id": list("aabbcc"), "t": [1, 1, 4, 4, 2, 2], "died": [1, 1, 0, 0, 1, 1]}
    with pytest.warns(DataWarning, match="same time and outcome.*per_id='last'"):
        aalen.KaplanMeier().fit("t", status="died", data=table, **given)
    with pytest.warns(DataWarning, match="same time and outcome"):
        SurvivalData("t", status="died", data=pd.DataFrame(table)[1:], **given)
    study = SurvivalData("t", status="died", data=table, id="case_id", per_id="last")
    same(study, SurvivalData([1, 4, 2], status=[1, 0, 1]))


def test_pairs_of_eyes_and_ids_that_start_again_are_no_copies():
    table = {"id": [1, 1, 2, 2, 3, 3], "t": [1, 1, 4, 4, 2, 3], "lost": [1, 1, 0, 0, 1, 0]}
    assert SurvivalData("t", status="lost", data=table).n_events == 3
    table["t"][-1], table["lost"][-1] = 2, 1
    assert SurvivalData("t", status="lost", data=table, group=[1, 2] * 3).n_events == 4


def test_an_empty_column_of_counts_warns():
    with pytest.warns(DataWarning, match="censored is empty"):
        SurvivalData.from_counts([1, 2], events=[1, 1], censored=[_, _])


def test_fits_of_every_layout_are_saved_and_merged(tmp_path):
    studies = [
        SurvivalData.from_counts([1, 2], events=[2, 1], censored=[1, 3]),
        SurvivalData.from_wide("t", "a", data={"t": [1, 2], "a": [1, 0]}),
        SurvivalData.from_returns(chart(_, ["a", "b", "c"]), shipped="sold"),
        SurvivalData("t", status="died", id="who", per_id="last", data=VISITS),
        MultiState.from_wide(STATES, initial="well", data=PATIENTS),
    ]
    for study in studies:
        model = aalen.NelsonAalen().fit(study)
        model.save(tmp_path / "fit.json")
        pd.testing.assert_frame_equal(aalen.load(tmp_path / "fit.json").table(), model.table())
    pooled = aalen.merge([aalen.NelsonAalen().fit(studies[k]) for k in (0, 2)])
    assert pooled.table([1]).estimate.item() == pytest.approx((2 + 9) / (7 + 390))


@pytest.mark.parametrize("group", [None, ["a"] * 5])
def test_n_counts_the_subjects_and_not_the_rows_that_made_them(group):
    visits = {"id": [1, 1, 2, 2, 3], "per_id": "last", "group": group}
    study = SurvivalData([3, 9, 4, 8, 6], status=[0, 1, 0, 0, 1], **visits)
    assert aalen.KaplanMeier().fit(study).overview()["n"].tolist() == [3]
    causes = aalen.CompetingRisks([3, 9, 4, 8, 6], cause=[0, 1, 0, 0, 2], **visits)
    assert aalen.AalenJohansen().fit(causes).overview()["n"].tolist() == [3, 3]


@pytest.mark.parametrize(
    ("name", "counts"), [("dead", [1, 3, 8, 8, 14, 17]), ("Cum. dead", [0, 0, 1, 1, 2, 4])]
)
def test_running_totals_warn(name, counts):
    table = pd.DataFrame({"day": [*range(6)] * 2, name: counts * 2, "arm": [*"aaaaaabbbbbb"]})
    with pytest.warns(DataWarning, match="looks like a running total"):
        SurvivalData.from_counts("day", events=name, group="arm", data=table.sort_values("day"))
    table[name] = [*np.diff([0, *counts])] * 2
    study = SurvivalData.from_counts("day", events=name, group="arm", data=table)
    assert study.n_events == 2 * counts[-1]


@pytest.mark.parametrize("counts", [[2, 5, 11, 30, 70, 160], [1, 1, 2, 2, 3, 4], [9] * 6])
def test_counts_that_only_rise_are_no_totals(counts):
    assert SurvivalData.from_counts(range(6), events=counts).n_events == sum(counts)


def test_zeros_in_place_of_the_other_groups_blanks_warn():
    table = {"t": [5, 8, 9, 12], "a": [1, 0, 0, 0], "b": [0, 0, 1, 1]}
    with pytest.warns(DataWarning, match="every row has a status in each of 'a' and 'b'"):
        SurvivalData.from_wide("t", ["a", "b"], data=table)
    table["a"][-1] = 1  # two deaths on one day are two subjects
    assert SurvivalData.from_wide("t", ["a", "b"], data=table).n_events == 4


def test_visits_warn_without_an_id_and_the_remedy_works():
    table = {"patient": list("aabbccdd"), "t": [3, 6, 9, 3, 2, 5, 3, 8]}
    table["died"] = [0, 1, 1, 0, 0, 1, 0, 0]
    with pytest.warns(DataWarning, match="one subject's visits.*id='patient' and per_id='last'"):
        SurvivalData("t", status="died", data=table)
    study = SurvivalData("t", status="died", data=table, id="patient", per_id="last")
    same(study, SurvivalData([6, 9, 5, 8], status=[1, 1, 1, 0]))
    assert SurvivalData("t", status="died", entry=[0, 3, 3, 0, 0, 2, 0, 3], data=table).n_rows == 8
    table["died"][-2] = 1  # one eye is lost before the other
    assert SurvivalData("t", status="died", data=table).n_events == 4


def test_a_state_may_have_a_code_of_its_own():
    states = {"ill": ([2, 4], [1, 0]), "dead": ([5, 4], [1, 2])}
    with pytest.raises(DataError, match=r"Pass event=\{'dead': 2\}"):
        MultiState.from_wide(states, initial="well")
    expected = MultiState.from_wide(states | {"dead": ([5, 4], [0, 1])}, initial="well")
    same(MultiState.from_wide(states, initial="well", event={"dead": 2}), expected)
    with pytest.raises(DataError, match=r"names 'died'\. Use 'ill' and 'dead'"):
        MultiState.from_wide(states, initial="well", event={"died": 2})


@pytest.mark.parametrize("layout", ["returns", "counts"])
def test_a_wide_table_takes_memory_in_proportion_to_its_cells(layout):
    size = 150
    cells = {f"c{k}": np.ones(size) for k in range(size)}
    tracemalloc.start()
    if layout == "returns":
        aalen.SurvivalData.from_returns(
            {"sold": np.full(size, 200), **cells}, shipped="sold", by="age", returns=list(cells)
        )
    else:
        aalen.SurvivalData.from_counts(
            "t", events=list(cells), data={"t": np.arange(size) + 1, **cells}
        )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 600 * size**2  # a copy of every column for each cell would be 1,200
