"""Decorators that compile a function to each of the two signatures that the kernels call."""

import numba

_POINTER = numba.types.CPointer(numba.float64)
field = numba.cfunc(numba.void(_POINTER, _POINTER))
scalar = numba.cfunc(numba.float64(_POINTER))
