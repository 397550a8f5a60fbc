"""Kernels for methods that weigh a population of states."""
