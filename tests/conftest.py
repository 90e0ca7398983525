import os
import sys
from pathlib import Path

import duckdb
import polars as pl
import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _close_figures():
    """A plot without ``ax`` uses the current axes, which an earlier test must not have drawn on."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def outside():
    """The folder of real data that may not be committed."""
    folder = os.environ.get("AALEN_OUTSIDE_DATA")
    if not folder:
        pytest.skip("AALEN_OUTSIDE_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def spark():
    """A driver and two executor processes, on loopback."""
    sql = pytest.importorskip("pyspark.sql")
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings = {"driver.host": "127.0.0.1", "driver.bindAddress": "127.0.0.1"}
    settings |= {"ui.enabled": "false", "sql.shuffle.partitions": "2"}
    settings |= {"sql.session.timeZone": "UTC"}
    builder = sql.SparkSession.builder.master("local-cluster[2,1,1024]")
    for name, value in settings.items():
        builder = builder.config(f"spark.{name}", value)
    session = builder.getOrCreate()
    yield session
    session.stop()


@pytest.fixture(params=["duckdb", "polars", pytest.param("spark", marks=pytest.mark.spark)])
def lazily(request, tmp_path):
    """Puts a pandas frame in an engine, by way of two Parquet files."""

    def convert(frame):
        table = pl.from_pandas(frame, nan_to_null=False).cast({pl.Datetime: pl.Datetime("us")})
        for part in range(2):
            table[part::2].write_parquet(tmp_path / f"{part}.parquet")
        files = str(tmp_path / "*.parquet")
        if request.param == "spark":
            return request.getfixturevalue("spark").read.parquet(str(tmp_path))
        return pl.scan_parquet(files) if request.param == "polars" else duckdb.read_parquet(files)

    return convert


def pytest_collection_modifyitems(items):
    """PySpark warns about the pandas it runs beside, and leaves its sockets to the collector.

    Its tests run last, so that what it leaves behind cannot fail another test.
    """
    items.sort(key=lambda item: item.get_closest_marker("spark") is not None)
    ignored = [":::pyspark", "::ResourceWarning", "::pytest.PytestUnraisableExceptionWarning"]
    # ``pytest.warns`` passes on the warnings that it did not expect, but forgets their module.
    ignored.append(":PySpark does not yet fully support pandas:FutureWarning")
    for item in items:
        if item.get_closest_marker("spark"):
            item.add_marker(pytest.mark.filterwarnings(*("ignore" + text for text in ignored)))
