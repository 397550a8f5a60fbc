"""Vectors, random streams, and the builds of the vector kernels for each instruction set."""
