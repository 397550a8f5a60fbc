"""These kernels map, move and score the states of a `FunctionModel`."""
