"""Regression on Parquet files of up to 10⁸ rows, beside one bare DuckDB scan of the same columns.

The files take about 2 GB in the temporary folder, and are removed. Cox's model must recover the
coefficients that the data were drawn with, to five standard errors.
"""

import json
import sys
import tempfile

import numpy as np

from benchmarks.measure import duration, megabytes, ratio, table, whole_process

ROWS_IN_A_FILE = 5 * 10**6
COVARIATES = [f"x{k}" for k in range(10)]
COEFFICIENTS = [0.3, -0.2, 0.1, 0.05, 0, 0, -0.1, 0.2, 0.4, -0.3]
SCAN = """
import sys, duckdb
duckdb.execute("set enable_progress_bar = false")
duckdb.sql(f"select sum(columns(*)) from '{sys.argv[1]}/*.parquet'").fetchall()
"""
FIT = f"""
import sys, aalen, duckdb, polars
folder, engine, model = sys.argv[1:]
duckdb.execute("set enable_progress_bar = false; set enable_external_file_cache = false")
read = duckdb.read_parquet if engine == "duckdb" else polars.scan_parquet
rows = read(folder + "/*.parquet")
study = aalen.SurvivalData("days", status="status", covariates={COVARIATES}, data=rows)
if model == "additive":
    print(aalen.Additive().fit(study).table([365]).to_json(orient="records"))
else:
    print(aalen.Cox(var_type=model).fit(study).coefficients().to_json(orient="records"))
"""


def write(folder, part):
    """Eight numbers and two indicators, with follow-up in whole days for up to ten years."""

    def uniform(k):
        return f"((hash(range * 12 + {k}) % 1000000 + 0.5) / 1000000)"

    columns = [f"round(({uniform(k)} - 0.5) * 3.5, 4) as x{k}" for k in range(8)]
    columns += [f"({uniform(k)} < 0.3)::tinyint as x{k}" for k in (8, 9)]
    log_risk = " + ".join(f"{beta} * {x}" for beta, x in zip(COEFFICIENTS, COVARIATES, strict=True))
    query = f"""
        select least(death, last_seen)::int as days, (death <= last_seen)::tinyint as status,
               {", ".join(COVARIATES)}
        from (select {", ".join(columns)}, ceil(3650 * {uniform(10)}) as last_seen,
                     ceil(-1500 * ln({uniform(11)}) / exp({log_risk})) as death
              from range({part * ROWS_IN_A_FILE}, {(part + 1) * ROWS_IN_A_FILE}))
    """
    code = "import sys, duckdb; duckdb.sql(sys.argv[1]).write_parquet(sys.argv[2])"
    whole_process([sys.executable, "-c", code, query, f"{folder}/{part}.parquet"], 1)


def rows(folder):
    command = [sys.executable, "-m", "aalen", "cox", folder, "--time", "days", "--status", "status"]
    command += ["--format", "json", *(f"--covariate={x}" for x in COVARIATES)]
    python = [sys.executable, "-c", FIT, folder]
    tasks = {
        "`aalen cox`": command,
        "`Cox`, DuckDB": [*python, "duckdb", "model"],
        "`Cox`, Polars": [*python, "polars", "model"],
        "`Cox`, robust, DuckDB": [*python, "duckdb", "robust"],
        "`Additive`, DuckDB": [*python, "duckdb", "additive"],
    }
    written = 0
    for name, size in (("10⁷", 10**7), ("10⁸", 10**8)):
        for part in range(written, size // ROWS_IN_A_FILE):
            write(folder, part)
        written = size // ROWS_IN_A_FILE
        scan = whole_process([sys.executable, "-c", SCAN, folder], 3)
        yield name, "A bare DuckDB scan", duration(scan), megabytes(scan), ""
        for task, arguments in tasks.items():
            run = whole_process(arguments, 1)
            if "Additive" not in task:
                found = np.array([[x["coef"], x["std_err"]] for x in json.loads(run.result)])
                if (abs(found[:, 0] - COEFFICIENTS) > 5 * found[:, 1]).any():
                    raise AssertionError(f"{task} found {found[:, 0]}")
            yield name, task, duration(run), megabytes(run), ratio(run, scan)


def main():
    with tempfile.TemporaryDirectory() as folder:
        header = ["Rows", "Task", "Time", "Peak memory", "Scans"]
        table("Regression on 10 covariates, in whole days", header, rows(folder))
