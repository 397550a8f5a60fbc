"""Listing the states of a chain, a whole frontier for each call of its functions."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from splitting._basics.types import Floats, Integers
from splitting._kernels.chains.linear import Rows
from splitting._kernels.chains.states import CUT, LIVE, NEW, STOP, TARGET, States
from splitting._methods.exact.effort import Effort
from splitting._methods.exact.generator import Generator
from splitting._models.paths.chain import Chain
from splitting._models.paths.swallowed import watching
from splitting._runtime.hooks import capturing_warnings

_JUMPS_A_CALL = 2**17  # whose rates then stay in the cache
_WORK_A_CALL, _WORK_A_JUMP, _WORK_A_STATE = 30_000, 30, 200
# With more states, looking one up waits for memory, unless the chain has so few components that its
# jumps lead to states that were met just before.
_STATES_IN_CACHE, _THIN, _WORK_A_FAR_JUMP = 10**5, 2, 120
# Up to this many components a jump's own work covers its state. Each further component takes a unit
# for each jump, and `_WORK_A_NUMBER` for each new state, most of it to get fresh memory.
_SHORT_STATE, _WORK_A_NUMBER = 8, 16
# In a long, thin chain each call would find a state or two. So after this many such calls the line
# that they lie on is tried ahead, twice as far each time that it holds.
_NARROW, _PATIENCE, _LONGEST_GUESS = 4, 12, 2**14
# A guess may call the user's functions on states that cannot be reached. That is not worth the few
# milliseconds that it would save on a chain with fewer states than this.
_FEWEST_TO_GUESS = 256


class Explorer:
    """`bound` is the coordinate at which a path has reached the event."""

    def __init__(self, chain: Chain, bound: float, effort: Effort) -> None:
        self._chain, self._bound, self._effort = chain.without_spot_checks(), bound, effort
        self._n_sorted, self._may_guess = 1, not chain.is_compiled
        self._checked: tuple[int, Integers] = 0, np.empty(0, np.int64)
        self._trap: Floats | None = None
        self.is_dead_end = False
        """Whether the `trap` has no way out."""

    @cached_property
    def states(self) -> States:
        """These are made on first use, since that calls the user's functions."""
        chain = self._chain
        assert chain.start is not None
        restarts = not chain.ends.outcomes(chain.start[None], self._bound)[2][0]
        return States(chain.changes.astype(np.int64), chain.start.astype(float), restarts)

    @property
    def n_states(self) -> int:
        return self.states.n if "states" in vars(self) else 1

    def grow(self, frontier: Integers, most: int) -> None:
        """Breadth first from these cut states, until `most` are known."""
        states, chain = self.states, self._chain
        vars(self).pop("generator", None)
        n_kinds, d = chain.changes.shape
        size = 1 + _JUMPS_A_CALL // (n_kinds * max(1, d // _SHORT_STATE))
        n_further = max(0, d - _SHORT_STATE)
        n_narrow, reach, self._effort.to_go = 0, _PATIENCE, 0
        while len(frontier) and states.n < most:
            n = min(size, 1 + (most - states.n) // 2)
            ids, frontier = frontier[:n], frontier[n:]
            n_states, n_jumps, points = states.n, states.n_jumps, states.points(ids)
            states.expand(ids, chain.rates(points))
            if chain.is_compiled and not len(frontier):
                with watching():
                    until = min(most, states.n + size)
                    states.expand_compiled(
                        self._n_sorted, until, chain.kernel_rates, chain.ends, self._bound
                    )
            new = self._sorted()
            n_narrow = n_narrow + 1 if len(new) == len(ids) <= _NARROW else 0
            if n_narrow >= _PATIENCE and self._may_guess and states.n >= _FEWEST_TO_GUESS:
                reach = max(1, min(reach, (most - states.n) // _NARROW))
                held = self._guess(states.points(new), points, reach)
                reach, n_narrow = (
                    (min(2 * reach, _LONGEST_GUESS), n_narrow) if held else (_PATIENCE, 0)
                )
                new = np.append(states.of_kind(CUT, int(new[0])), self._sorted())
            frontier = np.append(frontier, new) if len(frontier) else new
            is_cached = states.n < _STATES_IN_CACHE or d <= _THIN
            a_jump = _WORK_A_JUMP if is_cached else _WORK_A_FAR_JUMP
            work = (a_jump + n_further) * (states.n_jumps - n_jumps)
            work += (_WORK_A_STATE + _WORK_A_NUMBER * n_further) * (states.n - n_states)
            self._effort.spend(_WORK_A_CALL + work)
        self._require_no_wrapping()

    def _require_no_wrapping(self) -> None:
        """Look for integer overflow in the states that were listed or followed since the last look.

        This replaces the functions' own spot checks, on which an exact answer should not rest.
        """
        states, chain = self.states, self._chain
        if chain.is_compiled or chain.ends.dtype is not np.int64:
            return
        size = 1 + _JUMPS_A_CALL // max(chain.changes.shape)
        (n_listed, were_live), live = self._checked, states.of_kind(LIVE)
        followed, listed = np.setdiff1d(live, were_live, True), np.arange(n_listed, states.n)
        for ids, functions in (followed, [chain.function]), (listed, chain.ends.functions):
            for start in range(0, len(ids), size):
                points = chain.typed(states.points(ids[start : start + size]))
                for function in functions:
                    function.require_no_wrapping(points)
        self._checked = states.n, live

    def _sorted(self) -> Integers:
        """Tell which of the new states end a path, and return the others."""
        ids, self._n_sorted = self.states.of_kind(NEW, self._n_sorted), self.states.n
        if not len(ids):
            return ids
        _, hits, going = self._chain.ends.outcomes(self.states.points(ids), self._bound)
        self.states.mark(ids, hits.view(np.uint8), going.view(np.uint8))
        return ids[going]

    def _guess(self, points: Floats, before: Floats, reach: int) -> bool:
        """The chain may never get to these points, so a function that fails there is no error."""
        chain, line = self._chain, points + np.arange(reach)[:, None, None] * (points - before)
        with suppress(Exception), capturing_warnings([]), np.errstate(all="ignore"):
            going = chain.ends.outcomes(line.reshape(-1, len(points.T)), self._bound)[2]
            line = line[np.logical_and.accumulate(going.reshape(reach, -1))]
            return self.states.expand_guesses(line, chain.rates(line)) >= reach
        return False

    def trap(self) -> Floats | None:
        """A state from which the target cannot be reached, if there is one among those listed."""
        _ = self.generator
        return self._trap

    @cached_property
    def generator(self) -> tuple[Integers, Generator | None]:
        """Of the live states that may still lead to the target. None if the start does not."""
        while True:
            ids, arrays, out = self.states.jumps()
            chain = Generator(Rows(*arrays), out[TARGET], out[CUT], out[STOP], out[LIVE])
            useful = chain.columns.reached_from(chain.to_target + chain.to_cut > 0)
            if useful.all():
                return ids, chain
            self.is_dead_end = not chain.totals.all()
            trap = chain.totals.argmin() if self.is_dead_end else useful.argmin()
            self._trap = self._chain.typed(self.states.points(ids[[trap]]))[0]
            if not useful[0]:
                return ids, None
            neither = np.zeros(len(ids), np.uint8)
            self.states.mark(ids[~useful], neither, neither)
