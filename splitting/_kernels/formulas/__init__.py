"""These kernels sample and simplify Boolean formulas, for `SatModel`.

A literal's *code* is twice its variable's index, counted from 0, plus 1 if it is negated. So
`code >> 1` is the variable, and `code ^ 1` the negation.
"""
