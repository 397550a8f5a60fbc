"""These kernels step whole paths. All but `well.pyx` are built within `vectors/simd.pxi`."""
