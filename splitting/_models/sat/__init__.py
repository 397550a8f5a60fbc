"""This folder holds `SatModel`, for counting the solutions of a Boolean formula (#SAT).

The formula is in conjunctive normal form (CNF). The score of an assignment is the number of clauses
that it satisfies, so the solutions are a rare event, and their count is its probability times the
number of assignments.

Three conventions recur. A *literal* is a signed integer, as in DIMACS files. Its *code*, which the
kernels use, is `2 * (variable - 1)`, plus 1 if it is negated. A variable's *odds* is the prior
probability of its rarer value, with a minus sign if that value is false.
"""
