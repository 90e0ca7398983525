"""Regression models fitted to a study's rows and covariates.

``coding`` turns columns into a design matrix, ``model_rows`` picks the rows that a model uses, and
``cox`` fits them. ``engine`` does the same for rows that stay in DuckDB, Polars or Spark. The
arithmetic is in ``_core.regression``.
"""
