"""Comparisons between groups.

Read ``rank_scores.py`` first, for the weighted log-rank tests; Gray's test is in ``gray.py``.
``partial_likelihood.py`` gives hazard ratios, with the correction for ties in ``efron.py``.
``step_matrix.py`` holds the risk sets of many groups, and ``multiple_testing.py`` adjusts p-values.
"""
