"""Each remedy that a command names is followed, and then the result is right and quiet."""

import io
import shlex

import pandas as pd
import pytest
from remedies import (
    ALL,
    FEW_CLUSTERS,
    ROWS,
    SAID,
    TWO,
)
from slow import close

from aalen._cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ROWS.to_csv("rows.csv", index=False)
    return tmp_path


FILES = {
    "two.csv": "t,s\n1,2\n2,2\n3,1\n",
    "comma.csv": 't\n"1,000"\n"2,000"\n"3,000"\n',
    "dates.csv": "t\n02/01/2020\n03/01/2020\n04/01/2020\n",
    "titled.csv": "t,b\n1,2\n3,4\n5,6\nt,u,v\n1,1,1\n2,1,1\n3,1,1\n",
    "stacked.csv": "t,PARAMCD\n1,OS\n2,OS\n3,OS\n1,PFS\n",
    "causes.csv": "t,c\n1,a\n2,0\n3,lost\n",
    "counts.csv": "t,d,y\n1,3,2\n",
    "male.txt": "Year Age mx\n2000 0 0.5\n2000 100 0.5\n",
    "many/a.csv": "t\n1\n2\n3\n",
}
ROWS_T, HMD = "fit rows.csv --time t", "--hmd-male male.txt --hmd-female male.txt --year 2000"
#: The command, words of its complaint, the flags that follow them or a new command, the estimate.
COMMANDS = [
    ("fit two.csv --time t --status s", "--event 2", SAID, TWO),
    ("fit rows.csv --time t --status cens", "--censored cens", f"{ROWS_T} --censored cens", TWO),
    ("fit comma.csv --time t", "--decimal .", SAID, ALL),
    ("fit comma.csv --time t", "--decimal ,", SAID, ALL),
    ("fit dates.csv --time t --origin 2020-01-01", "--date-order dmy", SAID, ALL),
    ("fit mixed.csv --time t", "--encoding cp1252", SAID, ALL),
    ("fit book.xlsx --time t", "--sheet first", SAID, ALL),
    (f"{ROWS_T} --sheet first", "leave out --sheet", ROWS_T, ALL),
    ("fit titled.csv --time t", "--header-line", "fit titled.csv --time t --header-line 5", ALL),
    ("fit stacked.csv --time t", "--where PARAMCD=OS", SAID, ALL),
    ("fit many/* --time t", "'folder/*.csv'", "fit many/*.csv --time t", ALL),
    ("competing causes.csv --time t --cause c", "--censor-code 0 --censor-code lost", SAID, 1 / 3),
    (
        "counts counts.csv --time t --events d --at-risk y --heads",
        "--no-heads",
        "counts counts.csv --time t --events d --at-risk y --no-heads",
        3 / 2,
    ),
    (f"{ROWS_T} --id age", "--var-type robust", SAID, ALL, "robust variance is 0"),
    (f"{ROWS_T} --fh-p 1", "--weighting fleming-harrington", SAID, ALL),
    (f"{ROWS_T} --where t", "COLUMN=VALUE", f"{ROWS_T} --where w=1", ALL),
    (f"{ROWS_T} --delimiter ab", "Give one character", f"{ROWS_T} --delimiter ,", ALL),
    (
        "competing rows.csv --time t --cause w --estimator aalen-johansen --weighting peto",
        "--estimator nelson-aalen",
        "competing rows.csv --time t --cause w --estimator nelson-aalen --weighting peto",
        ALL,
    ),
    (f"{ROWS_T} --at one", "--at 1,2.5,5", f"{ROWS_T} --at 1,2.5,5 --extend", ALL),
    ("competing rows.csv --time t --cause w --stacked", "--estimator aalen-johansen", SAID, 1),
    (
        "competing rows.csv --time t --cause w --smooth --estimator aalen-johansen",
        "--estimator nelson-aalen",
        "competing rows.csv --time t --cause w --smooth --estimator nelson-aalen",
        ALL,
    ),
    (
        f"relative rows.csv --time t --age 1 --sex w {HMD}",
        "--sex-codes",
        f"relative rows.csv --time t --age 1 --sex w {HMD} --sex-codes 1,2",
        2 * ALL,
    ),
    (
        "fit many/*.csv --time t --id t --per-id last",
        "Name one file",
        "fit many/a.csv --time t --id t --per-id last",
        ALL,
    ),
    (
        f"relative many/*.csv --time t --age 1 {HMD}",
        "Name one file",
        f"relative rows.csv --time t --age 1 --sex w {HMD} --sex-codes 1,2",
        2 * ALL,
    ),
]


@pytest.mark.parametrize("row", COMMANDS, ids=[row[1] for row in COMMANDS])
def test_on_the_command_line(row, folder, capsys):
    command, words, remedy, expected, *allowed = row
    (folder / "many").mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    ROWS.to_parquet("many/b.parquet")
    (folder / "mixed.csv").write_bytes(b"t,g\n1,\xc3\xa9\n2,\xe9\n3,e\n")
    if "xlsx" in command:
        with pd.ExcelWriter("book.xlsx") as book:
            ROWS.to_excel(book, sheet_name="first", index=False)
            ROWS.to_excel(book, sheet_name="second", index=False)

    main([*shlex.split(command), "--format", "csv"])
    assert words in " ".join(capsys.readouterr().err.split())
    followed = f"{command} {words}" if remedy is SAID else remedy
    status = main([*shlex.split(followed), "--format", "csv"])
    out, err = capsys.readouterr()
    assert status == 0, err
    assert err.count("warning:") == sum(words in err for words in [*allowed, FEW_CLUSTERS]), err
    close(pd.read_csv(io.StringIO(out)).estimate.iloc[-1], expected)
