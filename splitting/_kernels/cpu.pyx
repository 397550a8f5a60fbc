"""What the processor and the operating system can run. Compiled with no vector flags."""

cdef extern from *:
    """
    #if defined(__GNUC__) && defined(__x86_64__)
    #define HAS_AVX2 __builtin_cpu_supports("avx2")
    #define HAS_AVX512 (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
    #else
    #define HAS_AVX2 0
    #define HAS_AVX512 0
    #endif
    """
    const int HAS_AVX2
    const int HAS_AVX512


def instruction_sets():
    """Their names, narrowest first."""
    return ["baseline"] + ["avx2"] * (HAS_AVX2 != 0) + ["avx512"] * (HAS_AVX512 != 0)
