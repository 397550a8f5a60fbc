"""The runtime gives every method budgets, checkpoints, replicas, executors and progress bars."""
