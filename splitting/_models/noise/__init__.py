"""A path as a function of standard normals, which stand for all its random numbers.

1. `rows` gives a vectorised function a generator in which each row reads normals of its own.
2. `driven` runs a start or a step on such a generator, once `trials` have shown how it can be.
3. `paths` and `model` join those into whole paths, as a function to which the usual methods apply.
"""
