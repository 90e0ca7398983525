"""A second event at one time, in a row of zero length, counts with its subject's covariates."""

import numpy as np
import pandas as pd
import pytest

import aalen

pytestmark = pytest.mark.filterwarnings("ignore::aalen.DataWarning")

# Two subjects in each arm are at risk throughout. Arm 0 has 2 events, and arm 1 has 6.
ROWS = pd.DataFrame(
    [
        *[("a", 0, 0, 2, 1), ("a", 0, 2, 2, 1), ("a", 0, 2, 9, 0), ("b", 0, 0, 9, 0)],
        *[("c", 1, 0, 3, 1), ("c", 1, 3, 3, 1), ("c", 1, 3, 3, 1), ("c", 1, 3, 9, 0)],
        *[("d", 1, 0, 5, 1), ("d", 1, 5, 5, 1), ("d", 1, 5, 5, 1), ("d", 1, 5, 9, 0)],
    ],
    columns=["id", "arm", "start", "stop", "event"],
)


def study(rows):
    return aalen.RecurrentEvents(
        "stop", entry="start", status="event", id="id", covariates=["arm"], data=rows
    )


def test_cox_gives_the_ratio_of_the_counts(lazily):
    # Subject i's score is (x − 3/4)·(events − expected), which is ∓3/4 in arm 0 and 0 in arm 1.
    information = 8 * (3 / 4) * (1 / 4)
    for rows in (ROWS, lazily(ROWS)):
        found = aalen.Cox(ties="breslow").fit(study(rows)).coefficients()
        assert found.estimate.item() == pytest.approx(6 / 2)
        assert found.std_err.item() == pytest.approx(np.sqrt(2) * (3 / 4) / information)


def test_the_additive_model_gives_the_difference_of_the_means():
    found = aalen.Additive().fit(study(ROWS)).table([5])
    assert found.estimate.tolist() == pytest.approx([2 / 2, 6 / 2 - 2 / 2])
    # Arm 0's subjects have 1 event more and 1 fewer than expected, and arm 1's have as expected.
    assert found.std_err.tolist() == pytest.approx([np.sqrt(2) / 2] * 2)


def test_efrons_rule_does_not_remove_a_subject_several_times(lazily):
    for rows in (ROWS, lazily(ROWS)):
        model = aalen.Cox().fit(study(rows))
        assert model.coefficients().estimate.item() == pytest.approx(6 / 2)
        assert "Breslow" in str(model.summary)
    assert aalen.screen(study(ROWS)).estimate.item() == pytest.approx(6 / 2)
    one_at_a_time = ROWS[ROWS.start < ROWS.stop]
    for rows in (one_at_a_time, lazily(one_at_a_time)):
        assert "Efron" in str(aalen.Cox().fit(study(rows)).summary)


def test_subgroups_follow_the_same_rule():
    rows = pd.concat([ROWS.assign(site="x"), ROWS.assign(site="y", id=ROWS.id + "2")])
    columns = {"entry": "start", "status": "event", "id": "id", "group": "arm"}
    found = aalen.subgroups(
        aalen.RecurrentEvents("stop", **columns, covariates=["site"], data=rows)
    )
    assert found.estimate.tolist()[-2:] == pytest.approx([6 / 2] * 2)
