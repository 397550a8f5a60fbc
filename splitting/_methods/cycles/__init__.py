"""These regenerative methods build the mean time and the steady state from a chain's cycles."""
