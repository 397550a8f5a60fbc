"""A sampled mean time: the mean length of a cycle, over its chance of reaching the target."""
