"""Generate random formulas, for the demo and the benchmarks."""

import hashlib
from collections.abc import Iterator
from itertools import count

# The demo's formula has the size of SATLIB's uf75 family. Its count is by Ganak 2.9, through
# pyganak; `tests/models/test_counting.py` counts it again.
DEMO_SEED = 6  # the first seed that gives a satisfiable formula
DEMO_COUNT = 1512


def _integers(seed: int) -> Iterator[int]:
    """Yield an endless stream of random 64-bit integers that depends only on the seed."""
    # A hash is used because NumPy's streams may change from one version to the next.
    for i in count():
        yield int.from_bytes(hashlib.sha256(f"{seed} {i}".encode()).digest()[:8], "little")


def random_formula(n_variables: int, n_clauses: int, seed: int, length: int = 3) -> list[list[int]]:
    """Return a uniform random k-SAT formula, with `length` distinct variables in each clause."""
    integers, clauses = _integers(seed), []
    for _ in range(n_clauses):
        clause: dict[int, int] = {}
        while len(clause) < length:
            variable, negative = divmod(next(integers) % (2 * n_variables), 2)
            clause.setdefault(variable, -(variable + 1) if negative else variable + 1)
        clauses.append(list(clause.values()))
    return clauses


def demo_formula() -> list[list[int]]:
    """Return the demo's random 3-SAT formula, which has `DEMO_COUNT` solutions."""
    return random_formula(75, 325, DEMO_SEED)


def random_circuit(n_inputs: int, n_gates: int, seed: int, reach: int = 50) -> list[list[int]]:
    """Return the Tseitin encoding of a random circuit of AND and XOR gates.

    Each gate reads two of the `reach` variables before it, and may negate one or its output. The
    inputs determine every gate, so the formula has `2**n_inputs` solutions.
    """
    integers, clauses = _integers(seed), []
    for gate in range(n_inputs + 1, n_inputs + n_gates + 1):
        number, span = next(integers), min(reach, gate - 1)
        first = (number >> 8) % span
        second = (first + 1 + (number >> 36) % (span - 1)) % span
        a, b = (gate - 1 - first) * ((number & 2) - 1), gate - 1 - second
        if number & 12:
            output = gate if number & 1 else -gate
            clauses += [[-output, a], [-output, b], [output, -a, -b]]
        else:
            clauses += [[-gate, a, b], [-gate, -a, -b], [gate, -a, b], [gate, a, -b]]
    return clauses
