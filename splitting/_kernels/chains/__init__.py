"""These kernels list the states of a continuous-time Markov chain, and solve it exactly."""
