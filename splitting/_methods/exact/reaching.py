"""This module bounds the chance of the target by each of several times.

The law of the state is carried from the start through each piece between the breaks. Any mass that
is cut from the law on the way, its *loss*, counts as a miss in the lower bound and as a hit in the
upper. How much may be lost depends on the answer, so a *pass* through the pieces is repeated with
smaller losses until the bounds agree.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from splitting._basics.diagnostics import Diagnostic, diagnostic
from splitting._basics.types import Bools, Floats
from splitting._kernels.chains.states import TARGET
from splitting._methods.exact import transient
from splitting._methods.exact.effort import AGREEMENT, SMALLEST, Effort, Underflow, Unsolved
from splitting._methods.exact.exploring import Starts
from splitting._methods.exact.generator import Course, Generator, Request, Solution
from splitting._methods.exact.occupation import agreeing_on, chance_bounds, mean_times
from splitting._methods.exact.of_matrix import explorer_of
from splitting._methods.exact.projection import FIRST_SIZE, Projection
from splitting._models.paths.chain import Chain
from splitting._models.paths.start import Start
from splitting._models.paths.start_laws import Listing

START_ROUNDING = 1e-9
"""The masses that SciPy gives for a start's law may have this relative error."""
# The first pass may lose this in each piece, which is enough for an answer down to about 1e-4.
_FIRST_LOSS = 1e-12
_LEAST_LOSS = 1e-300
# A smaller chance is not told from 0. The factor leaves room for underflow in each of many pieces.
_TINY = 1e4 * SMALLEST
_LOSSES_SHARE = 0.25  # All the losses before the last piece may use this share of `AGREEMENT`.
_START_MARGIN = 1e-4  # A start is listed if its mass is at least this share of the allowed loss.
# After a break, the first list has this many times the states that are carried over, plus this
# many.
_LATER_GROWTH, _LATER_STATES = 1.5, 64
# If a growth leaves this share of the gap between the bounds, more states would hardly help.
_DRIFTING = 0.9
_FEWEST_TO_DRIFT = 100_000  # A solve lists this many states before it gives up early for drift.


@dataclass(frozen=True)
class Progress:
    """This is the state of a pass at the beginning of a piece."""

    piece: int
    starts: Starts
    low: float
    high: float
    """`low` and `high` bound the chance that the target has been reached already."""
    error: float = 0.0
    """The masses of the starts may have this relative error."""


def listed_starts(start: Start, loss: float, most: int) -> Listing:
    """List a start's law whole if that is short, and otherwise so that about `loss` is left out."""
    listing = start.listed(_LEAST_LOSS, FIRST_SIZE)
    return listing if listing.rest <= loss else start.listed(_START_MARGIN * loss, most)


def arrival(chain: Chain, law: Listing, bound: float, is_unmoved: Bools) -> tuple[Starts, float]:
    """Return the states of a law from which paths go on, and its mass in the event.

    `stop` does not apply to the states that have not moved since the start.
    """
    ends, points = chain.ends, law.points.astype(np.float64)
    _, hits, going = ends.outcomes(points, bound, are_starts=True)
    in_stop = ends.is_start_in_stop(points) if going.any() else going
    going &= is_unmoved | ~in_stop
    return Starts(points[going], law.masses[going], in_stop[going]), float(law.masses[hits].sum())


class Reaching:
    """This narrows `low` and `high`, the bounds on the chance of the target by each of `times`.

    The times increase, and the last may be infinite. The event is that the coordinate reaches
    `bound`, and at most `most` states are listed. A paused `run` can be called again.
    """

    def __init__(
        self, chain: Chain, start: Start, bound: float, times: Floats, most: int, effort: Effort
    ) -> None:
        self._chain, self._start, self._bound, self._times = chain, start, bound, times
        self._max_states, self._effort = most, effort
        self._beginnings = np.append(0, chain.breaks[chain.breaks <= times[-1]])
        self._pieces = self._beginnings.searchsorted(times, "right") - 1
        self._losses = np.full(len(self._beginnings), _FIRST_LOSS)
        """This much mass may be cut in each piece. The first also applies to the start's law."""
        self._progress: Progress | None = None
        self._projection: Projection | None = None
        self._history: list[tuple[float, float]] = []
        self._shortfall: Diagnostic | None = None
        """This is the reason, if any, why the present pass has had to cut more than it should."""
        self.low, self.high = np.zeros(len(times)), np.ones(len(times))
        self.n_states, self.mean_jumps = 1, 0.0
        self.solved: tuple[Projection, Generator, Solution] | None = None
        """This is the latest solve of the last piece."""
        self._has_met_target = self._has_cut = self._has_moved = False
        self.levels: Floats | None = None
        """If this is set to an array, the coordinates of all listed states are gathered in it."""

    @property
    def n_listed(self) -> int:
        """Return the most states that any one piece has listed, including the piece under way."""
        return max(self.n_states, self._projection.n_states if self._projection else 0)

    @property
    def is_unreachable(self) -> bool:
        """Return whether paths move, but all their states are listed and none is in the target."""
        return self._has_moved and not (self._has_met_target or self._has_cut)

    def run(self, ends_at_drift: bool = False) -> None:
        """Narrow the bounds until they agree, or raise `Unsolved`.

        With `ends_at_drift`, give up early on a chain that seems to drift away for ever.
        """
        while True:
            if self._progress is None:
                self._shortfall, self.mean_jumps = None, 0.0
                self._progress = self._begin()
            while self._progress is not None:
                self._progress, self._projection = self._cross(self._progress, ends_at_drift), None
            if _agree(self.low, self.high).all() or self._is_final:
                return
            losses = self._smaller_losses()
            if self._shortfall or not (losses < self._losses).any():
                raise Unsolved(self._shortfall) if self._shortfall else Underflow
            self._losses = np.minimum(losses, self._losses)

    @property
    def _is_final(self) -> bool:
        """Return whether only rounding keeps the bounds apart, so another pass would not help."""
        is_single = len(self._beginnings) == 1 and self._start.fixed
        return self.is_unreachable or (is_single and self._shortfall is None)

    def _smaller_losses(self) -> Floats:
        """Return what each piece may cut, by the lower bound at the next time that is asked for."""
        is_open = ~_agree(self.low, self.high)
        wanted = np.where(is_open, self.low, np.inf) * _LOSSES_SHARE * AGREEMENT / len(self._losses)
        later = np.minimum.accumulate(wanted[::-1])[::-1]
        losses = later[self._pieces.searchsorted(np.arange(len(self._losses)))] / 2
        return np.where(losses > 0, losses, self._losses**2).clip(_LEAST_LOSS)

    def _begin(self) -> Progress:
        """List the start's law, and return the progress at the beginning of the first piece."""
        law = listed_starts(self._start, loss := self._losses[0], self._max_states)
        if law.rest > loss:
            self._shortfall = diagnostic("start-tail", rest=law.rest, n=len(law.masses))
        self._has_cut = law.rest > _LEAST_LOSS
        starts, hit = self._arrival(law, np.ones(len(law.masses), bool))
        error = 0 if self._start.fixed else START_ROUNDING
        return Progress(0, starts, hit * (1 - error), (hit + law.rest) * (1 + error), error)

    def _arrival(self, law: Listing, is_unmoved: Bools) -> tuple[Starts, float]:
        """Return what `arrival` does, and note the law's coordinates and whether it has a hit."""
        self._gather_levels(law.points)
        starts, hit = arrival(self._chain, law, self._bound, is_unmoved)
        self._has_met_target |= hit > 0
        return starts, hit

    def _gather_levels(self, points: Floats) -> None:
        """Add the coordinates of these states to `levels`, unless that is None."""
        if self.levels is not None:
            self.levels = np.union1d(self.levels, self._chain.ends.coordinates(points))

    def _cross(self, now: Progress, ends_at_drift: bool) -> Progress | None:
        """Solve one piece. Return the beginning of the next, or None if no path gets there."""
        own, is_last = self._pieces == now.piece, now.piece == len(self._beginnings) - 1
        beginning = self._beginnings[now.piece]
        end = self._times[-1:] if is_last else self._beginnings[now.piece + 1 : now.piece + 2]
        spans = np.append(self._times[own], [] if is_last else end) - beginning
        if not len(now.starts.masses) or not spans[-1]:
            later = self._pieces >= now.piece
            self.low[later], self.high[later] = now.low, min(now.high, 1)
            return None
        if self._projection is None:
            explorer = explorer_of(self._chain, now.starts, self._bound, self._effort, is_last)
            size = int(_LATER_GROWTH * len(now.starts.masses)) + _LATER_STATES
            size = size if now.piece else max(size, FIRST_SIZE)
            self._projection = Projection(self._chain, explorer, self._max_states, size)
            self._history = []
        projection = self._projection
        if is_last:
            self._solve_last(projection, now, spans, ends_at_drift)
        else:
            course, error = self._solve_earlier(projection, now, spans)
        self.n_states, states = self.n_listed, projection.explorer.states
        self._has_moved, self._has_cut = True, self._has_cut or not projection.is_whole
        self._has_met_target |= len(states.of_kind(TARGET)) > 0
        if self.levels is not None:
            self._gather_levels(states.points(np.arange(states.n)))
        return None if is_last else self._carried(projection, now, course, error)

    def _bounds(self, now: Progress, low: Floats, high: Floats, error: float) -> Floats:
        """Return the bounds at a piece's times, from those on what is reached within it."""
        error += now.error
        return np.minimum([now.low + low * (1 - error), now.high + high * (1 + error)], 1)

    def _solve_last(
        self, projection: Projection, now: Progress, spans: Floats, ends_at_drift: bool
    ) -> None:
        """Grow and solve the last piece until its bounds agree, or record why they cannot.

        `spans` are the wanted times, measured from the beginning of the piece.
        """
        own = self._pieces == now.piece
        for chain in projection.generators(needs_target=not now.low):
            # A chain in steps may have too few of them, and that exact 0 is no underflow.
            is_in_steps = chain.stays is not None and spans[-1] < chain.rows.n
            if is_in_steps and spans[-1] < chain.fewest_steps_out() < math.inf:
                self.low[own], self.high[own] = now.low, min(now.high, 1)
                return
            if spans[-1] == math.inf or (len(spans) == 1 and not now.piece):
                solution = mean_times(chain, float(spans[-1]), self._effort)
                (low, high), error = np.array([chance_bounds(chain, solution)]).T, 0.0
            else:
                solution, (low, high, _, _) = self._course(chain, spans, None)
                error = solution.rounding
            self.solved = projection, chain, solution
            self.low[own], self.high[own] = self._bounds(now, low, high, error)
            # What was cut earlier is for the next pass to mend.
            allowed = AGREEMENT * (1 - 2 * _LOSSES_SHARE * (now.high > now.low)) * self.low[own]
            is_open = (high - low > allowed) & (self.high[own] > SMALLEST * (len(spans) > 1))
            if not is_open.any() or projection.is_whole:
                self._count_jumps(chain, solution)
                return
            self._history.append((self.low[-1], self.high[-1]))
            if ends_at_drift and projection.n_states >= _FEWEST_TO_DRIFT and self._drifts_away():
                break
            projection.leave_out(solution.high, allowed[is_open].min() / 2 / solution.unit)
        if projection.is_unreachable:
            self.low[own], self.high[own] = now.low, min(now.high, 1)
            return
        code = "drifts-away" if self._drifts_away() else "too-many-states"
        self._shortfall = projection.why_cut_short(code, low=self.low[-1])

    def _solve_earlier(
        self, projection: Projection, now: Progress, spans: Floats
    ) -> tuple[Course, float]:
        """Grow and solve a piece before the last, until little enough mass crosses the cut.

        Return the course of the paths at `spans`, the last of which is the end of the piece, and
        the relative error from rounding.
        """
        own, loss = self._pieces == now.piece, self._loss(now)
        for chain in projection.generators():
            solution, course = self._course(chain, spans, loss / 8)
            if solution.high @ chain.to_cut <= loss / 2:
                break
            projection.leave_out(solution.high, loss / 4)
        else:
            raise Unsolved(projection.why_cut_short("too-many-states"))
        self._count_jumps(chain, solution)
        bounds = self._bounds(now, course.low[:-1], course.high[:-1], solution.rounding)
        self.low[own], self.high[own] = bounds
        return course, solution.rounding

    def _loss(self, now: Progress) -> float:
        """Return the mass that this piece may cut, which is more once much has hit the target."""
        by_hits = _LOSSES_SHARE * AGREEMENT * now.low / len(self._losses) / 2
        return max(float(self._losses[now.piece]), by_hits)

    def _course(
        self, chain: Generator, spans: Floats, most_in_flight: float | None
    ) -> tuple[Solution, Course]:
        """Solve one piece at the times `spans`, and return the solution and its course.

        `most_in_flight` is the mass that the law at the last time may lack, or None if that law is
        not wanted.
        """
        is_close = agreeing_on(chain.ways_out, share=1 / len(self._losses))
        request = Request(spans, chain.start, is_close, True, True, most_in_flight)
        solution = transient.solve(chain, request, self._effort)
        course = solution.course
        assert course is not None
        # Under `SMALLEST`, underflow may have taken any of the digits.
        is_tiny = (course.high < SMALLEST) & (spans > 0) & chain.to_target.any()
        return solution, course._replace(high=np.where(is_tiny, SMALLEST, course.high))

    def _count_jumps(self, chain: Generator, solution: Solution) -> None:
        """Add a path's mean number of jumps in one solved piece to `mean_jumps`."""
        with np.errstate(over="ignore"):
            self.mean_jumps += float(solution.low @ chain.totals) * solution.unit

    def _carried(
        self, projection: Projection, now: Progress, course: Course, error: float
    ) -> Progress:
        """Carry the law at the end of a piece over the break, and return the next piece's start.

        The lightest states are dropped, and their mass is added to the upper bound.
        """
        low, high = self._bounds(now, course.low[-1], course.high[-1], error).tolist()
        order = np.argsort(course.law, kind="stable")
        lightest = np.cumsum(course.law[order])
        n_cut = lightest.searchsorted(0 if projection.is_whole else self._loss(now) / 4, "right")
        high += lightest[n_cut - 1] if n_cut else 0
        kept = np.sort(order[n_cut:])
        if not len(kept):
            return replace(now, piece=now.piece + 1, low=low, high=high, starts=_NO_STARTS)
        before = projection.points[kept]
        after = self._chain.in_next_piece(before)
        was_in_stop = np.append(now.starts.is_in_stop, False)
        is_unmoved = was_in_stop[np.minimum(projection.ids[kept], len(was_in_stop) - 1)]
        is_unmoved &= (before == after)[:, :-1].all(axis=1)
        starts, hit = self._arrival(*self._merged(after, course.law[kept], is_unmoved))
        error += now.error + course.law_gap
        return Progress(
            now.piece + 1, starts, low + hit * (1 - error), high + hit * (1 + error), error
        )

    def _merged(self, points: Floats, masses: Floats, is_unmoved: Bools) -> tuple[Listing, Bools]:
        """Return a law whose points are distinct, where an event may have made several the same."""
        if self._chain.after_break is None:
            return Listing(points, masses), is_unmoved
        self._chain.require_sound_events(points)
        rows, places = np.unique(np.column_stack([points, is_unmoved]), axis=0, return_inverse=True)
        merged = np.bincount(places.ravel(), masses).astype(float)
        return Listing(rows[:, :-1], merged), rows[:, -1] > 0

    def _drifts_away(self) -> bool:
        """Return whether the last growth went far from the start, and changed neither bound."""
        if len(self._history) < 2 or self._times[-1] < math.inf or self._projection is None:
            return False
        (old_low, old_high), (low, high) = self._history[-2:]
        is_stuck = high - low > _DRIFTING * (old_high - old_low)
        return is_stuck and 0 < low <= (1 + AGREEMENT) * old_low and self._projection.has_gone_far


_NO_STARTS = Starts(np.empty((0, 0)), np.empty(0), np.empty(0, bool))


def _agree(low: Floats, high: Floats) -> Bools:
    """Return where two bounds agree, or are both too small to be told from 0."""
    agree: Bools = (high <= (1 + AGREEMENT) * low) | (high <= _TINY)
    return agree
