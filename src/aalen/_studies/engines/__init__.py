"""Counting inside DuckDB, Polars or Spark, so that the rows are never brought into memory.

Read ``aggregate.py`` first: it runs the query of ``query.py``. ``column_types.py`` and ``times.py``
put the times on the study's scale, ``window_ops.py`` links each subject's rows, and ``backends.py``
has the few operations that must be written separately for each engine. ``source.py`` gives the rows
again, for a second pass, and ``cluster_sums.py`` forms from them the sums of a robust variance.
"""
