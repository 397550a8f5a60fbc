"""Parts of `splitting.plot`."""
