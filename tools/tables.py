"""Markdown tables for the docs."""


def print_table(header, rows):
    """Each row is its cells joined by " | "."""
    print(f"| {header} |", "|---" * (header.count("|") + 1) + "|", sep="\n")
    for row in rows:
        print(f"| {row} |", flush=True)
    print()
