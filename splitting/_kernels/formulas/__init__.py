"""Kernels for formulas. A literal's code is twice its variable, from 0, plus 1 if negated."""
