"""The ways to a probability. Each makes runs that the runtime can drive, save and repeat."""
