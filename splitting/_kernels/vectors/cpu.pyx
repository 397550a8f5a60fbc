"""What the processor and the operating system can run. Compiled with no vector flags."""

cdef extern from "cpu.h":
    const int HAS_AVX2
    const int HAS_AVX512


def instruction_sets():
    """Their names, narrowest first."""
    return ["baseline"] + ["avx2"] * (HAS_AVX2 != 0) + ["avx512"] * (HAS_AVX512 != 0)
