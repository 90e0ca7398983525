"""Estimators, curves, comparisons and the saved format."""
