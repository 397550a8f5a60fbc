# This file joins the vector kernels. Each `simd_*.pyx` includes it, and setup.py compiles each with
# the flags of its instruction set.

cimport cython
from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cpython.pycapsule cimport PyCapsule_New, PyCapsule_SetContext
from libc cimport math as libm
from libc.math cimport INFINITY, M_PI, NAN, copysign, erfc, fabs, isfinite, isnan, rint, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcmp, memcpy, memset

from splitting._kernels.paths.callback cimport *
from splitting._kernels.vectors.buffers cimport address, doubles
from splitting._kernels.vectors.elementary cimport exp, expm1, log, log1p
from splitting._kernels.vectors.splitmix cimport open_uniform, splitmix
from splitting._kernels.vectors.vectors cimport *

import numpy as np

include "streams.pxi"
include "../formulas/bitplanes.pxi"
include "../formulas/gibbs.pxi"
include "normals.pxi"
include "exponentials.pxi"
include "../paths/euler.pxi"
include "../paths/double_well.pxi"
include "../paths/callbacks.pxi"
include "../paths/jumps.pxi"
include "elementary.pxi"
include "../expressions/operations.pxi"
include "../expressions/programs.pxi"
include "../expressions/events.pxi"
include "../paths/lanes.pxi"
include "../paths/diffusion_lanes.pxi"
include "../paths/jump_lanes.pxi"
include "../functions/chains.pxi"
include "../functions/scorer.pxi"
include "../functions/mover.pxi"
include "../formulas/smoothed.pxi"


def elementary_functions(double x):
    return exp(x), expm1(x), log(x), log1p(x)
