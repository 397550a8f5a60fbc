"""A path as a function of standard normals, which stand for all its random numbers.

1. `rows` gives a vectorised function a generator in which each row reads normals of its own.
2. `driven` finds out by trials whether a start or a step can be run so.
3. `model` joins those into whole paths, as a function to which the usual methods apply.
"""
