"""This package samples a first-passage curve, by combining runs of the other methods."""
