"""Processes that run until they reach one of two sets. The score is the peak on the way."""
