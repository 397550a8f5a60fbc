"""This package compiles a user's formulas into programs for the vector kernel.

1. `parsing` reads the text into an `Expression` of `tree`, whose names a `Scope` resolves.
2. `timing` finds the times at which a formula that compares the time changes its value.
3. `program` turns expressions into instructions, which `_kernels/expressions` runs across lanes.
"""
