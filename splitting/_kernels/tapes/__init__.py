"""The tape of random numbers that a simulator reads, and the laws that are made from it."""
