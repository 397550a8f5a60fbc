"""Choosing the instruction set, and measuring memory."""

import tracemalloc

from splitting import _kernels

INSTRUCTION_SETS = ["baseline", "avx2", "avx512"]


def use(instruction_set):
    """Each benchmark has a process of its own, so nothing needs to be put back."""
    if instruction_set not in _kernels.AVAILABLE:
        raise NotImplementedError  # asv skips the case
    _kernels.simd = _kernels.load(instruction_set)


def peak_bytes(task):
    """The most that Python and NumPy hold at once during `task`, over what they held before."""
    tracemalloc.start()
    try:
        task()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
