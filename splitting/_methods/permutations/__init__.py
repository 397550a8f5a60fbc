"""These methods find the p-value of one tail of a permutation test.

The p-value is the chance that a random arrangement of the data has a statistic at least as extreme
as the observed one. It is found exactly where the arrangements or their contingency tables are few,
and by plain resampling (a Monte Carlo permutation test) where it is large. A tiny one is estimated
by multilevel splitting, with Walter's (2015) increasing random walks on the arrangements, whose
estimators allow for the ties that such statistics have.

`question.py` picks the tails to compute, `methods.py` has the methods that the planner chooses
among, and `ways.py` has their runs.
"""
