"""This package writes a path as a function of standard normals, for the replay method.

1. `rows` gives a vectorised function a generator in which each row reads normals of its own.
2. `driven` runs a start or a step on such a generator, in the way that `trials` finds safe.
3. `paths` and `model` join the start and the steps into a `FunctionModel` of whole paths.
"""
