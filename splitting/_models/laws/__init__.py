"""Evaluate and invert SciPy laws far into their tails.

A tail probability is handled as a *depth*, which is minus its logarithm. `adapter.py` gives all
SciPy laws one interface, `tails.py` maps depths to values, and `table.py` takes over where SciPy's
own inverse runs out of precision.
"""
