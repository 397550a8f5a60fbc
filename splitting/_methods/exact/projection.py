"""A projection is a chain cut down to finitely many states, and grown where paths cross the cut."""

from collections.abc import Iterator

import numpy as np

from splitting._basics.diagnostics import Diagnostic, diagnostic, explained
from splitting._basics.types import Floats, Integers
from splitting._kernels.chains.states import CUT, TARGET
from splitting._methods.exact.exploring import Explorer
from splitting._methods.exact.generator import Generator
from splitting._models.paths.chain import Chain

# The list of states grows by this factor, so that all the earlier solves take less time than the
# last.
FIRST_SIZE, _GROWTH = 3000, 2.5
# These limit memory: the states' numbers to 400 MB, and the jumps with their copies to 900 MB.
_MOST_NUMBERS, _MOST_JUMPS = 10**8, 2 * 10**7
# A chain is taken to drift away only once a listed state is this many jumps from the start. A chain
# with many components fills any number of states close to its start, and may yet have a route
# further out.
_FAR = 100


class Projection:
    """This keeps a growing list of a chain's states, and yields the rates among them.

    `first_size` states are listed before the first solve. The list stops growing at `max_states`,
    or sooner if it would take too much memory.
    """

    def __init__(
        self, chain: Chain, explorer: Explorer, max_states: int, first_size: int = FIRST_SIZE
    ) -> None:
        self.chain, self.explorer, self._first_size = chain, explorer, first_size
        self.is_unreachable = False
        """This says whether it is proven that no start leads to the target."""
        self.most = min(max_states, _MOST_NUMBERS // chain.changes.shape[1])
        self.ids: Integers = np.zeros(0, np.int64)
        """These are the ids of the live states, in the order of the latest generator."""
        self._frontier: Integers | None = None
        self._is_solve_due = False

    @property
    def n_states(self) -> int:
        """Return how many states are listed, including those at the cut or that end a path."""
        return self.explorer.states.n

    @property
    def points(self) -> Floats:
        """Return the live states, in the order of the latest generator."""
        return self.explorer.states.points(self.ids)

    @property
    def is_whole(self) -> bool:
        """Return whether every reachable state is listed, so that nothing is cut."""
        return not len(self.explorer.states.of_kind(CUT))

    def afresh(self) -> "Projection":
        """Return a projection of the same chain that has listed only the starts."""
        return Projection(self.chain, self.explorer.afresh(), self.most)

    def explore(self, most: float = np.inf) -> None:
        """List states, without solving, until none is left, a limit is met, or there are `most`."""
        while self.n_states < most and not self.is_whole and self._grow():
            pass

    def _grow(self) -> bool:
        """List more states, and return whether there is anything new to solve."""
        states, frontier, self._frontier = self.explorer.states, self._frontier, None
        if self.is_whole:
            return not len(self.ids)
        frontier = states.of_kind(CUT) if frontier is None else frontier
        before = states.n_jumps
        size = max(self._first_size, int(_GROWTH * states.n) if before else 0)
        # The jumps grow in proportion to the states.
        most = min(self.most, states.n * _MOST_JUMPS // (before + 1))
        self.explorer.grow(frontier, min(size, max(2, most)))
        return states.n_jumps > before or self.is_whole

    def generators(self, needs_target: bool = False) -> Iterator[Generator]:
        """Yield the rates of ever larger lists of states, for as long as they can grow.

        If the caller is paused while it solves one, the next call yields that one again. With
        `needs_target`, lists that hold no state of the target are passed over.
        """
        while self._is_solve_due or self._grow():
            if needs_target and not len(self.explorer.states.of_kind(TARGET)) and not self.is_whole:
                continue
            self.ids, chain = self.explorer.generator
            if chain is None:
                self.is_unreachable = True
                return
            self._is_solve_due = True
            yield chain
            self._is_solve_due = False

    def leave_out(self, times: Floats, spare: float) -> None:
        """Do not grow from the cut states that are least often reached, up to a chance of `spare`.

        `times` has the mean time in each live state.
        """
        if not self.is_whole:
            frontier = self.explorer.states.of_kind(CUT)
            flows = self.explorer.states.inflows(self.ids, times)[frontier]
            order = np.argsort(flows, kind="stable")
            self._frontier = frontier[np.sort(order[np.cumsum(flows[order]) >= spare])]

    def _first_and_last(self) -> Floats:
        """Return two rows: the first state that was listed, which is a start, and the latest."""
        return self.explorer.states.points(np.array([0, self.n_states - 1], np.int64))

    @property
    def last_state(self) -> str:
        """Return the state that was listed last, as text for a message."""
        return self.chain.text(self._first_and_last()[1])

    @property
    def has_gone_far(self) -> bool:
        """Return whether the last state that was listed is many jumps from the start."""
        start, last = self._first_and_last()
        n_jumps = np.abs(last - start) / np.abs(self.chain.changes).max(axis=0).clip(1)
        return bool(n_jumps.max() > _FAR)

    def why_cut_short(self, code: str, **figures: object) -> Diagnostic:
        """Return the diagnostic for a solve that ends because the chain can grow no more.

        `code` names the message, and `figures` fill it in. If a state has overflowed, the code
        "state-too-far" is used instead.
        """
        start, last = self._first_and_last()
        code = "state-too-far" if self.explorer.states.has_overflowed else code
        reason = diagnostic(code, n=self.n_states, state=self.last_state, **figures)
        if code != "cut-mean-time" and (last < 0).any() and (start >= 0).all():
            return explained(reason, diagnostic("negative-state", state=self.last_state))
        return reason
