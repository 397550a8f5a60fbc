"""Enumerate the contingency tables of data with few distinct values.

Such data has few tables, however many arrangements it has. A table says how many observations lie
in each cell: a value in a group, a pair of values, or a pair in one of its two orders. Most
statistics depend on nothing else.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from splitting._basics.types import Array, Floats

_MOST_COUNTS = 2 * 10**7  # the most counts in all the tables, which are held at once


class Tables(NamedTuple):
    """This holds every contingency table that an arrangement of the data can have."""

    counts: Array
    """This has a row for each table, and a column for each cell."""
    cells: Sequence[Array]
    """This holds each sample's value in each cell. Independent samples share one array."""
    group_ends: Array | None
    """Independent samples are split at these observations. For other kinds it is None."""

    @property
    def log_chances(self) -> Floats:
        """Return the log of each table's probability under the null hypothesis.

        The margins are fixed, so that is proportional to one over the counts' factorials.
        """
        logs = -scipy.special.gammaln(self.counts + 1.0).sum(axis=1)
        chances: Floats = logs - scipy.special.logsumexp(logs)
        return chances

    def samples(self, rows: slice, rng: np.random.Generator | None) -> list[Array]:
        """Return samples that have these tables' counts, shuffled if there is an `rng`."""
        counts = self.counts[rows]
        cells = np.repeat(np.indices(counts.shape)[1], counts.ravel()).reshape(len(counts), -1)
        groups = [cells] if self.group_ends is None else np.split(cells, self.group_ends, axis=1)
        groups = groups if rng is None else [rng.permuted(group, axis=1) for group in groups]
        return [values[group] for group in groups for values in self.cells]


def tables_of(samples: Sequence[Array], kind: str, most: float) -> Tables | None:
    """Return all the contingency tables of the samples, or None if there are more than `most`.

    Paired kinds with more than two samples have no tables, and give None too.
    """
    if kind == "independent":
        values, totals = np.unique(np.concatenate(samples), return_counts=True)
        sizes = np.array([len(sample) for sample in samples])
        counts = _with_margins(sizes, totals, most)
        cells, ends = [np.tile(values, len(sizes))], np.cumsum(sizes)[:-1]
    elif kind == "pairings" and len(samples) == 2:
        (x, sizes), (y, totals) = (np.unique(sample, return_counts=True) for sample in samples)
        counts = _with_margins(sizes, totals, most)
        cells, ends = ([] if counts is None else [x.repeat(len(y)), np.tile(y, len(x))]), None
    elif kind == "samples" and len(samples) <= 2:
        both = np.column_stack(samples if len(samples) == 2 else [samples[0], -samples[0]])
        pairs, totals = np.unique(np.sort(both), axis=0, return_counts=True)
        counts = _either_way(totals, pairs[:, 0] != pairs[:, 1], most)
        cells, ends = [pairs.T.ravel(), pairs.T[::-1].ravel()][: len(samples)], None
    else:
        return None
    return None if counts is None else Tables(counts, cells, ends)


def _branched(counts: Array, least: Array, greatest: Array, most: float) -> Array | None:
    """Extend each partial table by one cell, once for every count from `least` to `greatest`.

    Return None if that makes more than `most` tables, or too many to hold.
    """
    widths = greatest - least + 1
    if widths.sum() > min(most, _MOST_COUNTS / (counts.shape[1] + 1)):
        return None
    new = np.arange(widths.sum()) + np.repeat(least - np.cumsum(widths) + widths, widths)
    return np.column_stack([counts.repeat(widths, axis=0), new.astype(np.int32)])


def _with_margins(rows: Array, columns: Array, most: float) -> Array | None:
    """Return all the tables with these row and column sums, flattened, or None if over `most`."""
    counts: Array | None = np.empty((1, 0), np.int32)
    for i, j in np.ndindex(len(rows), n := len(columns)):
        if counts is None:
            break
        spare = columns - counts[:, : i * n].reshape(len(counts), i, n).sum(axis=1)
        left = rows[i] - counts[:, i * n :].sum(axis=1)
        least = np.maximum(0, left - spare[:, j + 1 :].sum(axis=1))
        counts = _branched(counts, least, np.minimum(left, spare[:, j]), most)
    return counts


def _either_way(totals: Array, differs: Array, most: float) -> Array | None:
    """Return all the ways to split each pair's total between its two orders, or None if many.

    `totals` counts each distinct pair, and `differs` says whether its two values differ. `most`
    limits the number of ways.
    """
    counts: Array | None = np.empty((1, 0), np.int32)
    for greatest in totals * differs:
        if counts is None:
            break
        counts = _branched(counts, np.zeros(len(counts), int), np.full(len(counts), greatest), most)
    return None if counts is None else np.hstack([counts, totals - counts])
