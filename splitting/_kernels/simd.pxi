# The vector kernels. Each `simd_*.pyx` includes this file, and setup.py gives each its flags.

from libc.math cimport copysign, fabs
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from splitting._kernels.splitmix cimport splitmix
from splitting._kernels.vectors cimport *

include "streams.pxi"
include "bitplanes.pxi"
include "gibbs.pxi"
