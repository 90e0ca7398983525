"""Nonparametric event-history analysis, built on the Nelson–Aalen estimator."""
