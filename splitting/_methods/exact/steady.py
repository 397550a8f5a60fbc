"""This module solves for the long-run share of time in the target.

That share is the mean time in the target during one cycle from a *home* state, over the cycle's
mean length. A cycle is a first passage, so the usual solve applies and nothing is subtracted. A
cycle also ends if it crosses the cut, and the chain is grown until that no longer matters.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from splitting._basics.diagnostics import COMPLETE, Diagnostic, Ending, diagnostic
from splitting._basics.types import Array, Bools, Floats
from splitting._inference.intervals import Bounds
from splitting._inference.outright import no_estimate
from splitting._inference.results import Estimate
from splitting._kernels.chains.linear import Rows
from splitting._methods.exact import passage
from splitting._methods.exact.effort import AGREEMENT, SMALLEST, Effort, Underflow, Unsolved
from splitting._methods.exact.exploring import Starts
from splitting._methods.exact.generator import Generator, unit_vector
from splitting._methods.exact.occupation import agreeing_on, mean_times
from splitting._methods.exact.of_matrix import explorer_of
from splitting._methods.exact.projection import Projection
from splitting._methods.exact.reaching import listed_starts
from splitting._methods.frame import SteadyState
from splitting._models.paths.jump import JumpModel

# A finite chain with up to this many states is never cut, since listing them all is quick.
_SOLVED_WHOLE = 100_000
_START_LOSS = 1e-30  # The list of starts may leave out this much mass.
# A cycle's chance of crossing the cut may be this share of the answer.
_CROSSING = 0.01 * AGREEMENT
_LOG_BETTER_HOME = math.log(10)  # A state with more than ten visits in a cycle becomes the home.
# A chain that spends more than this share of its time in the outer half of the listed states may be
# drifting away.
_SPREADING = 0.05
# If a growth leaves this share of the chance of never getting home, the chance is real and not an
# effect of the cut.
_SAME_ESCAPE = 0.99


class NoSteadyState(ValueError):
    """The chain has no single steady state. This is a finding, and no fault of the solve."""


@dataclass(frozen=True)
class SteadyDetails:
    """These are the `details` of an exact steady-state share."""

    n_states: int

    @property
    def effort(self) -> str:
        """Return the size of the solve in words, for the printed result."""
        return f"{self.n_states:,} states"


class _Found(NamedTuple):
    """This is what one solve has found. `log_low` and `log_high` bound the share in the target."""

    n_states: int
    log_low: float
    log_high: float
    log_crossing: float
    """This is the logarithm of the chance that a cycle crosses the cut."""
    escape: float
    """This is the chance of crossing the cut before first getting home."""
    outer_share: float
    """This is the share of time in the half of the states that were listed last."""


class SteadySolve:
    """This solves for the long-run share of time in the target. A paused `run` can resume."""

    def __init__(self, question: SteadyState, max_states: int, effort: Effort) -> None:
        assert isinstance(question.model, JumpModel)
        self._question, self._model, self._max_states = question, question.model, max_states
        self.effort = effort
        self.ending: Ending = COMPLETE
        self._projection: Projection | None = None
        self._home: int | None = None
        self._history: list[_Found] = []
        self._is_explored = False

    @property
    def n_states(self) -> int:
        """Return how many states are listed so far, or 1 before the listing has begun."""
        return self._projection.n_states if self._projection else 1

    def _first_projection(self) -> Projection:
        """Return the chain with only its starts listed, and with a target that ends no path."""
        chain, start = self._model.chain(), self._model.motion().start
        chain = replace(chain, ends=chain.ends.without_b())
        law = listed_starts(start, _START_LOSS, _SOLVED_WHOLE // 2)
        starts = Starts(law.points * 1.0, law.masses, np.zeros(len(law.masses), bool))
        explorer = explorer_of(chain, starts, math.inf, self.effort, prunes=False)
        return Projection(chain, explorer, self._max_states)

    def run(self) -> None:
        """Grow the chain until the share settles, or raise `Unsolved` or `NoSteadyState`."""
        projection = self._projection = self._projection or self._first_projection()
        if not self._is_explored:
            projection.explore(_SOLVED_WHOLE)
            self._projection = projection = (
                projection if projection.is_whole else projection.afresh()
            )
            self._is_explored = True
        try:
            for chain in projection.generators():
                self._history.append(self._solved(projection, replace(chain, stays=None)))
                if projection.is_whole or self._has_converged(projection):
                    return
            raise Unsolved(projection.why_cut_short("too-many-states"))
        except Unsolved:
            last = self._history[-1] if self._history else None
            if last and last.outer_share > _SPREADING and projection.has_gone_far:
                raise NoSteadyState(
                    "the chain seems to have no steady state: it drifts away for ever. With "
                    f"{last.n_states:,} states, which reach as far as {projection.last_state}, it "
                    f"still spends {last.outer_share:.0%} of its time in the outer half. Leave out "
                    "of the state any counter that only grows. If the chain does settle further "
                    "out, start it there or raise max_states."
                ) from None
            raise

    def _has_converged(self, projection: Projection) -> bool:
        """Return whether the last growth left the share unchanged, and the cut no longer matters.

        Raise `NoSteadyState` if some paths seem never to get home.
        """
        if len(self._history) < 2:
            return False
        old, new = self._history[-2:]
        log_share = new.log_high if new.log_high > -math.inf else 0
        is_same = new.log_high == old.log_high or abs(new.log_high - old.log_high) <= AGREEMENT / 2
        has_settled = is_same and new.log_crossing <= log_share + math.log(_CROSSING)
        # A share of 0 may only mean that the target has not been listed yet.
        if not has_settled or (new.log_high == -math.inf and new.log_crossing > -math.inf):
            return False
        if new.escape <= _CROSSING * math.exp(log_share):
            return True
        if new.escape >= _SAME_ESCAPE * old.escape and projection.has_gone_far:
            assert self._home is not None
            home = projection.explorer.states.points(np.array([self._home], np.int64))[0]
            raise NoSteadyState(
                f"the chain has no single steady state: with a chance of {new.escape:.3g} it never "
                f"gets to {projection.chain.text(home)}, where it otherwise settles. It has "
                "several closed classes of states, or may drift away for ever."
            )
        return False

    def _solved(self, projection: Projection, chain: Generator) -> _Found:
        """Choose a home, and solve one cycle from it on the states that are listed so far."""
        ids, points = projection.ids, projection.points
        _, in_target, _ = self._model.chain().ends.outcomes(points, self._model.upper)
        closed = _closed_classes(chain)
        if len(closed) > 1:
            first, second = (projection.chain.text(points[each]) for each in closed[:2])
            raise NoSteadyState(
                f"the chain has no single steady state: the start leads to {len(closed):,} closed "
                f"classes of states, which it never leaves. One holds {first}, and another "
                f"{second}. Use probability() for the chance of ending up in each, or start in one."
            )
        if len(closed):
            home = int(closed[0])
        else:
            home = int(chain.start.argmax() if self._home is None else ids.searchsorted(self._home))
        cycle = _cycle(chain, home)
        low, high, rounding = _log_times(cycle, in_target, self.effort)
        if not projection.is_whole:
            with np.errstate(divide="ignore"):
                visits = low + np.log(chain.totals)
            if visits.max() > _LOG_BETTER_HOME:
                home = int(visits.argmax())
                cycle = _cycle(chain, home)
                low, high, rounding = _log_times(cycle, in_target, self.effort)
        self._home = int(ids[home])
        log_sum = scipy.special.logsumexp
        with np.errstate(divide="ignore"):
            return _Found(
                projection.n_states,
                float(log_sum(low, b=in_target) - log_sum(high)) - 2 * rounding,
                min(0.0, float(log_sum(high, b=in_target) - log_sum(low)) + 2 * rounding),
                float(log_sum(high, b=chain.to_cut)),
                0.0 if projection.is_whole else _escape(chain, cycle, home, self.effort),
                math.exp(log_sum(low, b=2 * ids >= projection.n_states) - log_sum(low)),
            )

    def estimate(self) -> Estimate:
        """Return the long-run share of time in the target, with its bounds and any notes.

        If the solve did not finish, the result has only the reason and the number of states.
        """
        estimate = no_estimate("exact", self._question.threshold, self.ending)
        estimate = estimate._adding(details=SteadyDetails(self.n_states))
        if self.ending != COMPLETE:
            return estimate
        _, low, high, *_ = self._history[-1]
        middle, notes = float(np.logaddexp(low, high)) - math.log(2), list[Diagnostic]()
        assert self._projection is not None
        if not self._projection.is_whole:
            notes.append(diagnostic("steady-cut", n=self.n_states))
            low, high = low - AGREEMENT / 2, min(0.0, high + AGREEMENT / 2)
        if high == -math.inf:
            notes.append(diagnostic("transient-target"))
        if self._has_other_classes():
            notes.append(diagnostic("other-classes"))
        return estimate._adding(
            *notes, log_probability=middle, log_variance=0.0, _interval=Bounds(low, high)
        )

    def _has_other_classes(self) -> bool:
        """Return whether a matrix has a closed class of states that the start does not lead to."""
        if (matrix := self._model.chain().matrix) is None or matrix.n == self.n_states:
            return False
        return len(_first_of_each_closed(matrix.rows, np.zeros(matrix.n, bool))) > 1


def _closed_classes(chain: Generator) -> Array:
    """Return one state of each class of states that the chain never leaves."""
    starts, heads, rates = chain.rows.arrays
    graph = scipy.sparse.csr_array((rates, heads, starts), (chain.rows.n,) * 2, copy=True)
    graph.sum_duplicates()  # SciPy's search never ends if two jumps join the same states
    return _first_of_each_closed(graph, chain.to_cut > 0)


def _first_of_each_closed(graph: Any, leaves: Bools) -> Array:
    """Return the first state of each closed class of a sparse graph.

    `leaves` marks the states with a jump out of the graph, whose classes are not closed.
    """
    from scipy.sparse import csgraph

    n_classes, labels = csgraph.connected_components(graph, connection="strong")
    tails, is_open = np.repeat(labels, np.diff(graph.indptr)), np.zeros(n_classes, bool)
    is_open[tails[tails != labels[graph.indices]]] = is_open[labels[leaves]] = True
    return np.sort(np.unique(labels, return_index=True)[1][~is_open])


def _cycle(chain: Generator, home: int) -> Generator:
    """Return the chain that starts at `home`, and whose target is a return to it."""
    (starts, heads, rates), n = chain.rows.arrays, chain.rows.n
    tails, kept = np.repeat(np.arange(n), np.diff(starts)), heads != home
    rows = Rows(np.append(0, np.cumsum(kept))[starts].astype(np.int64), heads[kept], rates[kept])
    back, within = (np.bincount(tails[own], rates[own], n).astype(float) for own in (~kept, kept))
    back[home] += not chain.totals[home]  # a home with no way out is left for itself
    return Generator(rows, back, chain.to_cut, chain.to_stop, within, unit_vector(n, home))


def _log_times(cycle: Generator, in_target: Bools, effort: Effort) -> tuple[Floats, Floats, float]:
    """Return bounds on the logarithm of the mean time in each state, and their rounding."""
    is_close = agreeing_on(np.ones(cycle.rows.n), in_target.astype(float))
    with suppress(Underflow), np.errstate(all="ignore"):
        low, high, rounding, *_ = passage.solve(cycle, cycle.start, True, is_close, effort)
        is_met = (cycle.rows.reached_from(cycle.start > 0) & in_target).any()
        if high.sum() < math.inf and (not is_met or low @ in_target > SMALLEST * max(1, low.sum())):
            return np.log(low), np.log(high), rounding
    if (found := passage.log_times(cycle, effort)) is None:
        raise Underflow
    return found[0], *found


def _escape(chain: Generator, cycle: Generator, home: int, effort: Effort) -> float:
    """Return the chance that a path from the start crosses the cut before it first gets home."""
    start = chain.start * (np.arange(chain.rows.n) != home)
    if not start.any():
        return 0.0
    solution = mean_times(replace(cycle, start=start), math.inf, effort)
    return float(solution.high @ chain.to_cut) * solution.unit
