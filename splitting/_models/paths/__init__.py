"""Models whose random input is a path.

A `Path` is three things, each defined once: its `Dynamics` (`dynamics`, `euler`, `jumps`), its
`Start` and its `Ends`. Every method works from those. The walks draw whole paths through `stored`
or `replayed`, the ensemble moves a population a step at a time, and the exact solve lists the
states of a `Chain`.

The public classes (`markov`, `diffusion`, `double_well`, `jump`) only check their arguments and
put the three together.
"""
