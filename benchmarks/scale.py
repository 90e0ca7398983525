"""``aalen fit`` and ``aalen recurrent`` on Parquet files, beside DuckDB queries written by hand.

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
WRITE_RECURRENT = """
import sys, duckdb
duckdb.sql('''
    select unit, stop - days as start, stop, (visit < 4 and chance > 0)::tinyint as status
    from (
        select *, (sum(days) over (partition by unit order by visit))::int as stop
        from (
            select range // 5 as unit, range % 5 as visit, (1 + hash(range) % 730)::int as days,
                   hash(range + 7) % 4 as chance
            from range(10000000)
        )
    )
''').write_parquet(f"{sys.argv[1]}/0.parquet")
"""
ROBUST_BY_HAND = """
import sys, duckdb
duckdb.execute("set enable_progress_bar = false")
duckdb.read_parquet(sys.argv[1] + "/*.parquet").filter("start < 365").create_view("rows")
print(duckdb.sql('''
    with changes as (
        select stop as day, sum(status) as events, -count(*) as change from rows group by all
        union all select start, 0, count(*) from rows group by all
    ), days as (
        select day, sum(events) * (day <= 365)::int as events,
               nullif(sum(sum(change)) over (order by day) - sum(change), 0) as at_risk
        from changes group by day
    ), sums as (
        select day, coalesce((day <= 365)::int / at_risk, 0) as gain,
               sum(coalesce(events / at_risk ** 2, 0)) over (order by day) as drift
        from days
    )
    select sqrt(sum(influence ** 2)) from (
        select sum(status * b.gain - b.drift + a.drift) as influence
        from rows join sums a on a.day = start join sums b on b.day = stop group by unit
    )
''').fetchall()[0][0])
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


def recurrent():
    """The robust variance at every day, for 2·10⁶ units. By hand it is found at one day only."""
    with tempfile.TemporaryDirectory() as folder:
        whole_process([sys.executable, "-c", WRITE_RECURRENT, folder], 1)
        flags = ["--id", "unit", "--entry", "start", "--time", "stop", "--status", "status"]
        flags += ["--at", "365", "--format", "csv"]
        ours = whole_process([sys.executable, "-m", "aalen", "recurrent", folder, *flags], 1)
        theirs = whole_process([sys.executable, "-c", ROBUST_BY_HAND, folder], 1)
    (row,) = csv.DictReader(ours.result.splitlines())
    check_equal("the robust standard error", float(row["std_err"]), float(theirs.result))
    header = ["Rows", "`aalen recurrent`", "DuckDB by hand, unchecked and at one day"]
    cells = [f"{duration(run)}, {megabytes(run)}" for run in (ours, theirs)]
    table("Recurrent events in whole days, with the robust variance", header, [("10⁷", *cells)])


def main():
    with tempfile.TemporaryDirectory() as folder:
        header = ["Rows", "`aalen fit`", "DuckDB by hand", "ratio"]
        table("Parquet files of whole days", header, rows(folder))
    recurrent()
