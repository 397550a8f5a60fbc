"""These kernels keep the tape of random numbers that a simulator reads, and draw from it."""
