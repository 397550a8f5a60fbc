cdef extern from "cpu.h":
    """
    GUARDED_INIT(PyInit_simd_avx2, HAS_AVX2, "AVX2")
    #define PyInit_simd_avx2 unguarded_init
    """

include "simd.pxi"
