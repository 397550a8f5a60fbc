"""Teaching: baselines, repeated comparisons, and the paper's experiments."""
