"""The remedies named for histories, hazard ratios, rates and net survival are followed too."""

import copy
from functools import partial

import duckdb
import numpy as np
import pandas as pd
import pytest
from remedies import TABLE, complaints, recurrent, states, survival
from slow import close

import aalen
from aalen import AalenJohansen as AJ
from aalen import KaplanMeier as KM


def last(call, **options):
    return call(**options).table().estimate.iloc[-1]


def dead(call):
    def ask(**options):
        return call(**options).table().query("state == 'dead'").estimate.iloc[-1]

    return ask


def rate(*breaks, column="rate", **given):
    def ask(limits=None, breaks=breaks, **options):
        study = aalen.SurvivalData(**{"time": [1, 2, 3]} | given | options)
        # A copy has no way back to an engine's rows.
        return copy.deepcopy(study).rates(breaks, limits=limits)[column].iloc[-1]

    return ask


def life_table(*breaks, **given):
    def ask(closed="left", breaks=breaks, **options):
        study = aalen.SurvivalData(**{"time": [1, 2, 3]} | given | options)
        return study.actuarial(breaks, closed=closed).survival.iloc[-1]

    return ask


def ratio(study):
    return lambda **options: aalen.hazard_ratio(study, **options).estimate.iloc[-1]


ONE_DAY = {"source": ["well", "ill", "well"], "target": ["ill", "dead", None]}
one_day = dead(states([3, 3, 6], AJ, **ONE_DAY, entry=[0, 3, 0]))
TWO_WARDS = {"source": ["well"] * 4, "target": ["dead", None, None, "dead"], "group": [*"aabb"]}
FLEETS = {"status": [1, 0, 0] * 2, "group": [*"aaabbb"], "var_type": "aalen"}
OWN = ["a1", "a1", "a2", "b1", "b1", "b2"]
WEEKS = {"status": [0, 0, 1, 0, 0, 0], "id": [1, 1, 1, 2, 2, 2]}
REPAIRS = {"status": [1, 1, 0, 1, 0, 1, 0, 0], "id": [1, 1, 1, 2, 2, 3, 3, 4]}
REPAIRED = [1, 2, 9, 4, 9, 7, 9, 9]
PAIRS = pd.DataFrame({"t": [1, 2, 3, 4], "id": [1, 1, 2, 2]})
#: Two groups whose rows are alike, so that their hazard ratio is 1.
ALIKE = {"time": [*range(1, 31)] * 2, "group": [0] * 30 + [1] * 30}
CLUSTERED = aalen.SurvivalData(**ALIKE, id=np.arange(60) // 2)
REPEATED = aalen.RecurrentEvents(**ALIKE, status=[1, 0] * 30, id=np.arange(60) // 2)
COHORT = aalen.RelativeMortality(**ALIKE, age=1, life_table=aalen.LifeTable([0], [0.01]))
NET = aalen.NetSurvival().fit(COHORT)


def young(**options):
    rows = {"time": [10, 36, 36], "status": [1, 0, 0], "age": 20}
    study = aalen.RelativeMortality(**rows, life_table=aalen.LifeTable([0], [0.001]), **options)
    return study.smr().expected.item()


#: A call, words of its complaint, the options that follow them or a new call, and the result.
REMEDIES = [
    # Histories
    (one_day, "pass id=", {"id": [1, 1, 2]}, 1 / 2),
    (
        one_day,
        "move its entry a little earlier",
        {"time": [2.9, 3, 6], "entry": [0, 2.9, 0]},
        1 / 2,
    ),
    (
        partial(last, survival([5, 6], entry=[2, 0], resolution=5)),
        "a finer resolution=",
        {"resolution": 1},
        3 / 2,
    ),
    (
        dead(states([2, 3, 5, 6], AJ, **TWO_WARDS, id=[1, 2, 1, 2])),
        "an id of its own",
        {"id": ["a1", "a2", "b1", "b2"]},
        1,
    ),
    (
        partial(last, recurrent([2, 8, 8, 4, 8, 8], **FLEETS, id=[1, 1, 2] * 2)),
        "an id of its own",
        {"id": OWN},
        1 / 2,
    ),
    (
        partial(last, recurrent([2, 3, 3, 4, 9, 9], **FLEETS, id=[1, 1, 2] * 2)),
        "an id of its own",
        {"id": OWN},
        1 / 2,
    ),
    (
        partial(last, survival([1, 2, 3] * 2, KM, **WEEKS)),
        "each period as entry=",
        {"entry": [0, 1, 2] * 2},
        1 / 2,
    ),
    (
        partial(last, survival(REPAIRED, **REPAIRS, var_type="robust")),
        "use RecurrentEvents",
        partial(last, recurrent(REPAIRED, **REPAIRS)),
        1,
    ),
    (
        partial(last, recurrent(REPAIRED, **REPAIRS, var_type="robust", weights=REPAIRED)),
        "as cost=",
        {"weights": None, "cost": np.multiply(REPAIRED, REPAIRS["status"])},
        14 / 4,
    ),
    (
        dead(states([1, 2], AJ, source=["well"] * 2, target=["dead", "0"])),
        "censor_code='0'",
        {"censor_code": "0"},
        1 / 2,
    ),
    (
        lambda: last(survival("t", id="t", cutoff=9, data=duckdb.from_df(PAIRS))),
        "Collect the rows first",
        partial(last, survival("t", id="t", cutoff=9, data=PAIRS)),
        25 / 12,
    ),
    # Hazard ratios
    (
        partial(ratio(CLUSTERED), var_type="model"),
        "var_type='robust'",
        {"var_type": "robust"},
        1,
        "fewer than 25 ids",
    ),
    (
        partial(ratio(REPEATED), var_type="model"),
        "var_type='robust'",
        {"var_type": "robust"},
        1,
        "fewer than 25 ids",
    ),
    (ratio(aalen.CompetingRisks(**ALIKE, cause=[1, 2] * 30)), "with cause=", {"cause": 1}, 1),
    (ratio(NET), "pass model.data_", ratio(COHORT), 1),
    (
        lambda: aalen.logrank(NET),
        "Use model.compare",
        lambda: NET.compare(15).estimate.tolist(),
        [0, 1],
    ),
    # Rates and life tables
    (rate(0, 4, resolution=2), "Leave out resolution=", {"resolution": None}, 1 / 2),
    (
        rate(0, 1.5, 4, resolution=1),
        "Choose such multiples",
        {"breaks": (0, 2, 4)},
        1,
        "rounded up",
    ),
    (rate(4, 0), "0, 1, 5", {"breaks": (0, 1, 5)}, 2 / 3),
    (
        partial(rate(0, 4, weights=[2] * 3), limits="poisson"),
        "as counts=",
        {"weights": None, "counts": [2] * 3},
        1 / 2,
    ),
    (
        partial(rate(0, 4, weights=[2] * 3), limits="poisson"),
        "Leave it out",
        {"limits": None},
        1 / 2,
    ),
    (
        rate(0, 5, time="t", id="id", data=duckdb.from_df(PAIRS), column="upper"),
        "pass limits='poisson'",
        {"limits": "poisson"},
        10.241588675 / 10,  # the exact upper limit for 4 events
    ),
    (life_table(0, 2, resolution=1), "Pass closed='right'", {"closed": "right"}, 1 / 3),
    (life_table(2, 3), "Start the breaks earlier", {"breaks": (0, 2, 3)}, 1 / 3),
    (
        life_table(0, 2, 4, time=[1, 5, 5], entry=[0, 2, 2], warn=False),
        "or start them later",
        {"breaks": (2, 4)},
        1,
        "before its first interval",
    ),
    (
        lambda: aalen.RelativeMortality([1, 2, 3], age=1, life_table=TABLE).actuarial([0, 2]),
        "as SurvivalData",
        life_table(0, 2),
        2 / 3,
    ),
    # Months for years
    (young, "pass unit='months'", {"unit": "months"}, 0.082 / 12),
    (young, "from_unit='years'", {"from_unit": "years"}, 0.082),
]


@pytest.mark.parametrize("row", REMEDIES, ids=[row[1] for row in REMEDIES])
def test_the_remedy_works(row):
    call, words, remedy, expected, *allowed = row
    said = complaints(call)[1]
    assert any(words in text for text in said), said
    result, said = complaints(call, **remedy) if isinstance(remedy, dict) else complaints(remedy)
    assert [text for text in said if not any(words in text for words in allowed)] == []
    close(result, expected)
