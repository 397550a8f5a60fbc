"""This stub gives the types of `sums.pyx`, where each name is documented."""

from splitting._basics.types import Floats, Integers

def running_sums(terms: Floats, picks: Integers, sums: Floats) -> None: ...
