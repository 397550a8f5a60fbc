"""This package is crude Monte Carlo, the baseline for the other methods."""
