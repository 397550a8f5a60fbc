"""This package is for teaching. It has the baselines, `compare`, and the paper's experiments."""
