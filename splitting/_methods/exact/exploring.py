"""This module lists a chain's states breadth first, with many states in each call of the model."""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitting._basics.diagnostics import diagnostic
from splitting._basics.types import Bools, Floats, Integers
from splitting._kernels.chains.linear import Rows
from splitting._kernels.chains.states import CUT, LIVE, NEW, STOP, TARGET, States
from splitting._methods.exact.effort import Effort, Unsolved
from splitting._methods.exact.generator import Generator
from splitting._models.paths.chain import Chain
from splitting._models.paths.swallowed import watching
from splitting._runtime.hooks import capturing_warnings

_JUMPS_A_CALL = 2**17  # One call asks for about this many rates, which then stay in the cache.
_WORK_A_CALL, _WORK_A_JUMP, _WORK_A_STATE = 30_000, 30, 200
# With more states than this, looking one up waits for memory, so a jump costs `_WORK_A_FAR_JUMP`. A
# chain of up to `_THIN` components is spared, since its jumps lead to states that were just met.
_STATES_IN_CACHE, _THIN, _WORK_A_FAR_JUMP = 10**5, 2, 120
# Up to this many components a jump's own work covers its state. Each further component takes a unit
# for each jump, and `_WORK_A_NUMBER` for each new state, most of it to get fresh memory.
_SHORT_STATE, _WORK_A_NUMBER = 8, 16
# In a long, thin chain each call would find only a few states. So after `_PATIENCE` calls that find
# at most `_NARROW`, the line that the states lie on is guessed ahead. Each guess that holds doubles
# the next, up to the longest.
_NARROW, _PATIENCE, _LONGEST_GUESS = 4, 12, 2**14
# A guess may call the user's functions on states that cannot be reached. That is not worth the few
# milliseconds that it would save on a chain with fewer states than this.
_FEWEST_TO_GUESS = 256
# Through rounding, two starts may miss being whole steps apart by this much.
_OFF_THE_LATTICE = 1e-9


class Starts(NamedTuple):
    """These are the distinct states from which paths go on, at the start or at a break."""

    points: Floats
    masses: Floats
    is_in_stop: Bools
    """This marks the states that lie in `stop`, but go on since the path has not yet moved."""


class Explorer:
    """This lists the states that some starts lead to.

    `bound` is the coordinate at which a path has reached the event. With `prunes`, a state from
    which the event cannot be reached ends a path.
    """

    def __init__(
        self, chain: Chain, starts: Starts, bound: float, effort: Effort, prunes: bool = True
    ) -> None:
        self._chain, self._bound, self._effort = chain.without_spot_checks(), bound, effort
        self.starts, self._prunes = starts, prunes
        self._n_sorted, self._may_guess = len(starts.masses), not chain.is_compiled
        self._checked: tuple[int, Integers] = 0, np.empty(0, np.int64)
        self.trap: Floats | None = None
        """This is a state that `generator` has pruned, if there is one."""
        self.is_dead_end = False
        """This says whether the `trap` has no jump out of it at all."""
        self.states = self._first_states()

    def _first_states(self) -> States:
        """Return the list of states with only the starts in it, or raise `Unsolved`."""
        points, changes = self.starts.points, self._chain.changes
        steps = points - points[0]
        if (np.abs(steps - np.rint(steps)) > _OFF_THE_LATTICE).any():
            raise Unsolved(diagnostic("uneven-starts"))
        try:
            return States(changes.astype(np.int64), points, self.starts.is_in_stop.view(np.uint8))
        except OverflowError:
            raise Unsolved(diagnostic("state-too-far")) from None

    def afresh(self) -> "Explorer":
        """Return an explorer of the same chain that has listed only the starts."""
        return type(self)(self._chain, self.starts, self._bound, self._effort, self._prunes)

    def grow(self, frontier: Integers, most: int) -> None:
        """List states breadth first from the cut states in `frontier`, until `most` are known."""
        states, chain = self.states, self._chain
        vars(self).pop("generator", None)
        n_kinds, d = chain.changes.shape
        size = 1 + _JUMPS_A_CALL // (n_kinds * max(1, d // _SHORT_STATE))
        n_further = max(0, d - _SHORT_STATE)
        n_narrow, reach, self._effort.to_go = 0, _PATIENCE, 0
        # Every start is followed, however many states that makes.
        while len(frontier) and (states.n < most or frontier[0] < len(self.starts.masses)):
            n = min(size, max(1 + (most - states.n) // 2, len(self.starts.masses) - frontier[0]))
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
        """Mark the new states that end a path, and return the ids of the other new states."""
        ids, self._n_sorted = self.states.of_kind(NEW, self._n_sorted), self.states.n
        if not len(ids):
            return ids
        _, hits, going = self._chain.ends.outcomes(self.states.points(ids), self._bound)
        self.states.mark(ids, hits.view(np.uint8), going.view(np.uint8))
        return ids[going]

    def _guess(self, points: Floats, before: Floats, reach: int) -> bool:
        """List `reach` states along the line from each of `before` through each of `points`.

        Return whether the chain follows the line that far. The chain may never reach the guessed
        states, so an error from the model is ignored.
        """
        chain, line = self._chain, points + np.arange(reach)[:, None, None] * (points - before)
        with suppress(Exception), capturing_warnings([]), np.errstate(all="ignore"):
            going = chain.ends.outcomes(line.reshape(-1, len(points.T)), self._bound)[2]
            line = line[np.logical_and.accumulate(going.reshape(reach, -1))]
            return self.states.expand_guesses(line, chain.rates(line)) >= reach
        return False

    @cached_property
    def generator(self) -> tuple[Integers, Generator | None]:
        """Return the ids of the live states, and their rates or None if every start is pruned."""
        while True:
            ids, chain = self._live()
            if not self._prunes:
                return ids, chain
            if (useful := chain.columns.reached_from(chain.ways_out > 0)).all():
                return ids, chain
            self.is_dead_end = not chain.totals.all()
            trap = chain.totals.argmin() if self.is_dead_end else useful.argmin()
            self.trap = self.states.points(ids[[trap]])[0]
            if not chain.start[useful].any():
                return ids, None
            neither = np.zeros(len(ids), np.uint8)
            self.states.mark(ids[~useful], neither, neither)

    def _live(self) -> tuple[Integers, Generator]:
        """Return the ids of the live states and their rates, before any more pruning."""
        ids, arrays, out = self.states.jumps()
        masses = self.starts.masses
        if self.states.has_overflowed and (self.states.of_kind(CUT) < len(masses)).any():
            raise Unsolved(diagnostic("state-too-far"))
        start = np.append(masses, 0)[np.minimum(ids, len(masses))]
        return ids, Generator(Rows(*arrays), out[TARGET], out[CUT], out[STOP], out[LIVE], start)
