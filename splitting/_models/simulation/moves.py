"""Make Markov moves on tapes, which keep the law given that the score is at or above a level.

- A *branch* repeats a run until its progress first reaches the level, and goes on with fresh
  numbers. It is always accepted, but never changes the way by which the run got there.
- A *shake* takes a Crank-Nicolson step of every number. It suits a score that is smooth in them.
- A *redraw* replaces a few numbers. It suits shuffles, rare faults and other discrete choices.

A shake or a redraw also branches in the same run, once it has reached the level. What a run read
after that point is left out before any move, so that the chain is one on the runs' beginnings.

Only scalars are tuned, and only from runs that have been made already.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitting import _kernels
from splitting._basics.types import Floats, Integers
from splitting._kernels.particles.weights import correlation
from splitting._models.protocol import Draws
from splitting._models.simulation.runs import Runs
from splitting._models.simulation.simulator import Change
from splitting._runtime.context import Context


class _Pace(NamedTuple):
    """A pace says how far a draw is moved from its donor."""

    fewest_steps: float
    correlation: float
    """The number of steps is tuned towards this rank correlation between donors and draws."""


# The error for a given number of runs hardly changes with the number of steps, but with too few
# steps the families die out. Where runs can be branched, the branch does most of the work.
# Elsewhere ties hide part of the correlation, so the target is lower.
_WITH_BRANCHES, _WITHOUT = _Pace(1, 0.3), _Pace(3.5, 0.25)
_MOST_STEPS = 20
# Where this share of the donors tie, draws form long chains anyway, and more steps would only hide
# the few that get off the plateau.
_PLATEAU = 0.9
_FIRST_SIZE, _SMALLEST_SIZE = 0.7, 1e-12
# The sizes are tuned to this acceptance rate. At 0.25 and 0.55, errors were up to a third more.
_ACCEPTANCE = 0.42
# The worse move gets at least this share of the steps, so that it is noticed if it gets better.
_LEAST_SHARE = 0.07
_FULL_GAIN_ROWS = 200  # a smaller batch is noisy, and changes the tuning less
_MEMORY = 0.7  # the weight of the past in the running average of a move's gain
# On a plateau no score changes. This floor then lets the share of the tape that is renewed decide
# between the moves.
_LEAST_JUMP = 1e-4
# A redraw is accepted mostly when it spares the few extreme numbers, which a shake moves too. With
# equal weights, smooth scores got too many redraws and twice the error.
_SHAKE_WEIGHT = 3


@dataclass
class Chains:
    """This moves a batch of chains above `level`, overwriting the tapes and scores in `draws`.

    `width` is the standard deviation of a tape's normals, which is above 1 under widening.
    """

    runs: Runs
    draws: Draws
    level: float
    context: Context
    width: float = 1

    def __post_init__(self) -> None:
        self._first_scores = np.sort(self.draws.scores)
        # Progress is a running maximum, so it says nothing of a lower tail.
        self._cut = self.level if self.runs.sign > 0 else math.inf

    def renew(self, is_smooth: bool) -> None:
        """Move each chain far enough to count as a new draw, and retune the number of steps.

        If the simulator is not smooth, small changes gain nothing, so each step is a fresh run.
        """
        from splitting._kernels.tapes.tape import summaries

        tuning, (tapes, scores) = self.context.tuning, self.draws
        can_branch, before = summaries(tapes, self._cut)[:, 1] > 0, self._ranks(scores)
        pace = _WITH_BRANCHES if can_branch.mean() > 0.5 else _WITHOUT
        n_steps = max(pace.fewest_steps, tuning.get("n_steps", 0))
        steps_left = np.floor(n_steps + self.context.rng.random(len(scores)))
        while len(rows := np.flatnonzero(steps_left > 0)):
            kind = self._next_kind() if is_smooth else "redraw"
            is_fresh = not is_smooth or tuning.get(kind) == 1
            moved = self.step(rows, kind) if is_smooth else self._try_move(rows, redraw=1)
            steps_left[rows], can_branch[moved] = steps_left[rows] - 1, False
            # A chain stops once a wholly fresh run is accepted. That keeps its law, because the
            # chance of accepting such a run does not depend on the state.
            steps_left[moved] *= not is_fresh
        self._branch(np.flatnonzero(can_branch))
        excess = correlation(before, self._ranks(scores)) - pace.correlation
        if np.mean(before == np.median(before)) > _PLATEAU:
            excess = -pace.correlation
        n_steps *= math.exp(excess * min(1, len(scores) / _FULL_GAIN_ROWS))
        tuning["n_steps"] = min(_MOST_STEPS, n_steps)

    def step(self, rows: Integers, kind: str | None = None) -> Integers:
        """Make one "shake" or "redraw" of the chains in `rows`, and return the rows that moved.

        With no `kind`, make whichever is due. The move's size and its estimated gain are retuned.
        """
        tuning, kind = self.context.tuning, kind or self._next_kind()
        size, before = tuning.get(kind, _FIRST_SIZE), self._ranks(self.draws.scores[rows])
        moved = self._try_move(rows, **{kind: size})
        resized = _kernels.simd.resized(size, len(moved), len(rows), _ACCEPTANCE)
        tuning[kind] = max(_SMALLEST_SIZE, resized)
        # A move gains by changing the score, and by renewing the tape. Either alone can mislead: a
        # small shake flips one choice to and fro, and a redraw may renew only what does not matter.
        jump = float(np.mean((self._ranks(self.draws.scores[rows]) - before) ** 2)) + _LEAST_JUMP
        gain = jump * (_SHAKE_WEIGHT * size**2 if kind == "shake" else size)
        tuning[f"{kind} gain"] = _MEMORY * tuning.get(f"{kind} gain", gain) + (1 - _MEMORY) * gain
        return moved

    def _next_kind(self) -> str:
        """Return "shake" or "redraw", each with a frequency proportional to its squared gain."""
        tuning = self.context.tuning
        shake, redraw = (tuning.get(f"{kind} gain", 1) ** 2 for kind in ("shake", "redraw"))
        share = min(1 - _LEAST_SHARE, max(_LEAST_SHARE, shake / (shake + redraw)))
        is_due, tuning["shakes due"] = divmod(tuning.get("shakes due", 0.5) + share, 1)
        return "shake" if is_due else "redraw"

    def _try_move(self, rows: Integers, **sizes: float) -> Integers:
        """Rerun these chains on changed tapes, accept runs at the level, and return their rows.

        `sizes` gives the `shake` or the `redraw` of the `Change`. With neither, the move is a
        branch.
        """
        change = Change(self._cut, width=self.width, **sizes)
        tapes, scores = self.runs.changed(self.draws.states[rows], change, self.level, self.context)
        taken = np.flatnonzero(scores >= self.level)
        self.draws.states[rows[taken]], self.draws.scores[rows[taken]] = tapes[taken], scores[taken]
        return rows[taken]

    def _branch(self, rows: Integers) -> None:
        """Branch these chains where they first reached the level, and go on with fresh numbers.

        A branch cannot fall under the level, so if one does, the simulator is checked for
        repeatability.
        """
        if len(rows) and len(lost := np.setdiff1d(rows, self._try_move(rows))):
            # Unless the simulator is at fault, rounding has left a run just short of the level.
            rows = np.append(lost, self.draws.scores.argmax())
            self.runs.require_same(Draws(self.draws.states[rows], self.draws.scores[rows]))

    def _ranks(self, scores: Floats) -> Floats:
        """Return the share of the batch's initial scores under each score, counting ties half."""
        first = self._first_scores
        return (first.searchsorted(scores) + first.searchsorted(scores, "right")) / (2 * len(first))
