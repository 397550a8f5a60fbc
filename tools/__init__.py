"""Scripts that print the docs' tables. They stand apart because asv imports all of `benchmarks`."""
