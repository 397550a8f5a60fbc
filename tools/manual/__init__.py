"""What `make docs` adds to MkDocs: the reference's docstrings, its links, and mathematics."""
