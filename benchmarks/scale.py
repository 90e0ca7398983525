"""``aalen fit`` on up to 10⁹ rows of Parquet, beside a DuckDB query written by hand.

The files take about 2 GB in the temporary folder, and are removed.
"""

import csv
import sys
import tempfile

from benchmarks.measure import check_equal, duration, megabytes, ratio, table, whole_process

ROWS_IN_A_FILE = 10**7
WRITE = """
import sys, duckdb
for part in range(int(sys.argv[2]), int(sys.argv[3])):
    duckdb.sql(f'''
        select ceil(-365 * ln((hash(range) % 1000000 + 0.5) / 1000000))::int as days,
               (hash(range + 1) % 3 > 0)::tinyint as status
        from range({part * 10**7}, {(part + 1) * 10**7})
    ''').write_parquet(f"{sys.argv[1]}/{part}.parquet")
"""
BY_HAND = """
import sys, duckdb
duckdb.execute("set enable_progress_bar = false")
counts = duckdb.execute('''
    select days, sum(status)::bigint as events, count(*) as exits
    from read_parquet(?) group by days order by days
''', [sys.argv[1] + "/*.parquet"]).fetchnumpy()
at_risk = counts["exits"][::-1].cumsum()[::-1]
print((counts["events"] / at_risk)[counts["days"] <= 365].sum())
"""


def rows(folder):
    written = 0
    for name, size in (("10⁷", 10**7), ("10⁸", 10**8), ("10⁹", 10**9)):
        files = size // ROWS_IN_A_FILE
        whole_process([sys.executable, "-c", WRITE, folder, str(written), str(files)], 1)
        written = files
        flags = ["--time", "days", "--status", "status", "--at", "365", "--format", "csv"]
        ours = whole_process([sys.executable, "-m", "aalen", "fit", folder, *flags], 3)
        theirs = whole_process([sys.executable, "-c", BY_HAND, folder], 3)
        (row,) = csv.DictReader(ours.result.splitlines())
        check_equal(name, float(row["estimate"]), float(theirs.result))
        cells = [f"{duration(run)}, {megabytes(run)}" for run in (ours, theirs)]
        yield name, *cells, ratio(ours, theirs)


def main():
    with tempfile.TemporaryDirectory() as folder:
        header = ["Rows", "`aalen fit`", "DuckDB by hand", "ratio"]
        table("Parquet files of whole days", header, rows(folder))
