"""The mean time and the steady state, which are put together from questions about cycles."""
