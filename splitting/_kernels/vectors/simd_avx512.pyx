cdef extern from "cpu.h":
    """
    GUARDED_INIT(PyInit_simd_avx512, HAS_AVX512, "AVX-512")
    #define PyInit_simd_avx512 unguarded_init
    """

include "simd.pxi"
