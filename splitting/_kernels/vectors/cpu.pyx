"""This module detects the usable instruction sets, so it is built with no vector flags."""

cdef extern from "cpu.h":
    const int HAS_AVX2
    const int HAS_AVX512


def instruction_sets():
    """Return the names of the instruction sets that this machine can run, narrowest first."""
    return ["baseline"] + ["avx2"] * (HAS_AVX2 != 0) + ["avx512"] * (HAS_AVX512 != 0)
