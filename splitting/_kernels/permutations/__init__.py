"""These kernels rearrange the data of a permutation test."""
