"""This kernel steps weighted particles, sorts them into cells, and resamples them within each cell.

One object holds several independent populations, end to end, so that one call of a NumPy function
serves them all. A `part` is the index of a population. A round is `jump`, `diffuse` or `take`,
which make the children, and then `select`, which chooses the next parents among them.

A *pilot* is a run that records the flows between cells, from which each cell's value is learnt.
"""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

from splitting._kernels.paths.callback cimport *
from splitting._kernels.vectors.elementary cimport exp, expm1, log, log1p
from splitting._kernels.vectors.prefetch cimport PREFETCH
from splitting._kernels.vectors.splitmix cimport open_uniform, splitmix

import numpy as np

cdef uint64_t GOLDEN = 0x9E3779B97F4A7C15ULL
cdef uint64_t SILVER = 0x6A09E667F3BCC909ULL  # another irrational part of 2**64, from root 2
cdef double SMALLEST = 1e-290  # a weight that is less is dropped, before it underflows


include "memory.pxi"
include "bins.pxi"
include "tails.pxi"
include "cells.pxi"
include "flows.pxi"
include "particles.pxi"
include "keys.pxi"
include "jumps.pxi"
include "diffusions.pxi"
include "selection.pxi"
include "compiled.pxi"
