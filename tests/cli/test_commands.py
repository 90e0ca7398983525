import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from slow import close, r

from aalen import NelsonAalen, __version__, datasets
from aalen._cli import job

LEUKEMIA = "fit leukemia.csv --time weeks --status relapse --group arm"
COMMANDS = {
    "fit": LEUKEMIA,
    "competing": "competing mgus.csv --time months --cause cause --censor-code censored "
    "--group sex",
    "multistate": "multistate intensive_care.csv --id patient --time day --source source "
    "--target target --censor-code censored",
    "recurrent": "recurrent valve_seats.csv --id engine --time days --status replaced",
    "interval": "interval cosmesis.csv --left left --right right --group treatment --bootstrap 20",
}


def write(name, *lines):
    Path(name).write_text("\n".join(lines) + "\n")


def test_text_says_what_was_understood_and_tests_the_groups(aalen):
    out = aalen(f"{LEUKEMIA} --at 23,40").out
    for words in ("42 rows read, 0 left out; 30 events", "1 = event; 0 = censored", "0.7521"):
        assert words in out
    assert "Chi-square 16.7929 on 1 df" in out
    assert "After the last follow-up" in out


def test_csv_json_and_xlsx_hold_the_table_at_full_precision(aalen):
    expected = (
        NelsonAalen().fit("weeks", status="relapse", group="arm", data=datasets.leukemia()).table()
    )
    result = aalen(f"{LEUKEMIA} --format csv")
    assert list(result.table) == list(expected)
    assert [float(line.split(",")[-1]) for line in result.out.split()[1:]] == list(expected.upper)
    assert "42 rows read" in result.err
    assert json.loads(aalen(f"{LEUKEMIA} --format json").out) == expected.to_dict("records")
    aalen(f"{LEUKEMIA} --output out.xlsx")
    close(pd.read_excel("out.xlsx", engine="openpyxl").estimate, expected.estimate, 1e-15)


def test_json_has_no_bare_nan(aalen):
    out = aalen(f"{LEUKEMIA} --estimator kaplan-meier --format json").out
    assert json.loads(out, parse_constant=pytest.fail)[-1]["std_err"] is None


def test_bands_rates_means_and_hazard_plots(aalen):
    table = aalen(f"{LEUKEMIA} --format csv --at 10 --band --bandwidth 6").table
    curve = (
        NelsonAalen()
        .fit("weeks", status="relapse", group="arm", data=datasets.leukemia())
        .curve("6-MP")
    )
    close(table[["band_lower", "band_upper"]][:1], curve.band(10, bound_type="gamma", on="Hf"))
    close(table.hazard[:1], curve.smoothed_hf(10, 6, method="local-linear"))
    table = aalen(f"{LEUKEMIA} --format csv --at 10 --smooth-method kernel").table
    close(table.hazard[:1], curve.smoothed_hf(10))
    assert aalen(f"{LEUKEMIA} --format csv --band --smooth").table.hazard.notna().all()
    out = aalen(
        f"{LEUKEMIA} --tau 20 --weighting peto --hazard-plot h.svg --distribution weibull "
        "--smooth-plot s.pdf --bandwidth cv --plot p.png --band-method hall-wellner"
    ).out
    assert all(words in out for words in ("Peto test", "Restricted mean up to 20", "shape"))
    starts = [Path(name).read_bytes()[:4] for name in ("h.svg", "s.pdf", "p.png")]
    assert starts == [b"<?xm", b"%PDF", b"\x89PNG"]


def test_each_study_gives_its_known_answer(aalen):
    table = aalen(f"{COMMANDS['competing']} --estimator aalen-johansen --at 120 --format csv").table
    close(table.estimate[:2], r("mgus")["incidence"][3][::-1])
    table = aalen(f"{COMMANDS['multistate']} --estimator aalen-johansen --at 10 --format csv").table
    close(table.estimate[[0, 2, 1]], r("icu")["observed_start"][2])
    table = aalen(f"{COMMANDS['recurrent']} --at 700 --format csv").table
    close(table.std_err, r("valves")["robust"][0]["std_err"][-1])
    write("i.csv", "start,end,n", "*,1,1", "1,2,2", "2,*,1")
    close(
        aalen("interval i.csv --left start --right end --counts n --format csv").table.estimate,
        [0.75, 0.25],
    )
    write("e.csv", "i,r", "0,3", "1,3", "2,4")
    table = aalen(
        "epidemic e.csv --infected i --removed r --population 9 --at 2 --format csv"
    ).table
    close(table.estimate, 1 / 8 + 1 / 14)
    write("c.csv", "t,d,y", "1,1,2.5", "2,0,2")
    close(
        aalen("counts c.csv --time t --events d --at-risk y --format csv").table.estimate,
        [0.4, 0.4],
    )
    write("table.csv", "Age,Rate,Sex", "0,0.1,1", "0,0.3,2")
    write("cohort.csv", "t,dead,age,sex", "4,1,720,1", "6,0,720,2")
    command = (
        "relative cohort.csv --time t --status dead --age age --sex sex --life-table table.csv"
    )
    close(aalen(f"{command} --age-unit months --at 4 --format csv").table.estimate, 1 / 0.4)
    assert "likely in months" in aalen(command, status=2).err


def test_weights_make_the_variance_robust(aalen):
    write("w.csv", "t,s,w", "1,1,5", "2,1,15", "3,0,10")
    command = (
        "fit w.csv --time t --status s --weights w --estimator kaplan-meier --at 2 --format csv"
    )
    assert round(aalen(command).table.std_err[0], 6) == 0.283279


@pytest.mark.parametrize(
    ("lines", "flags"),
    [
        (
            ["Time;Outcome", "1,0;Dead", "2,0;alive", "3,0;DEAD", "4,0;Alive"],
            "--time time --status outcome",
        ),
        (["t", "1", "2+", "3", "4+"], "--time t"),
        (
            ["t,s", "1,1:DECEASED", "2,0:LIVING", "3,1:DECEASED", "4,0:LIVING", "NA,0:LIVING"],
            "--time t --status s",
        ),
        (
            ["hours,code,n", "1,F,1", "2,S,1", "3,F,1", "4,S,1"],
            "--time hours --status code --counts n",
        ),
        (
            ["death,seen", "1,[Not Available]", ",2", "3,", "'--,4"],
            "--time death --last-contact seen",
        ),
        (
            [
                "in,out,s",
                "30/01/2020,31/01/2020,1",
                "01/02/2020,03/02/2020,0",
                "01/02/2020,04/02/2020,1",
                "01/02/2020,,0",
            ],
            "--origin in --time out --status s --cutoff 2020-02-05",
        ),
        (
            ["out,s", "2 Jan 2020,1", "3 Jan 2020,0", "4 Jan 2020,1", "5 Jan 2020,0"],
            "--origin 2020-01-01 --time out --status s",
        ),
        (
            ["PARAMCD,AVAL,CNSR", "OS,1,0", "OS,2,1", "OS,3,0", "OS,4,2", "PFS,1,0"],
            "--time AVAL --censored CNSR --where PARAMCD=OS",
        ),
    ],
)
def test_files_as_people_bring_them(aalen, lines, flags):
    write("f.csv", *lines)
    close(
        aalen(f"fit f.csv {flags} --estimator kaplan-meier --at 3 --format csv").table.estimate,
        3 / 8,
    )


@pytest.mark.parametrize(
    ("lines", "flags", "message"),
    [
        (["t,s", "1,1", "2,2"], "--time t --status s", "Pass --event 2 (or --event 1)"),
        (["# title", "t", "1", "-2"], "--time t", "negative in line 4 (-2)"),
        (["t", *map(str, range(3000)), "1O", "5"], "--time t", "line 3,002"),
        (["time", "1"], "--time tiem", "Did you mean 'time'"),
        (["a,b", "01/02/2020,03/04/2020"], "--origin a --time b", "--date-order"),
        (["PARAMCD,t", "OS,1", "PFS,1"], "--time t", "--where PARAMCD=OS"),
        (["t", "1"], "--time t --where t", "COLUMN=VALUE"),
        (["t", "1"], "--time t --at soon", "--at"),
        (["t", "1"], "--time t --conf-level 95", "--conf-level 95"),
        (["t", "1"], "--time t --estimator kaplan-meier --tie-break continuous", "does not apply"),
        (["t", "1"], "--time t --plot p.gif", ".png, .svg or .pdf"),
        (["t", "1"], "--time t --output o.txt", ".csv, .json or .xlsx"),
        (["t", "1"], "--time t --output f.csv", "f.csv"),
        (["t", "1"], "--time t --nonsense", "--nonsense"),
        (["t", "1"], "", "--time"),
        ([], "--time t", "empty"),
        (
            ["t,id", *(f"{k},{k}" for k in range(50))],
            "--time t --group id --plot p.png",
            "identifier",
        ),
    ],
)
def test_bad_input_exits_with_2_and_names_the_flag_or_line(aalen, lines, flags, message):
    write("f.csv", *lines)
    result = aalen(f"fit f.csv {flags}", status=2)
    assert message in result.err
    assert result.out == ""


def test_no_file_is_written_unless_all_can_be(aalen):
    before = set(os.listdir())
    aalen(f"{LEUKEMIA} --output o.csv --plot p.png --report nowhere/r.html", status=2)
    assert set(os.listdir()) == before


def test_labels_stay_text_everywhere(aalen):
    labels = ["=1+1", "$x_$y$", "_hidden", "[bold]<b>'; drop table", "\x1b[31m", "01", "NA"]
    pd.DataFrame({"t'; --": [1, 2] * 7, "$g^": labels * 2}).to_csv("f.csv", index=False)
    flags = ["--time", "t'; --", "--group", "$g^"]
    out = aalen("fit f.csv --output o.xlsx --plot p.svg --report r.html", *flags).out
    assert ("[bold]<b>" in out, "\x1b" in out) == (True, False)
    cells = list(openpyxl.load_workbook("o.xlsx").active["A"])
    assert ({cell.data_type for cell in cells}, "=1+1" in [cell.value for cell in cells]) == (
        {"s"},
        True,
    )
    assert "'=1+1" in aalen("fit f.csv --format csv", *flags).out
    assert all(label in Path("p.svg").read_text() for label in ("$x_$y$", "_hidden"))
    assert "<b>" not in Path("r.html").read_text()


@pytest.mark.parametrize("name", ["fit", "competing", "multistate"])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_folder_is_streamed_to_the_same_result(aalen, name, suffix):
    command = f"{COMMANDS[name]} --format csv"
    file = command.split()[1]
    frame = pd.read_csv(file)
    os.mkdir("parts")
    for part in range(2):
        getattr(frame[part::2], f"to_{suffix}")(f"parts/{part}.{suffix}", index=False)
    expected = aalen(command).out
    assert aalen(command.replace(file, "parts")).out == expected
    assert aalen(command.replace(file, f"parts/*.{suffix}")).out == expected


def test_streamed_files_are_filtered_and_their_endpoints_checked(aalen):
    os.mkdir("parts")
    write("parts/a.csv", "PARAMCD,t,g", "OS,1,1", "PFS,1,1", "OS,2,2")
    assert "--where PARAMCD=OS" in aalen("fit parts --time t", status=2).err
    table = aalen("fit parts --time t --group g --where paramcd=OS --format csv").table
    assert table[["group", "time"]].to_numpy().tolist() == [[1, 1], [2, 2]]


def test_saved_sites_merge(aalen):
    for arm in ("6-MP", "placebo"):
        aalen(f"fit leukemia.csv --time weeks --status relapse --where arm={arm} --save {arm}.json")
    files = "merge 6-MP.json placebo.json --format csv"
    assert (
        aalen(files).out == aalen("fit leukemia.csv --time weeks --status relapse --format csv").out
    )
    assert aalen(f"{files} --keep-sites").out == aalen(f"{LEUKEMIA} --format csv").out
    assert "twice" in aalen("merge 6-MP.json ./6-MP.json", status=2).err
    assert "not a saved fit" in aalen("merge leukemia.csv", status=2).err


def test_columns_suggests_a_command_that_works(aalen):
    out = aalen("columns leukemia.csv").out
    assert "'6-MP', 'placebo'" in out
    assert out.splitlines()[-1].strip() == f"aalen {LEUKEMIA}"


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (
            "fit adtte.xpt --time AVAL --censored CNSR --group TRTA",
            "254 rows read, 0 left out; 152 events",
        ),
        ("competing bmt.sas7bdat --time T --cause Status", "137 rows read, 0 left out; 83 events"),
        (
            "fit heroin.sav --time Time --status Status --group Clinic",
            "238 rows read, 0 left out; 150",
        ),
        (
            "fit heart.sav --time stop --entry start --status event --id id",
            "172 rows read, 0 left out; 75",
        ),
        (
            "fit veteran.xlsx --time time --status status --group trt",
            "137 rows read, 0 left out; 128",
        ),
        ("fit whas100.dta --origin addate --time foldate --status folstatus", "month first"),
    ],
)
def test_real_files(aalen, outside, command, words):
    name, file, flags = command.split(maxsplit=2)
    assert words in aalen(name, outside / "files" / file, *flags.split()).out


def test_statas_published_table(outside):
    from aalen import read

    frame = read(outside / "files" / "whas100.dta")
    time = 2 * np.floor(frame.foltime / 365.25 / 2)
    published = pd.read_csv(outside / "published" / "stata_whas100_sts_list_cumhaz.csv")
    # Stata leaves out the rows at time 0.
    table = NelsonAalen().fit(time, status=frame.folstatus, min_time=1).table()
    assert table.drop(columns="group").round(4).to_numpy().tolist() == published.to_numpy().tolist()


def test_help_has_examples_and_the_version_prints(aalen):
    for name in (
        "fit",
        "competing",
        "multistate",
        "recurrent",
        "relative",
        "epidemic",
        "counts",
        "interval",
        "merge",
    ):
        assert aalen(f"{name} --help").out.count(f"aalen {name} ") >= 2
    assert aalen("--version").out.strip() == __version__


def test_ctrl_c_ends_quietly(aalen, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(job, "with_file", interrupt)
    assert aalen(LEUKEMIA, status=130).err == ""


def test_standard_input_and_a_closed_pipe():
    command = [sys.executable, "-m", "aalen", "fit", "-", "--time", "t", "--format", "csv"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        process.stdin.write("t\n" + "\n".join(map(str, range(20_000))))
        process.stdin.close()
        assert process.stdout.readline().startswith("group,time,")
        process.stdout.close()
        assert "Error" not in process.stderr.read()
    assert process.returncode == 141


@pytest.mark.parametrize(
    "code",
    [
        "import aalen",
        "import aalen; aalen.NelsonAalen().fit([1, 2]).curve().cb(1)",
        "from aalen._cli import main; main(['--help']); main(['fit', '--help'])",
    ],
)
def test_heavy_libraries_load_only_when_needed(code):
    heavy = {"pandas", "scipy", "matplotlib", "duckdb", "narwhals", "pyarrow", "polars", "jinja2"}
    check = f"{code}; import sys; sys.exit(', '.join({heavy} & set(sys.modules)) or 0)"
    result = subprocess.run([sys.executable, "-c", check], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_what_a_command_leaves_out_is_said(aalen):
    run = aalen("interval cosmesis.csv --left left --right right --group treatment --tau 30")
    assert "Restricted mean up to 30" in run.out
    assert "Generalised log-rank test" in run.out
    assert "far too narrow" not in run.err
    run = aalen("fit leukemia.csv --time weeks --status relapse --group arm --weights weeks")
    assert "30 events" in run.out
    assert "Estimates are weighted" in run.out
    assert "Log-rank test, with the robust variance" in run.out
    flags = "--time exit --entry entry --status died --group sex --estimator kaplan-meier"
    run = aalen(f"fit channing.csv {flags} --distribution weibull")
    assert "Left out of the hazard plots: 'male'" in run.out
    flags = "--time weeks --status relapse --group arm --band-start 30"
    assert "with --band-start 30" in aalen(f"fit leukemia.csv {flags}", status=2).err
