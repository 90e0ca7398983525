"""What a study keeps once its rows are counted.

Read ``counted_data.py`` first: ``CountedData`` is all that estimators, tests and files see of a
study. ``design.py`` has the facts that decide which methods are valid, and ``kept_rows.py`` the
rows for the robust variance and the bootstrap. ``entry_times.py`` and ``gaps.py`` find delayed
entry and empty risk sets in the counts, and ``relative_cohort.py`` serves net survival.
``information.py`` says whether a result rests on enough events and clusters, and ``second_pass.py``
takes the place of the rows when they stay in an engine.
"""
