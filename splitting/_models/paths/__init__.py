"""This package has the models whose random input is a path.

A `Path` has three parts: its `Dynamics` (`dynamics`, `euler`, `jumps`), its `Start` and its `Ends`.
Every method works from those parts. The walks draw whole paths through `stored` or `replayed`, the
ensemble moves a population a step at a time, and the exact solve lists the states of a `Chain`.

The public classes (`markov`, `diffusion`, `double_well`, `jump`) only check their arguments and
put the three parts together.

As in transition path theory, B is the target set, and A is the set in which a path ends without
reaching B. A *state* is what the user's functions get. A *point* is a state followed by any numbers
that a path carries along, such as its clock.
"""
