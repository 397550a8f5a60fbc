"""A sampled first-passage curve, which is put together from runs of the other methods."""
