"""This package turns a run's counts into estimates with intervals, and defines the results."""
