"""The formulas of the estimators and of their variances.

Read ``nelson_aalen_kaplan_meier.py`` first. It has the increments of Nelson–Aalen, Kaplan–Meier and
Fleming–Harrington, with Aalen's and Greenwood's variances. ``cumulative_hazard.py`` sums them.

``aalen_johansen.py`` has cumulative incidences and state probabilities, and ``product_integral.py``
their derivatives. Both step through ``transition_matrices.py``, with the help of ``recurrence.py``.
``influence.py`` has the robust variance and the bootstrap, ``leave_one_out.py`` the exact
jackknife, ``ghosh_lin.py`` the mean of recurrent events, and ``person_time.py`` rates and the
actuarial life table. ``influence_in_engine.py`` has the robust variance when the rows stay in an
engine.
"""
