"""The fixture that puts rows in each engine."""

import duckdb
import polars as pl
import pytest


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
