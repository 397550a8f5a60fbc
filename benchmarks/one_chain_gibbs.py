"""The baseline for the Gibbs kernel: one chain at a time, with incremental clause counts."""

import numba
import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros


@numba.njit
def _sweeps(values, true_counts, score, level, n_sweeps, starts, clauses, seed):
    """Occurrence lists are by literal. Variables whose coin repeats their value cost nothing."""
    one, state = np.uint64(1), np.uint64(seed)
    for _ in range(n_sweeps):
        for first in range(0, len(values), 64):
            state += np.uint64(0x9E3779B97F4A7C15)  # SplitMix64
            flips = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            flips = (flips ^ (flips >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            flips = (flips ^ (flips >> np.uint64(31))) >> np.uint64(
                max(0, first + 64 - len(values))
            )
            while flips:
                variable = np.uint64(first) + np.uint64(trailing_zeros(flips))
                flips &= flips - one
                true = variable + variable + np.uint64(values[variable])
                false = true ^ one
                change = 0
                for i in range(starts[true], starts[true + one]):
                    change -= true_counts[clauses[i]] == 1
                for i in range(starts[false], starts[false + one]):
                    change += true_counts[clauses[i]] == 0
                if score + change >= level:
                    score += change
                    values[variable] ^= 1
                    for i in range(starts[true], starts[true + one]):
                        true_counts[clauses[i]] -= 1
                    for i in range(starts[false], starts[false + one]):
                        true_counts[clauses[i]] += 1
    return score


class OneChain:
    """It keeps its clause counts from draw to draw, and pays for nothing but the sweeps."""

    def __init__(self, clauses, n_variables):
        keys = np.array([2 * (abs(x) - 1) + (x > 0) for clause in clauses for x in clause])
        owners = np.repeat(np.arange(len(clauses)), [len(clause) for clause in clauses])
        self.clauses = owners[np.argsort(keys, kind="stable")].astype(np.uint32)
        sizes = np.bincount(keys, minlength=2 * n_variables)
        self.starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.uint64)
        self.keys, self.owners, self.n_clauses = keys, owners, len(clauses)

    def sweep(self, assignment, level, n_sweeps, seed=1):
        """Return the assignment and its score after `n_sweeps`."""
        values = assignment.astype(np.uint8)
        true = values[self.keys // 2] == self.keys % 2
        counts = np.bincount(self.owners[true], minlength=self.n_clauses).astype(np.uint8)
        score = np.count_nonzero(counts)
        score = _sweeps(values, counts, score, level, n_sweeps, self.starts, self.clauses, seed)
        return values, score
