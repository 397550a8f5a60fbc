"""Exact model counts, from Ganak."""

import pyganak


def ganak_count(clauses, n_variables):
    counter = pyganak.Counter()
    counter.new_vars(n_variables)
    counter.add_clauses(clauses)
    return counter.count()
