"""Plain Python versions of the SAT kernels, and files to try them on."""

import csv
import itertools
import math
from pathlib import Path

import numpy as np
import pytest

CNF = Path(__file__).parents[2] / "shared" / "cnf"
needs_public_files = pytest.mark.skipif(not CNF.is_dir(), reason="no public CNF files here")
MASK = 2**64 - 1


def public_files():
    if not CNF.is_dir():
        return []
    with open(CNF / "index.tsv") as index:
        return list(csv.DictReader(index, delimiter="\t"))


def satisfied(clauses, values):
    return sum(any(values[abs(x) - 1] == (x > 0) for x in clause) for clause in clauses)


def assignments(n_variables):
    return list(itertools.product([False, True], repeat=n_variables))


def weight(values, weights):
    return math.prod(weights.get(v if value else -v, 1) for v, value in enumerate(values, 1))


def brute_force(clauses, n_variables, weights=None):
    solutions = (v for v in assignments(n_variables) if satisfied(clauses, v) == len(clauses))
    return sum(weight(values, weights or {}) for values in solutions)


def pack(values):
    values = np.asarray(values, bool)
    padded = np.pad(values, [(0, 0), (0, -values.shape[1] % 64)])
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


def _splitmix(state):
    while True:
        z = state = (state + 0x9E3779B97F4A7C15) & MASK
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & MASK
        z = (z ^ z >> 27) * 0x94D049BB133111EB & MASK
        yield z ^ z >> 31


def stream(seed, number):
    """xoshiro256++, seeded as the kernels seed it."""
    a, b, c, d = itertools.islice(_splitmix(next(_splitmix((seed + number) & MASK))), 4)
    while True:
        total = (a + d) & MASK
        yield ((total << 23 | total >> 41) + a) & MASK
        a, b, c, d = a ^ b ^ d, a ^ b ^ c, (a ^ c ^ b << 17) & MASK, b ^ d
        d = (d << 45 | d >> 19) & MASK


def sweep(clauses, values, level, n_sweeps, seed, chain):
    values, words = list(values), stream(seed, chain // 64)
    for _ in range(n_sweeps):
        for variable, before in enumerate(values):
            values[variable] = bool(next(words) >> chain % 64 & 1)
            if satisfied(clauses, values) < level:
                values[variable] = before
    return values
