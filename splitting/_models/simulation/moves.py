"""Markov moves on tapes, which keep the law given that the score is at or above a level.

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
    """How far a draw is moved from its donor."""

    fewest_steps: float
    correlation: float
    """What the number of steps aims to leave between the ranks of donors and of their draws."""


# Error times runs hardly changes with the number of steps, but with too few the families die out.
# A branch does most of the work where there is one. Elsewhere ties hide part of the correlation.
_WITH_BRANCHES, _WITHOUT = _Pace(1, 0.3), _Pace(3.5, 0.25)
_MOST_STEPS = 20
# Where this share of the donors tie, draws form long chains anyway, and more steps would only hide
# the few that get off the plateau.
_PLATEAU = 0.9
_FIRST_SIZE, _SMALLEST_SIZE = 0.7, 1e-12
_ACCEPTANCE = 0.42  # what the sizes are tuned to. At 0.25 and 0.55, errors were up to a third more.
_LEAST_SHARE = 0.07  # of the steps for the worse move, so that it is noticed if it gets better
_FULL_GAIN_ROWS = 200  # a smaller batch is noisy, and changes the tuning less
_MEMORY = 0.7  # of a move's gain, from one step to the next
_LEAST_JUMP = 1e-4  # lets the share that is renewed decide between the moves on a plateau
# A redraw is accepted mostly when it spares the few extreme numbers, which a shake moves too. With
# equal weights, smooth scores got too many redraws and twice the error.
_SHAKE_WEIGHT = 3


@dataclass
class Chains:
    """One batch of chains, which `draws` holds and the moves overwrite."""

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
        """Move each chain far enough to count as a new draw. A rough simulator is run afresh."""
        from splitting._kernels.tapes.tape import summaries

        tuning, (tapes, scores) = self.context.tuning, self.draws
        can_branch, before = summaries(tapes, self._cut)[:, 1] > 0, self._ranks(scores)
        pace = _WITH_BRANCHES if can_branch.mean() > 0.5 else _WITHOUT
        n_steps = max(pace.fewest_steps, tuning.get("n_steps", 0))
        steps_left = np.floor(n_steps + self.context.rng.random(len(scores)))
        while len(rows := np.flatnonzero(steps_left > 0)):
            kind = self._next_kind() if is_smooth else "redraw"
            is_fresh = not is_smooth or tuning.get(kind) == 1
            moved = self.step(rows, kind) if is_smooth else self._offer(rows, redraw=1)
            steps_left[rows], can_branch[moved] = steps_left[rows] - 1, False
            # Whether a wholly fresh run is accepted does not depend on the state, so it may decide.
            steps_left[moved] *= not is_fresh
        self._branch(np.flatnonzero(can_branch))
        excess = correlation(before, self._ranks(scores)) - pace.correlation
        if np.mean(before == np.median(before)) > _PLATEAU:
            excess = -pace.correlation
        n_steps *= math.exp(excess * min(1, len(scores) / _FULL_GAIN_ROWS))
        tuning["n_steps"] = min(_MOST_STEPS, n_steps)

    def step(self, rows: Integers, kind: str | None = None) -> Integers:
        """Shake or redraw these chains once, and return those that have moved."""
        tuning, kind = self.context.tuning, kind or self._next_kind()
        size, before = tuning.get(kind, _FIRST_SIZE), self._ranks(self.draws.scores[rows])
        moved = self._offer(rows, **{kind: size})
        resized = _kernels.simd.resized(size, len(moved), len(rows), _ACCEPTANCE)
        tuning[kind] = max(_SMALLEST_SIZE, resized)
        # A move gains by changing the score, and by renewing the tape. Either alone can mislead: a
        # small shake flips one choice to and fro, and a redraw may renew only what does not matter.
        jump = float(np.mean((self._ranks(self.draws.scores[rows]) - before) ** 2)) + _LEAST_JUMP
        gain = jump * (_SHAKE_WEIGHT * size**2 if kind == "shake" else size)
        tuning[f"{kind} gain"] = _MEMORY * tuning.get(f"{kind} gain", gain) + (1 - _MEMORY) * gain
        return moved

    def _next_kind(self) -> str:
        """Take the two moves in turn, each in proportion to the square of its gain."""
        tuning = self.context.tuning
        shake, redraw = (tuning.get(f"{kind} gain", 1) ** 2 for kind in ("shake", "redraw"))
        share = min(1 - _LEAST_SHARE, max(_LEAST_SHARE, shake / (shake + redraw)))
        is_due, tuning["shakes due"] = divmod(tuning.get("shakes due", 0.5) + share, 1)
        return "shake" if is_due else "redraw"

    def _offer(self, rows: Integers, **sizes: float) -> Integers:
        change = Change(self._cut, width=self.width, **sizes)
        tapes, scores = self.runs.changed(self.draws.states[rows], change, self.level, self.context)
        taken = np.flatnonzero(scores >= self.level)
        self.draws.states[rows[taken]], self.draws.scores[rows[taken]] = tapes[taken], scores[taken]
        return rows[taken]

    def _branch(self, rows: Integers) -> None:
        if len(rows) and len(lost := np.setdiff1d(rows, self._offer(rows))):
            # Unless the simulator is at fault, rounding has left a run just short of the level.
            rows = np.append(lost, self.draws.scores.argmax())
            self.runs.require_same(Draws(self.draws.states[rows], self.draws.scores[rows]))

    def _ranks(self, scores: Floats) -> Floats:
        """Return the share of the first scores under each score, with ties counted by half."""
        first = self._first_scores
        return (first.searchsorted(scores) + first.searchsorted(scores, "right")) / (2 * len(first))
