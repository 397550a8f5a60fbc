"""Kernels for permutation tests."""
