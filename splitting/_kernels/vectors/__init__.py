"""This package has the vector types, the random streams, and a build for each instruction set."""
