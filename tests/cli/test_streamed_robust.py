"""Commands stream weights and the robust variance, and load one file only for what needs rows."""

import os

import numpy as np
import pandas as pd
import pytest

from aalen._files import read
from aalen._files.streaming import scan
from aalen._studies.counted import second_pass
from aalen._studies.engines import query

RECURRENT = "recurrent {} --id unit --entry start --time stop --status status --group arm"
WEIGHTED = "fit {} --time stop --status status --weights w --group arm --estimator kaplan-meier"


@pytest.fixture(autouse=True)
def files(aalen):
    """The same rows as one file, and as two that both have rows of every unit."""
    random = np.random.default_rng(0)
    days = random.integers(1, 9, (120, 3))
    unit, stop = np.repeat(np.arange(120), 3), days.cumsum(axis=1).ravel()
    frame = pd.DataFrame({"unit": unit, "start": stop - days.ravel(), "stop": stop})
    frame = frame.assign(status=random.integers(0, 2, 360), arm=unit % 2, w=1 + unit % 5 / 4)
    frame.to_parquet("all.parquet")
    os.mkdir("parts")
    for part in range(2):
        frame[part::2].to_parquet(f"parts/{part}.parquet")


@pytest.mark.parametrize(
    "command", [RECURRENT + " --rates 5 --hazard-ratio", WEIGHTED, WEIGHTED + " --entry start"]
)
def test_a_glob_prints_what_one_file_does(aalen, command):
    wanted = aalen(command.format("all.parquet"))
    found = aalen(command.format("parts/*.parquet"))
    assert "robust variance" in found.out
    assert (found.out.replace("Read 2 files.\n", ""), found.err) == (wanted.out, wanted.err)


def test_a_large_file_is_not_loaded_for_the_default_variance_or_report(aalen, monkeypatch):
    monkeypatch.setattr(scan, "LARGE_BYTES", 0)
    monkeypatch.setattr(read, "read_with", pytest.fail)
    aalen(RECURRENT.format("all.parquet") + " --report out.md --save fit.json")
    with open("out.md", encoding="utf-8") as report:
        assert "Log-rank test, with the robust variance" in report.read()


@pytest.mark.parametrize("flags", ["--given 3", "--band --band-method nair"])
def test_what_needs_the_rows_refuses_a_glob_and_loads_one_file(aalen, monkeypatch, flags):
    command = f"{WEIGHTED} --entry start {flags}"
    wanted = aalen(command.format("all.parquet")).out
    assert "needs the rows" in aalen(command.format("parts"), status=2).err
    monkeypatch.setattr(scan, "LARGE_BYTES", 0)
    assert aalen(command.format("all.parquet")).out == wanted


@pytest.mark.parametrize("module", [query, second_pass])
def test_one_file_with_too_many_times_is_loaded(aalen, monkeypatch, module):
    wanted = aalen(RECURRENT.format("all.parquet")).out
    monkeypatch.setattr(scan, "LARGE_BYTES", 0)
    monkeypatch.setattr(module, "MOST_CELLS", 10)
    assert "--resolution" in aalen(RECURRENT.format("parts"), status=2).err
    assert aalen(RECURRENT.format("all.parquet")).out == wanted
