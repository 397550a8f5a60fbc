"""A simulator as a model: a function of the random numbers that it draws.

We supply those numbers from a tape, so a state is a tape and the program's own state is never
copied. Markov chains on such numbers are described by Hartmann, "Numerical aspects of large
deviations", SciPost Physics Lecture Notes 100 (2025).

The tape kernel loads `scipy.special`, which is slow, so it is imported only where it is first used.
"""
