"""This folder holds `SimulationModel`, which treats a simulator as a function of its draws.

The package supplies the simulator's random numbers from a *tape* of standard normals. A state is a
tape, so the program's own state is never copied. A *site* is a place in the simulator's code that
draws, and a run's *progress* is the largest value that it has yielded so far.

Markov chains on such numbers are described by Hartmann, "Numerical aspects of large deviations",
SciPost Physics Lecture Notes 100 (2025).

The tape kernel loads `scipy.special`, which is slow, so it is imported only where it is first used.
"""
