"""Exact model counts, from Ganak."""

import pyganak


def ganak_count(clauses, n_variables, weights=None):
    counter = pyganak.WeightedCounter() if weights else pyganak.Counter()
    counter.new_vars(n_variables)
    for literal, weight in (weights or {}).items():
        counter.set_lit_weight(literal, float(weight))
        if -literal not in weights:
            counter.set_lit_weight(-literal, float(1 - weight))
    counter.add_clauses(clauses)
    return counter.count()
