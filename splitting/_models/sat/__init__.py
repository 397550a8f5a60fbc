"""Counting the solutions of a formula in conjunctive normal form."""
