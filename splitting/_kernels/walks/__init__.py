"""The walks' bookkeeping."""
