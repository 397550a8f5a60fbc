"""The evaluation of formulas across vector lanes. It is built as a part of `vectors/simd.pxi`."""
