"""This folder holds `FunctionModel`, which models a score function of random inputs.

A state is a vector of independent standard normals ("normal space"). `inputs.py` maps states to the
user's inputs, `score.py` calls the user's function on those, and `moves.py` has the Markov moves.
`wide.py` and `costly.py` adapt the model to widening and to the surrogate method.
"""
