"""The null hypotheses of permutation tests, as models."""
