"""Columns and frames to checked rows to risk tables."""
