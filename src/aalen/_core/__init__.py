"""Pure functions on arrays. NumPy loads with the package; SciPy loads on first use."""
