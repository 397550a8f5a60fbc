"""This kernel evaluates formulas across vector lanes. It is built within `vectors/simd.pxi`."""
