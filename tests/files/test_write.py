import csv
import io
import json
import os
import stat

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aalen._errors import DataError
from aalen._files.write import atomic, refuse_overwriting, table_text, write_table

TABLE = pd.DataFrame({"=g%": ["=1+1", "-1", 'a,"b'], "x": [-0.1, np.nan, np.inf], "n": [-1, 2, 3]})


def test_csv_neutralises_formulas_but_not_numbers():
    assert table_text(TABLE, "csv") == '\'=g%,x,n\n\'=1+1,-0.1,-1\n-1,,2\n"a,""b",inf,3\n'


def test_json_has_null_for_what_it_cannot_spell():
    assert [row["x"] for row in json.loads(table_text(TABLE, "json"))] == [-0.1, None, None]
    assert json.loads(table_text(TABLE[:0], "json")) == []


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.text())
def test_every_digit_and_character_survives(numbers, label):
    frame = pd.DataFrame({"x": numbers, "g": label})
    assert json.loads(table_text(frame, "json")) == [{"x": x, "g": label} for x in numbers]
    _, *rows = csv.reader(io.StringIO(table_text(frame, "csv"), newline=""))
    assert [float(x) for x, _ in rows] == numbers
    assert rows[0][1] in (label, "'" + label)


def test_a_workbook_holds_text_as_text(tmp_path):
    write_table(TABLE, tmp_path / "x.XLSX")
    sheet = openpyxl.load_workbook(tmp_path / "x.XLSX").active
    assert list(sheet.values)[1:3] == [("=1+1", -0.1, -1), ("-1", None, 2)]
    assert sheet["A1"].data_type == sheet["A2"].data_type == "s"


@pytest.mark.parametrize(
    ("name", "rows", "message"),
    [
        ("x.xlsx", 2**20, "a sheet holds 1,048,575"),
        ("x.doc", 1, r"\.csv, \.json or \.xlsx"),
        ("absent/x.csv", 1, "folder does not exist"),
    ],
)
def test_what_cannot_be_written_leaves_nothing(tmp_path, name, rows, message):
    with pytest.raises(DataError, match=message):
        write_table(pd.DataFrame({"x": np.zeros(rows)}), tmp_path / name)
    assert os.listdir(tmp_path) == []


def test_an_interrupted_write_keeps_the_old_file(saved, tmp_path):
    def interrupted(path):
        with atomic(path) as temporary:
            assert (temporary.parent, temporary.suffix) == (tmp_path, ".csv")
            temporary.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted(saved("old"))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_links_and_permissions_are_kept(saved, tmp_path):
    target, link = saved("old"), tmp_path / "link.csv"
    write_table(TABLE, tmp_path / "new.csv")
    assert (tmp_path / "new.csv").stat().st_mode == target.stat().st_mode
    target.chmod(0o640)
    link.symlink_to(target)
    write_table(TABLE[["n"]], link)
    assert link.is_symlink()
    assert (target.read_text(), stat.S_IMODE(target.stat().st_mode)) == ("n\n-1\n2\n3\n", 0o640)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.csv")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_table(TABLE[["n"]], pipe)
        assert (reader.read(), pipe.is_fifo()) == ("n\n-1\n2\n3\n", True)


def test_an_input_is_not_overwritten_under_any_name(saved, tmp_path):
    data = saved("x", "in/data.csv")
    (tmp_path / "soft").symlink_to(data)
    (tmp_path / "hard").hardlink_to(data)
    for output in (data, tmp_path / "soft", tmp_path / "hard"):
        for given_input in (data, data.parent, data.parent / "*.csv"):
            with pytest.raises(DataError, match="is an input"):
                refuse_overwriting([output], [given_input])
    with pytest.raises(DataError, match="two outputs"):
        refuse_overwriting([tmp_path / "a", tmp_path / "in/../a"], [])
    refuse_overwriting([tmp_path / "a", None, os.devnull, os.devnull], [data, "-"])
