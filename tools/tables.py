"""Markdown tables for the docs."""

import math


def print_table(header, rows):
    """Each row is its cells joined by " | "."""
    print(f"| {header} |", "|---" * (header.count("|") + 1) + "|", sep="\n")
    for row in rows:
        print(f"| {row} |", flush=True)
    print()


def rounded(number, digits=2):
    return "" if math.isnan(number) else f"{float(f'{number:.{digits}g}'):,.10g}"
