"""The regression commands stream their files, and load one file only for what needs its rows."""

import os

import numpy as np
import pandas as pd
import pytest

from aalen._files import read
from aalen._files.streaming import scan
from aalen._regression.engine import data

FLAGS = "{} --time days --status dead --group arm --covariate age --covariate stage"


@pytest.fixture(autouse=True)
def rows(aalen):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"days": random.integers(1, 30, 200), "dead": random.integers(0, 2, 200)})
    frame["arm"], frame["stage"] = random.choice(["a", "b"], 200), random.choice(["I", "<2"], 200)
    frame["age"] = np.where(frame.index % 20, random.normal(60, 9, 200).round(1), np.nan)
    frame["wait"] = frame.age / 10
    frame.to_csv("all.csv", index=False)
    os.mkdir("parts")
    for part in range(2):
        frame[part::2].to_csv(f"parts/{part}.csv", index=False)
    return frame


@pytest.mark.parametrize("command", ["cox {} --proportionality --reference stage=I", "additive {}"])
def test_a_glob_prints_what_one_file_does(aalen, command):
    wanted = aalen(command.format(FLAGS.format("all.csv")))
    found = aalen(command.format(FLAGS.format("parts/*.csv")))
    assert "blank age: 10" in found.out
    assert (found.out.replace("Read 2 files.\n", ""), found.err) == (wanted.out, wanted.err)


def test_a_large_file_is_not_loaded_for_the_default_report(aalen, monkeypatch):
    monkeypatch.setattr(scan, "LARGE_BYTES", 0)
    monkeypatch.setattr(read, "read_with", pytest.fail)
    aalen(f"cox {FLAGS.format('all.csv')} --report out.md --save fit.json")
    with open("out.md", encoding="utf-8") as report:
        text = report.read()
    assert "Crude HR" in text
    assert "Tests of proportional hazards" in text


@pytest.mark.parametrize("flags", ["--by-period 10", "--exposed-from wait"])
def test_what_needs_the_rows_refuses_a_glob_and_loads_one_file(aalen, monkeypatch, flags):
    command = f"cox {{}} --time days --status dead --covariate stage {flags}"
    wanted = aalen(command.format("all.csv")).out
    assert "Name one file that holds all the rows" in aalen(command.format("parts"), status=2).err
    monkeypatch.setattr(scan, "LARGE_BYTES", 0)
    assert aalen(command.format("all.csv")).out == wanted


def test_one_file_with_too_many_times_is_loaded(aalen, monkeypatch):
    wanted = aalen(f"cox {FLAGS.format('all.csv')}").out
    monkeypatch.setattr(data, "MOST_NUMBERS", 100)
    assert "--resolution" in aalen(f"cox {FLAGS.format('parts')}", status=2).err
    monkeypatch.setattr(scan, "LARGE_BYTES", 0)
    assert aalen(f"cox {FLAGS.format('all.csv')}").out == wanted


def test_a_word_among_the_numbers_is_refused_and_makes_no_factor(aalen, rows):
    rows.assign(age=rows.age.astype(object).mask(rows.index == 199, "old")).to_csv(
        "parts/2.csv", index=False
    )
    assert "'old'" in aalen(f"cox {FLAGS.format('parts')}", status=2).err
