"""Each fast path against the plain definition, with blocks so short that a few rows cross them."""

from contextlib import contextmanager

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import slow
from hypothesis import example, given, settings
from hypothesis import strategies as st
from slow import close, quietly

from aalen import AalenJohansen, CompetingRisks, KaplanMeier, NelsonAalen, SurvivalData
from aalen._api.estimators.base import fit_of
from aalen._core import common_times, counting, counting_fast, running_sums, sorting
from aalen._core.comparison.gray import GrayScore
from aalen._core.estimators import aalen_johansen, cumulative_hazard, influence
from aalen._core.factorize_text import match_utf8, number_texts
from aalen._studies.columns import convert, factorize

#: Entry, length, outcome, group, and a few units of rounding in the time.
ROWS = st.lists(
    st.tuples(*(st.integers(*ends) for ends in [(0, 4), (1, 8), (0, 3), (0, 2), (-2, 2)])),
    min_size=1,
    max_size=30,
).map(lambda rows: tuple(map(np.array, zip(*rows, strict=True))))
TEXTS = st.lists(
    st.builds(
        str.__add__,
        st.sampled_from(["", "patient", "patient-", "patient-00000000"]),
        st.text("01 \té\u3000\uffff\U00010000", max_size=3),
    ),
    min_size=1,
    max_size=30,
)


@contextmanager
def as_if_large():
    with pytest.MonkeyPatch.context() as patch, quietly():
        for module in (
            common_times,
            cumulative_hazard,
            influence,
            sorting,
            counting_fast,
            aalen_johansen,
            running_sums,
        ):
            patch.setattr(module, "BLOCK", 8)
        patch.setattr(counting, "_WORTH_A_PASS", 1)
        patch.setattr(sorting, "_SMALL", 1)
        patch.setattr(convert, "SAMPLE", 2)
        patch.setattr(factorize, "SAMPLE", 2)
        patch.setattr("aalen._core.factorize_text.BLOCK", 8)
        yield


@given(ROWS, st.sampled_from([1 / 7, 1e-40, 1e9 / 7, 1e200]), st.booleans(), st.booleans())
def test_packed_counts_of_groups_and_causes(rows, unit, delayed, continues):
    start, length, outcome, group, noise = rows
    exact, entry = (start + length) * unit, start * unit if delayed else None
    time = exact * (1 + noise * 1e-15 * (unit < 1e100))  # a tie is never wider than 1
    outcome = np.where(continues & (outcome == 3), counting.CONTINUES, outcome)
    with as_if_large():
        table = counting.count(
            time, outcome, event_types=3, entry=entry, group=group, groups=3, tolerance=1e-11
        )
    tick = np.rint(table.time / unit)
    assert len(set(table.time)) == len(set(tick))  # near ties are one time in every group
    for index in range(9):
        own, curve, ticks = group == index // 3, table.curve(index), tick[table.rows(index), None]
        begins, ends = start[own] if delayed else -1, (start + length)[own]
        assert ticks.ravel().tolist() == sorted({*ends, *(begins if delayed else ())})
        assert np.array_equal(curve.at_risk, ((begins < ticks) & (ticks <= ends)).sum(axis=1))
        for found, code in ((curve.events, index % 3 + 1), (curve.censored, 0)):
            assert np.array_equal(found, ((ticks == ends) & (outcome[own] == code)).sum(axis=1))


def test_times_too_far_apart_to_pack_keep_every_digit():
    time = np.array([1 / 3 * 1e-30, 0.5, 1 / 3 * 1e30] * 3)
    with as_if_large():
        table = counting.count(
            time, np.arange(9) % 4, event_types=3, group=np.arange(9) // 3, groups=3
        )
    assert table.time.tolist() == time[:3].tolist() * 9


@given(ROWS, st.lists(st.integers(-1, 13), min_size=1, max_size=4, unique=True))
def test_a_table_sums_only_the_blocks_that_it_needs(rows, asked):
    start, length, outcome, group, _ = rows
    time, event = start + length, outcome > 0
    with as_if_large():
        model = NelsonAalen().fit(time / 7, status=event, group=group)
        model.table([asked[0] / 7])  # what this leaves behind must serve the next question
        found = model.table(np.divide(asked, 7))
    for (label, t), row in zip(
        ((label, t) for label in sorted(set(group)) for t in asked), found.itertuples(), strict=True
    ):
        own = group == label
        expected = slow.nelson_aalen(slow.risk_table(time[own], event[own]), t)
        close([row.estimate, row.std_err**2], expected, 1e-13)
        since = own & (time <= t) & (time > max([-1, *(u for u in asked if u < t)]))
        assert (row.events, row.censored) == ((since & event).sum(), (since & ~event).sum())


@given(ROWS)
def test_a_product_takes_logarithms_only_at_its_events(rows):
    start, length, outcome, _, _ = rows
    risk, asked = slow.risk_table(start + length, outcome > 1, start), np.arange(13)
    with as_if_large():
        model = KaplanMeier().fit((start + length) / 7, status=outcome > 1, entry=start / 7)
        found = model.table(asked / 7)
    close(found.estimate, [slow.kaplan_meier(risk, t) for t in asked])
    greenwood = [float(sum(d / y / (y - d) for u, d, y in risk if u <= t and d < y)) for t in asked]
    close(found.std_err.fillna(0) ** 2, found.estimate**2 * greenwood)


@given(ROWS, st.integers(1, 5))
def test_curves_read_side_by_side(rows, step):
    start, length, outcome, group, _ = rows
    table = counting.count(start + length, outcome > 1, entry=start, group=group, groups=3)
    curves, times = list(map(table.curve, range(3))), np.unique((start + length)[outcome > 1])
    with pytest.MonkeyPatch.context() as patch:  # so that the curves are merged in several periods
        patch.setattr(common_times, "BLOCK", 1)
        patch.setattr(common_times, "_SAMPLED", step)
        aligned = common_times.Alignment([c.time for c in curves], [c.events > 0 for c in curves])
    assert np.array_equal(aligned.time, times)
    member = (group == np.arange(3)[:, None]) * 1
    for first in range(0, len(times), step):
        run = slice(first, first + step)
        found = aligned.read(run, [c.at_risk for c in curves], [c.events for c in curves])
        begins, ends, t = start[:, None], (start + length)[:, None], times[run]
        assert np.array_equal(found[0], member @ ((begins < t) & (t <= ends)))
        assert np.array_equal(found[1], member @ ((t == ends) & (outcome[:, None] > 1)))


@given(ROWS, st.sampled_from([0.0, 1.0]), st.integers(1, 4))
def test_grays_score_does_not_depend_on_its_runs(rows, rho, step):
    """In a single run nothing is carried, and that is held against cmprsk elsewhere."""
    start, length, outcome, group, _ = rows
    member, ends = (group == np.arange(3)[:, None]) * 1.0, (start + length)[:, None]
    times, cause = np.unique(ends), outcome[:, None]
    marks = (ends == times) & (cause == 1), (ends == times) & (cause > 1), ends >= times
    counts = np.array([member @ marked for marked in marks])
    whole, in_runs = GrayScore(3, rho), GrayScore(3, rho)
    whole.add(*counts)
    for first in range(0, len(times), step):
        in_runs.add(*counts[:, :, first : first + step])
    np.testing.assert_allclose(in_runs.score, whole.score, atol=1e-12)
    np.testing.assert_allclose(in_runs.covariance, whole.covariance, atol=1e-12)


@given(ROWS, st.booleans(), st.booleans())
def test_the_robust_variance_of_independent_rows(rows, product, identified):
    start, length, outcome, _, noise = rows
    time, event, weight = start + length, outcome > 0, 1.7**noise
    asked = np.unique(time)

    def estimate(weight):
        events, at_risk = (
            weight * event @ (time[:, None] == asked),
            weight @ (time[:, None] >= asked),
        )
        return np.cumprod(1 - events / at_risk) if product else np.cumsum(events / at_risk)

    nudges = 1e-30j * np.diag(weight)
    expected = sum((estimate(weight + nudge).imag / 1e-30) ** 2 for nudge in nudges)
    model = (KaplanMeier if product else NelsonAalen)(var_type="robust")
    with as_if_large():
        ids = np.arange(len(time))[::-1] if identified else None
        found = model.fit(time / 7, status=event, weights=weight, id=ids).table().std_err
    close(found.fillna(0) ** 2, expected, 1e-11)  # it is undefined where S ends at 0


@given(ROWS)
@settings(max_examples=20)
def test_incidence_kept_only_where_it_moves(rows):
    start, length, outcome, _, _ = rows
    outcome[0] = 1
    time, asked = start + length, np.arange(13)
    stays = {"entry": 0 * time, "time": time, "source": 0 * time, "target": outcome}
    with as_if_large():
        model = AalenJohansen().fit(CompetingRisks(time / 7, cause=outcome))
        found = model.table(asked / 7).query("cause == 1")
    arguments = stays, np.ones(len(time)), [0, 1, 2, 3], asked
    close(found.estimate, slow.aalen_johansen(*arguments)[:, 1].real)
    defined = (found.estimate < 1).to_numpy()
    close(found.std_err[defined] ** 2, slow.greenwood_variance(*arguments)[defined, 1])


@given(ROWS, st.integers(1, 5))
def test_rows_in_the_order_of_several_keys(rows, count):
    keys = [rows[0], rows[3] / 7, rows[2] > 1, rows[4], rows[1]][:count]
    with as_if_large():
        order = sorting.order_by(keys)
    assert order.tolist() == sorted(range(len(order)), key=lambda row: [k[row] for k in keys])


@given(TEXTS)
@example([""])
def test_texts_are_numbered_as_python_sorts_them(texts):
    with as_if_large():
        codes = number_texts(texts)
    levels = sorted({text for text in texts if text.strip()})
    assert codes.tolist() == [levels.index(text) if text.strip() else -1 for text in texts]


@given(TEXTS, st.integers(0, 9), st.sampled_from(["id", "group"]), st.sampled_from([None, "a\0"]))
def test_arrow_text_keeps_its_values_in_any_chunks_and_slices(texts, cut, role, odd):
    values = [*texts[:cut], odd, *texts[cut:]] if role == "id" else [*texts[:3], odd] * (cut + 1)
    whole = pa.array(["left out", *values, "and this"], pa.large_string())[1:-1]
    expected = [value if value and value.strip() else None for value in values]
    for stored in (whole, pa.chunked_array([whole[:cut], whole[:0], whole[cut:]])):
        with as_if_large():
            column = convert.factor(convert.convert(role, stored))
        assert list(column.levels) == sorted(set(expected) - {None})
        assert np.array([*column.levels, None], "O")[column.values].tolist() == expected


@pytest.mark.parametrize("odd", ["b", "rare", " ", None, np.nan, pd.NA, 7])
@pytest.mark.parametrize("chunk", [1, 150, 1000])
@pytest.mark.parametrize("count", [2, 12])
def test_labels_keep_their_values_however_they_share_objects(odd, chunk, count, monkeypatch):
    """Each chunk of rows has string objects of its own. The odd row is not among those sampled."""
    monkeypatch.setattr(factorize, "SAMPLE", 100)
    monkeypatch.setattr(factorize, "BLOCK", 64)
    picks, values = np.random.default_rng(0).integers(0, count, 1000), []
    for start in range(0, 1000, chunk):
        labels = ["b", *(f"arm {number}" for number in range(1, count))]
        values += [labels[pick] for pick in picks[start : start + chunk]]
    values[901] = odd
    column = convert.factor(convert.convert("group", pd.Series(values, dtype=object)))
    values[901] = None if pd.isna(odd) or odd == " " else odd
    assert list(map(column.value, range(1000))) == values
    assert len(column.levels) == len(set(values) - {None})


@given(
    st.lists(
        st.sampled_from(["", "a", "a\0", "arm 1234", "arm 12345", "arm 12346", "é"]), max_size=3
    ),
    st.lists(st.integers(0, 3), min_size=1, max_size=40),
)
def test_few_texts_are_matched_by_all_their_bytes(others, picks):
    known = list(dict.fromkeys(["arm 12345", *others]))
    spelled = [known[pick % len(known)].encode() for pick in picks]
    joined = np.frombuffer(b"".join(spelled), np.uint8)
    bounds = np.cumsum([0, *map(len, spelled)])
    with as_if_large():
        codes = match_utf8(joined, bounds, [text.encode() for text in known])
        without = [b"other", *(text.encode() for text in known if text.encode() != spelled[-1])]
        assert match_utf8(joined, bounds, without) is None
    assert codes.tolist() == [pick % len(known) for pick in picks]


@pytest.mark.parametrize("odd", ["a\0", "a" * 300, "\ud800", 7, None])
def test_texts_that_bytes_cannot_number_are_left_to_python(odd):
    assert number_texts(["a", odd]) is None


@pytest.mark.parametrize(
    "make",
    [
        list,
        pd.Series,
        pl.Series,
        pa.array,
        lambda x: pd.Series(x, dtype="string[python]"),
        lambda x: pd.Series(x, dtype="string[pyarrow]"),
        lambda x: np.array(x, "O"),
    ],
)
@pytest.mark.parametrize("role", ["id", "group"])
@pytest.mark.parametrize("odd", ["arm 1", "".join(["arm", " 1"]), " ", None, "é", "a" * 300])
def test_long_columns_of_text_keep_their_values(make, role, odd):
    few = [f"arm {k}" for k in (2, 1, 3)]
    values = few * 6000 if role == "group" else [f"p{k * 7 % 2500}" for k in range(3000)]
    values[-2] = odd
    column = convert.factor(convert.convert(role, make(values)))
    expected = [value if value and value.strip() else None for value in values]
    assert list(column.levels) == sorted(set(expected) - {None})
    assert np.array([*column.levels, None], "O")[column.values].tolist() == expected


@given(
    st.lists(st.integers(-3, 3), min_size=1, max_size=20), st.sampled_from(["i8", "f8", "M8[s]"])
)
def test_sparse_numbers_are_factored_in_order(numbers, dtype):
    values = np.array([k * 2**50 + k % 2 for k in numbers]).astype(dtype)
    with as_if_large():
        column = convert.factor(convert.convert("id", values))
    assert np.array_equal(column.levels, sorted(set(values)))
    assert np.array_equal(column.levels[column.values], values)


@given(ROWS, st.booleans())
@settings(max_examples=20)
def test_ids_that_all_differ_need_no_history(rows, delayed):
    """A repeated id in a row that is left out makes the study trace every history."""
    start, length, outcome, group, _ = rows
    frame = pd.DataFrame({"t": (start + length) / 7, "e": start / 7, "s": outcome > 0, "g": group})
    frame["id"] = np.arange(len(frame))
    traced = pd.concat([frame, frame[:1].assign(t=np.nan)])
    names = {"status": "s", "group": "g", "id": "id", "entry": "e" if delayed else None}
    with quietly():
        quick, plain = (
            KaplanMeier().fit(SurvivalData("t", data=x, **names)) for x in (frame, traced)
        )
    assert quick.table().equals(plain.table())
    assert fit_of(quick).design == fit_of(plain).design
    assert fit_of(quick).counted.subjects.tolist() == frame.groupby("g").size().tolist()


def test_long_ties_are_counted_beside_untied_times():
    time = np.repeat([0.5, 1.5, 2.25, 2.5], [40, 24, 1, 1])
    outcome, group = np.arange(66) % 3, np.arange(66) % 2
    with as_if_large():
        table = counting.count(time, outcome, event_types=2, entry=time * 0, group=group, groups=2)
    for index in range(4):
        own, curve = group == index // 2, table.curve(index)
        at = curve.time[:, None] == time[own]
        assert curve.time.tolist() == [0, 0.5, 1.5, 2.5 if index > 1 else 2.25]
        assert np.array_equal(curve.events, (at & (outcome[own] == index % 2 + 1)).sum(axis=1))
        assert np.array_equal(curve.censored, (at & (outcome[own] == 0)).sum(axis=1))
        assert curve.at_risk.tolist() == [0, 33, 13, 1]
