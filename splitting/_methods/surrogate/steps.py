"""Decide what to run next: learn until an audit is cheap, probe, audit, and go back if it fails."""

import copy
import math
from dataclasses import replace

import numpy as np

from splitting._methods.surrogate import design
from splitting._methods.surrogate.audit import Audit, least_size
from splitting._methods.surrogate.emulator import Emulator
from splitting._methods.surrogate.learner import Aim, Learner
from splitting._methods.surrogate.view import View
from splitting._models.function.costly import CostlyFunction

_LEARNING_SHARE = 0.45  # learning may take this share of the runs; the rest are for an audit
# A batch has at least this many runs, and this share of those fitted. Larger batches take fewer
# rounds of fitting, for a few more runs.
_LEAST_BATCH, _BATCH_SHARE = 4, 0.15
# Learning goes on while the emulator's uncertainty adds this share of the runs so far to the audit.
# That gives the least total if the uncertainty falls as the cube of the runs.
_WORTH_LEARNING = 0.3
# Known runs count for at most this many in that rule, since a long table that was made elsewhere
# says little of what more runs would teach.
_KNOWN_WORTH = 50
# A score is too rough to learn if its `roughness` is above this, after this many runs. With fewer
# runs, the nugget may hide a shape that is yet to be learned.
_ROUGH, _ENOUGH_TO_TELL = 0.75, 200
_SEARCH_GROWTH = 1.4  # every kind of coordinates is tried again once the runs grow by this factor
_REPROBE = 0.5  # probes are repeated if their radius must grow by this many standard deviations
_N_BLIND = 100  # runs after the first design, before a score with no event in sight is given up
_LEVEL_WALKS = 300, 4000  # walks that find a quantile: while learning, and before an audit
# The call ends after this many steps with nothing new to run, which happens only if the inputs take
# a few values in all.
_MOST_IDLE = 20
LEAST_AUDIT = 10


def stepped(
    learner: Learner, function: CostlyFunction, aim: Aim, rng: np.random.Generator
) -> Learner:
    """Take one step, and return a copy of the learner with its result.

    The copy usually has more runs waiting in its table, or has an outcome.
    """
    draft = replace(learner, table=copy.copy(learner.table))
    _Step(draft, function, aim, rng).take()
    draft.n_idle = 0 if len(draft.table.waiting) else learner.n_idle + 1
    if draft.n_idle > _MOST_IDLE and not draft.outcome:
        draft.outcome = "audited" if draft.audit else "unseen"
    return draft


class _Step:
    """A step refits the emulator if need be, and changes the learner to ask for the next runs.

    `room` is the number of runs that are still allowed, and `room_to_learn` those for learning.
    """

    def __init__(
        self, learner: Learner, function: CostlyFunction, aim: Aim, rng: np.random.Generator
    ) -> None:
        self.learner, self.table = learner, learner.table
        self.function, self.aim, self.rng = function, aim, rng
        self.n_made, self.n_usable = np.count_nonzero(self.table.stages), len(self.table.usable)
        self.n_learned = min(self.n_usable, int(self.n_made) + _KNOWN_WORTH)
        self.room = aim.most - int(self.n_made)
        self.room_to_learn = int(_LEARNING_SHARE * aim.most - self.n_made)

    def take(self) -> None:
        """Do whichever is due: judge the audit, make the first design, search, learn or audit."""
        learner, d = self.learner, self.function.dimension
        if learner.audit is not None:
            self._judge(learner.audit)
        elif self.n_usable < design.n_first(d) and self.room and not self.n_made:
            n = self.aim.rounded(design.n_first(d) - self.n_usable, self.room)
            points = np.concatenate([np.zeros((1, d)), design.scattered(n, d, self.rng)])
            self.table.ask(points[:n], "start")
        elif self._is_flat():
            self._search(None)
        else:
            view = self._view(_LEVEL_WALKS[0])
            if view.sees_event:
                self._learn_or_audit(view)
            else:
                self._search(view)
            self.table.forecasts = view.emulator.forecasts()

    def _is_flat(self) -> bool:
        """Return whether all the scores so far are equal, and short of the event."""
        scores = self.table.upward[self.table.usable]
        level = self.aim.goal.first_level(self.table)
        return len(np.unique(scores)) < 2 and not (scores > level).any()

    def _view(self, n_walks: int, emulator: Emulator | None = None) -> View:
        """Sample the emulator's event, after refitting the emulator unless one is given.

        The learner's level and probability are updated. `n_walks` walks find a quantile's level.
        """
        learner, goal, d = self.learner, self.aim.goal, self.function.dimension
        if emulator is None:
            if search := self.n_usable >= _SEARCH_GROWTH * learner.searched_at:
                learner.searched_at = self.n_usable
            level = goal.first_level(self.table) if math.isnan(learner.level) else learner.level
            emulator = Emulator(self.function, self.table, level, learner.fit, search)
            learner.fit = emulator.fit
        learner.level = goal.next_level(emulator, d, n_walks, self.rng)
        view = View(emulator, learner.level, goal.tail_probability, d, self.rng)
        learner.probability = view.probability if view.sees_event else math.nan
        return view

    def _batch(self) -> int:
        """Return how many runs to ask for in this step."""
        usual = max(_LEAST_BATCH, int(_BATCH_SHARE * self.n_learned))
        return min(self.aim.batch or usual, self.room)

    def _search(self, view: View | None) -> None:
        """Ask for runs that search for the event while none is in sight, or else give up.

        The runs are scattered far out. Sometimes one is where the view's walks got highest. `view`
        is None if the scores so far are all equal, so that no emulator was fitted.
        """
        d, n = self.function.dimension, self._batch()
        if not n or self.n_made >= design.n_first(d) + _N_BLIND:
            self.learner.outcome = "unseen" if n else "unaudited"
            return
        points = design.scattered(n, d, self.rng, further=2)
        if view is not None and self.rng.random() < 0.5:
            points[0] = view.states[0]
        self.table.ask(points, "probe")

    def _learn_or_audit(self, view: View) -> None:
        """Ask for more learning runs if they pay, else for probes if due, else for an audit."""
        if self._is_worth_learning(view):
            self._learn(view)
        elif not self._probe(view):
            self._audit(self._view(_LEVEL_WALKS[1], view.emulator))

    def _is_worth_learning(self, view: View, slack: float = 1) -> bool:
        """Return whether more learning would save more runs in the audit than it costs.

        A `slack` above 1 demands that many times the usual saving.
        """
        size = view.audit_size(self.aim.variance)
        is_rough = self.n_usable >= _ENOUGH_TO_TELL and view.emulator.roughness > _ROUGH
        if self.room_to_learn <= 0 or (is_rough and size > self.room):
            return False
        gain = slack * _WORTH_LEARNING * self.n_learned
        return size - least_size(self.aim.variance) > max(gain, self.aim.batch or 0)

    def _learn(self, view: View) -> None:
        """Ask for a batch of runs where they would reduce the emulator's uncertainty most."""
        points = design.most_telling(view.emulator, view.states, view.edge, self._batch(), self.rng)
        self.table.ask(points, "learning")

    def _probe(self, view: View) -> bool:
        """Ask for far runs that look for other regions of the event, and return True.

        Return False if such probes have been made already, or would leave no room for an audit.
        """
        learner, radius = self.learner, design.probe_radius(view.probability)
        learner.is_probed = radius <= learner.probed_to + _REPROBE
        if learner.is_probed:
            return False
        points = design.probes(
            self.function, self.table, view.emulator, learner.level, radius, self.rng
        )
        if len(points) > self.room - LEAST_AUDIT:
            return False
        learner.probed_to = radius
        self.table.ask(points, "probe")
        return True

    def _audit(self, view: View) -> None:
        """Sample the emulator precisely, and begin an audit, unless more learning is needed."""
        learner, aim = self.learner, self.aim
        if self.room < LEAST_AUDIT or not (view.sees_event and view.refine(aim.variance)):
            if self.room_to_learn > 0:
                self._learn(view)
            else:
                learner.outcome = "unaudited"
            return
        learner.probability = view.probability
        # The larger sample may have found a region that the few walks did not.
        if self._is_worth_learning(view, slack=2):
            self._learn(view)
        else:
            levels = aim.goal.levels(learner.level, view.predicted_scores, self.table)
            audit = view.audit(levels, aim.variance, self.room)
            self._extend(audit, max(LEAST_AUDIT, view.audit_size(aim.variance)))

    def _extend(self, audit: Audit, n: float) -> None:
        """Ask for about `n` more runs from the audit's list, as far as the room allows."""
        first = len(audit.rows)
        size = self.aim.rounded(n, min(self.room, len(audit.states) - first))
        rows = self.table.ask(audit.states[first : first + size], "audit")
        self.learner.audit = replace(audit, rows=np.concatenate([audit.rows, rows]))

    def _judge(self, audit: Audit) -> None:
        """Accept a finished audit, lengthen it, or drop it and go back to learning.

        It is dropped if it contradicts the emulator or is far too wide, and there is room to learn.
        """
        learner, aim, n = self.learner, self.aim, len(audit.rows)
        verdict = audit.verdict(scores := learner.audit_scores)
        variance = aim.goal.relative(verdict.variance, verdict)
        fixed = min(aim.goal.relative(verdict.sampling_variance, verdict), variance / 2)
        # Half of the rest of the variance falls as 1 / n, and half as its square.
        spare = max(aim.variance - fixed, aim.variance / 4)
        more = n * (((variance - fixed) / spare) ** 0.75 - 1) if variance < math.inf else math.inf
        is_wide = variance > aim.variance
        # A fresh audit would take about as many runs as this one has.
        if self.room_to_learn > 0 and (audit.n_surprises(scores) or (is_wide and more > n)):
            learner.audit, learner.searched_at = None, 0
        elif is_wide and self.room and n < len(audit.states):
            self._extend(audit, max(more, _LEAST_BATCH))
        else:
            learner.outcome = "audited"
