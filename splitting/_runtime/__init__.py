"""What any method borrows: budgets, checkpoints, replicas, executors, threads and progress."""
