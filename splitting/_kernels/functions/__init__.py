"""Kernels for functions of random inputs."""
