"""Model the null hypothesis of a permutation test, for `permutation_test`.

A state is an arrangement of the data, and its score grows with the test's statistic, so a tiny
p-value is the probability of a rare event. `sums.py` has the built-in statistics, and
`statistic.py` wraps a user's own.

Throughout, `kind` is SciPy's `permutation_type`: "independent", "samples" or "pairings".
"""
