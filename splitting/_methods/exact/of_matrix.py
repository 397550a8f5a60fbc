"""This module lists the states of a chain that is given as a matrix, which need no exploring."""

from dataclasses import replace
from typing import cast

import numpy as np

from splitting._basics.types import Array, Floats, Integers
from splitting._kernels.chains.linear import Rows
from splitting._kernels.chains.states import LIVE, NEW, STOP, TARGET, States
from splitting._methods.exact.effort import Effort
from splitting._methods.exact.exploring import Explorer, Starts
from splitting._methods.exact.generator import Generator
from splitting._models.paths.chain import Chain


class _MatrixStates:
    """This does for a matrix what the kernel `States` does for other chains.

    The ids are the matrix's indices, and then one more for each start that lies in `stop`.
    """

    has_overflowed = False

    def __init__(self, chain: Chain, starts: Starts, bound: float) -> None:
        """Classify the matrix's states, for the event that the coordinate reaches `bound`.

        States that no path reaches get the kind `NEW`, and are not counted in `n`.
        """
        assert chain.matrix is not None
        n, firsts = chain.matrix.n, starts.points[:, 0].astype(np.int64)
        self._indices = np.append(np.arange(n), firsts[starts.is_in_stop])
        self.start_ids = np.where(starts.is_in_stop, n - 1 + np.cumsum(starts.is_in_stop), firsts)
        self._rows = chain.matrix.rows[self._indices]
        self._tails = np.repeat(np.arange(len(self._indices)), np.diff(self._rows.indptr))
        _, hits, going = chain.ends.outcomes(np.arange(n)[:, None], bound)
        self._kinds = np.full(len(self._indices), LIVE, np.uint8)
        self._kinds[:n] = np.where(hits, TARGET, np.where(going, LIVE, STOP))
        self._kinds[~self._reached()] = NEW
        self.n, self.n_jumps = int(np.count_nonzero(self._kinds != NEW)), len(self._tails)

    def _reached(self) -> Array:
        """Return which states a path can reach from the starts before it ends."""
        is_live, seeds = self._kinds == LIVE, np.zeros(len(self._kinds), bool)
        seeds[self.start_ids], kept = True, is_live[self._tails]
        starts = np.append(0, np.cumsum(np.diff(self._rows.indptr) * is_live))
        heads = self._rows.indices[kept].astype(np.int32)
        return Rows(starts.astype(np.int64), heads, self._rows.data[kept]).reached_from(seeds)

    def points(self, ids: Integers) -> Floats:
        """Return the states with these ids, as one column of their indices in the matrix."""
        return self._indices[ids, None].astype(np.float64)

    def of_kind(self, kind: int) -> Integers:
        """Return the ids of the states of one kind: `NEW`, `CUT`, `LIVE`, `TARGET` or `STOP`."""
        return np.flatnonzero(self._kinds == kind)

    def mark(self, ids: Integers, hits: Array, going: Array) -> None:
        """Make these states end a path. Only pruning calls this, so the flags are ignored."""
        self._kinds[ids] = STOP

    def generator(self, masses: Floats) -> tuple[Integers, Generator]:
        """Return the ids of the live states and their rates, given the masses of the starts."""
        is_live, heads, rates = self._kinds == LIVE, self._rows.indices, self._rows.data
        ids, ranks = np.flatnonzero(is_live), np.cumsum(is_live) - 1
        kept = is_live[self._tails]
        tails, heads, rates = ranks[self._tails[kept]], heads[kept], rates[kept]
        is_stay, kinds = ids[tails] == heads, self._kinds[heads]
        moves = (kinds == LIVE) & ~is_stay
        to_target, to_stop, within, stays = (
            np.bincount(tails[chosen], rates[chosen], len(ids)).astype(float)
            for chosen in (kinds == TARGET, kinds == STOP, moves, is_stay)
        )
        starts = tails[moves].searchsorted(np.arange(len(ids) + 1)).astype(np.int64)
        rows = Rows(starts, ranks[heads[moves]].astype(np.int32), rates[moves])
        start = np.bincount(self.start_ids, masses, len(is_live))[ids].astype(float)
        return ids, Generator(rows, to_target, np.zeros(len(ids)), to_stop, within, start, stays)


class _MatrixExplorer(Explorer):
    """This is the explorer for a matrix, whose reachable states are all known at once."""

    def _first_states(self) -> States:
        """Return all the states that the starts lead to, so that none is left to explore."""
        self._listed = _MatrixStates(self._chain, self.starts, self._bound)
        return cast(States, self._listed)

    def _live(self) -> tuple[Integers, Generator]:
        ids, chain = self._listed.generator(self.starts.masses)
        assert self._chain.matrix is not None
        return ids, chain if self._chain.matrix.in_steps else replace(chain, stays=None)


def explorer_of(
    chain: Chain, starts: Starts, bound: float, effort: Effort, prunes: bool = True
) -> Explorer:
    """Return the explorer that suits the chain, whether it is given by functions or a matrix."""
    kind = Explorer if chain.matrix is None else _MatrixExplorer
    return kind(chain, starts, bound, effort, prunes)
