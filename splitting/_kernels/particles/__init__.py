"""These kernels serve the methods that reweight and resample a population of states."""
