import gzip
import os
import time
from collections import Counter
from datetime import datetime, timedelta

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from aalen import _progress
from aalen._errors import DataError
from aalen._files.read import read
from aalen._files.streaming import staging
from aalen._files.streaming.scan import is_large, scan, streamed


@pytest.fixture(autouse=True)
def _small_samples(monkeypatch):
    """Have a file of a few hundred rows stream like a huge one."""
    monkeypatch.setattr(staging, "END_BYTES", 600)
    monkeypatch.setattr(staging, "SAMPLE_ROWS", 20)


def long(header, usual, middle):
    """A file with one row of interest, on line 302, that no sample sees."""
    return "\n".join([header, *[usual] * 300, middle, *[usual] * 300, ""])


def distinct(path, **arguments):
    return streamed(path, lambda relation, _: set(relation.distinct().fetchall()), **arguments)


def parquet(path, query):
    path.parent.mkdir(parents=True, exist_ok=True)
    duckdb.sql(query).write_parquet(str(path))


PLAIN = long("arm,time", "a,1", "NA,2.5")
FORMS = {
    "plain": PLAIN,
    "gzip": gzip.compress(PLAIN.encode()),
    "utf-16": PLAIN.encode("utf-16"),
    "marked, with crlf": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": PLAIN.replace("\n", "\r"),
    "title": "Trial\n\n" + PLAIN,
    "total": PLAIN + "Total,602.5\n",
    "gzip and footnote": gzip.compress(f"{PLAIN}\nSource: registry\n".encode()),
    "empty rows": PLAIN + ",\n,\n",
    "aligned": PLAIN.replace(",", "   "),
    "padded": PLAIN.replace(",", " ; "),
    "decimal commas": long("arm;time", "a;1,0", "NA;2,5"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_streams_to_the_same_rows(saved, form):
    with scan(saved(FORMS[form]), columns=["TIME", "arm"], text=["arm"]) as (relation, _):
        assert relation.columns == ["arm", "time"]
        counts = relation.aggregate("arm, time, count(*)", "arm, time").fetchall()
    assert set(counts) == {("a", 1, 600), ("NA", 2.5, 1)}


@pytest.mark.parametrize(
    ("usual", "late", "values"),
    [
        ("1", "[Not Available]", {1, None}),
        ("1", "NaN", {1, None}),
        ("1.5", "1,234", {1.5, 1234}),
        ("1,5", "1.234", {1.5, 1234}),
        ("1,5+", "2", {"1.5+", "2"}),
        ("", "2020-02-01", {None, datetime(2020, 2, 1)}),
        ("2020-02-01", "NA", {datetime(2020, 2, 1), None}),
        ("01/02/2020", "25/12/2020", {datetime(2020, 2, 1), datetime(2020, 12, 25)}),
        ("5", "32+", {"5", "32+"}),
        ("5", "1,5", {5, 1.5}),
        ("2020-02-01", "25/12/2020", {datetime(2020, 2, 1), datetime(2020, 12, 25)}),
        ("1:30:00", "2 days 00:00:01", {timedelta(minutes=90), timedelta(2, 1)}),
        ("9007199254740993", "1", {9007199254740993, 1}),
    ],
)
def test_a_late_value_means_what_it_does_to_read(saved, cells, usual, late, values):
    path = saved(long("n;x", f"1;{usual}", f"1;{late}"))
    assert {value for (value,) in distinct(path, columns=["x"])} == values
    assert set(cells(read(path, columns=["x"]))["x"]) == values


@pytest.mark.parametrize(
    ("usual", "odd", "text"),
    [
        *[("1", "12o", []), ("1", "1_0", []), ("1", "1.234", []), ("2.5", "1,5", [])],
        *[("2020-02-01", "soon", []), ("25/12/2020", "soon", [])],
    ],
)
def test_a_late_odd_value_is_named_by_line(saved, usual, odd, text):
    path = saved(long("n;x", f"1;{usual}", f"1;{odd}"))
    with pytest.raises(DataError, match=rf"data\.csv: column 'x' has '{odd}' on line 302,"):
        distinct(path, columns=["x"], text=text)
    assert distinct(path, columns=["n"]) == {(1,)}


@pytest.mark.parametrize(
    "late",
    [
        *[b"# checked", b"# checked,", b"#checked", b",", b"2,32+", b'2,"1,234"', b"2,5,"],
        *[b"A,5", b"01,5", b"9007199254740993,5", b"1" + b"0" * 20 + b",5", b"Troms\xf8,5"],
        *[b'2,  "6"', b"2,7\r"],
    ],
)
def test_a_late_line_gives_the_rows_and_notes_of_read(saved, late):
    path = saved(long("arm,time", "1,5".ljust(50), "LATE").encode().replace(b"LATE", late))
    frame = read(path, columns=["arm", "time"], text=["arm"])
    rows, notes = streamed(
        path, lambda found, notes: (found.fetchall(), notes), columns=["arm", "time"], text=["arm"]
    )
    assert Counter(rows) == Counter(frame.itertuples(index=False, name=None))
    assert notes == frame.attrs["notes"]


@pytest.mark.parametrize("name", ["a.parquet", "a.csv"])
@pytest.mark.parametrize("named", ["arm=all/run", "arm=all/run/*/a.*"])
def test_a_folder_does_not_replace_a_files_own_column(tmp_path, name, named):
    for site, arm in [("oslo", "a"), ("bod%C3%B8", "b")]:
        (folder := tmp_path / f"arm=all/run/site={site}").mkdir(parents=True)
        duckdb.sql(f"COPY (SELECT 1 AS time, '{arm}' AS arm) TO '{folder / name}'")
    assert distinct(tmp_path / named) == {(1, "a", "oslo"), (1, "b", "bodø")}


def test_a_late_ragged_row_is_named_by_line(saved):
    with pytest.raises(DataError, match=r"data\.csv: line 302 has 1 cell"):
        distinct(saved(long("n,x", "1,1", "1")))


def test_files_are_matched_by_column_name(saved, tmp_path):
    saved(long("time,arm", "1,a", "2,a"), "site=01/a.csv")
    saved("Arm;TIME\nb;3.5\n", "site=02/b.csv")
    saved("", "_SUCCESS")
    rows = {(1, "a", "01"), (2, "a", "01"), (3.5, "b", "02")}
    assert distinct(tmp_path) == distinct(tmp_path / "**" / "*.csv") == rows
    saved("time,group\n1,a\n", "site=03/c.csv")
    with pytest.raises(DataError, match=r"different columns.*'arm' and 'group'"):
        distinct(tmp_path)


def test_one_parquet_files_integers_do_not_round_anothers_fractions(tmp_path):
    parquet(tmp_path / "year=2020/a.parquet", "SELECT 1 AS time, 'NA' AS arm")
    parquet(tmp_path / "year=2021/b.parquet", "SELECT 'b' AS arm, 2.5::DOUBLE AS time")
    assert distinct(tmp_path) == {(1, "NA", 2020), (2.5, "b", 2021)}
    parquet(tmp_path / "year=2021/c.parquet", "SELECT 1 AS time")
    with pytest.raises(DataError, match="different columns"):
        distinct(tmp_path)


def test_whole_days_in_several_parquet_files_are_counted_in_an_array(tmp_path):
    for name, first in [("a", 0), ("b", 3000)]:
        parquet(tmp_path / f"{name}.parquet", f"SELECT {first} + range AS days FROM range(500)")
    with scan(tmp_path) as (relation, _):
        plan = relation.aggregate("days, count(*)", "days").explain()
    assert "perfect hash" in plan.casefold().replace("_", " ")


@pytest.mark.parametrize("names", [["x", "X", "x_1", "t"], ["x", "", "x_1", "t"], list("cbat")])
def test_the_columns_of_several_parquet_files_keep_their_places(tmp_path, names):
    for name, time_in_file in [("a", 4), ("b", 5)]:
        table = pa.table([["a"], [2.5], [3], [time_in_file]], names=names)
        pq.write_table(table, tmp_path / f"{name}.parquet")
    assert distinct(tmp_path, columns=[names[2], "t"]) == {(3, 4), (3, 5)}


def test_names_and_paths_stay_text(saved):
    saved("x\n2\n", "it's 1.csv")
    path = saved(long('"a""; --{}",b', "1,1", "1,1"), "it's [1].csv")
    assert not is_large(path)
    with scan(path) as (relation, _):
        assert (relation.columns, len(relation)) == (['a"; --{}', "b"], 601)


def test_globs_folders_and_big_streamable_files_are_large(saved, tmp_path, monkeypatch):
    path = saved(PLAIN)
    assert [is_large(p) for p in (tmp_path, tmp_path / "*.csv")] == [True, True]
    assert not any(map(is_large, (path, "-", tmp_path / "absent.csv")))
    monkeypatch.setattr("aalen._files.streaming.scan.LARGE_BYTES", 5)
    assert is_large(path)
    assert not is_large(saved('{"time": 1}', "x.jsonl"))
    parquet(path, "SELECT 1 AS time")
    assert (is_large(path), is_large(saved(gzip.compress(path.read_bytes())))) == (True, False)


def test_nothing_to_read_gets_a_message(saved, tmp_path):
    with pytest.raises(DataError, match="no CSV or Parquet file"):
        distinct(tmp_path / "*.csv")
    with pytest.raises(DataError, match="no rows"):
        distinct(saved("time,status\n"))


def test_nothing_is_downloaded_or_left_behind(saved):
    settings = "current_setting('temp_directory'), current_setting('autoinstall_known_extensions')"
    with scan(saved(PLAIN)) as (relation, _):
        ((spill, installs),) = relation.project(settings).limit(1).fetchall()
    assert not installs
    assert not os.path.exists(os.path.dirname(spill))


def test_an_interrupted_query_is_a_keyboard_interrupt(saved):
    with pytest.raises(KeyboardInterrupt), scan(saved(PLAIN)):
        raise RuntimeError("Query interrupted")


def test_progress_goes_to_standard_error(capfd, monkeypatch):
    monkeypatch.setattr(_progress, "POLL_SECONDS", 0.001)
    out = err = ""
    with _progress.watching(lambda: 40.0, "Reading"):
        for _ in range(500):
            time.sleep(0.01)
            out, err = capfd.readouterr()
            if "40%" in err:
                break
    assert (out, "40%" in err) == ("", True)


@pytest.mark.parametrize("twin", ["Ré\u00a0A", "Re\u0301 A", "\ufeffRé A\u200b"])
def test_labels_that_look_the_same_are_one_group(saved, twin):
    path = saved(long("arm,day", "Ré A,3 Feb 2020", f"{twin},3\u00a0Feb\u00a02020"))
    assert distinct(path, text=["arm"]) == {("Ré A", datetime(2020, 2, 3))}
    assert len(read(path, where=f"arm={twin}")) == 601


def test_an_odd_value_with_a_no_break_space_is_named_by_line(saved):
    with pytest.raises(DataError, match="line 302"):
        distinct(saved(long("arm,time", "a,1", "a,about\u00a02")), columns=["time"])
