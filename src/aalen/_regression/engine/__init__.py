"""Cox's and the additive model for data in DuckDB, Polars or Spark.

Both need only sums of the covariates and of their products by time, which the engine forms. Read
``complete_rows.py`` first: it finds the rows and the terms. ``design.py`` writes the design matrix
as expressions, ``data.py`` sums over one model's rows, and ``cox.py`` and ``additive.py`` fit them.
``sandwich.py`` has the robust variance, and ``population.py`` what adjusted curves average over.
"""
