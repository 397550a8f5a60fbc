"""This package draws the figures that `splitting.plot` exports."""
