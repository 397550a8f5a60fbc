"""This module advances the increasing random walks, one batch of draws at a time.

The *level* is the score of the lowest walk. The *pool* holds the states drawn so far at or above
the level, and gives the model *donors*, the states from which its Markov moves start. The *ledger*
hands each new score to whichever walk is lowest, and counts the visits to each level.
"""

import math
from functools import cached_property
from typing import Protocol

import numpy as np

from splitting._basics.diagnostics import COMPLETE, Diagnostic, Ending, diagnostic
from splitting._basics.logarithms import LOG_10
from splitting._basics.types import Array, Floats, State, Status
from splitting._engine.record import WalkRecord
from splitting._kernels.walks.ledger import N_TRACED_WALKS, Ledger
from splitting._kernels.walks.pool import Pool
from splitting._models import calls
from splitting._models.abilities import HasDeadEnds, MovesInPlace, Rescores, can
from splitting._models.protocol import Draws, Model
from splitting._runtime.context import Context
from splitting._runtime.job import Job
from splitting._runtime.progress import at_level
from splitting._runtime.settings import Settings

# A batch has this many draws for each walk. The level rises during a batch, and draws under it are
# wasted: about a ninth of them, at this share.
_BATCH_SHARE = 0.25
_SMALLEST_BATCH = 8
# Crossing an atom takes larger batches, of up to twice the walks or, if it is more, this many
# draws. The limit is higher for exact samplers, which reject many draws but make them cheaply.
_LARGEST_BATCH, _LARGEST_EXACT_BATCH = 4096, 16384
# On resuming from a checkpoint, this many stored states are scored again to check the model.
_N_RESCORED = 8
_NONE_PENDING: Floats = np.empty(0)
# These measured peaks give a run's memory: the bytes of each walk's bookkeeping, the copies held of
# each state, and the bytes of each level's counts.
_WALK_BYTES, _STATE_COPIES, _LEVEL_BYTES = 200, 7, 80


class Goal(Protocol):
    """A goal says when a run is complete.

    It may look only at the run's present state, so that a resumed run ends at the same place.
    """

    @property
    def bound(self) -> float:
        """Return the level at which to stop handing out a batch, or NaN for no such level."""
        ...

    @property
    def lower_tail(self) -> bool:
        """Return whether the walks must go towards low scores."""
        ...

    def reached(self, run: "Run") -> bool:
        """Return whether the run has gone far enough."""
        ...


class Run(Job):
    """This is one run of `n_walks` walks towards a goal, with random numbers seeded by `key`.

    Inside a run the walks always climb. For a lower tail the model is mirrored, which negates its
    scores; "the user's units" are the scores before that. With `strict`, each draw must exceed the
    walk's last score, and may not tie with it.
    """

    largest_batch = _LARGEST_BATCH

    def __init__(self, model: Model, goal: Goal, strict: bool, n_walks: int, key: int) -> None:
        super().__init__(key)
        self.model = calls.oriented(model, goal.lower_tail)
        self.goal = goal
        self.n_walks = n_walks
        self.strict = strict
        self.lower_tail = goal.lower_tail
        self.exact = calls.is_exact(self.model)
        self._multiple = calls.batch_multiple_of(self.model)
        self._usual_size = max(_BATCH_SHARE * n_walks, min(_SMALLEST_BATCH, n_walks))
        self._usual_batch = self._rounded(self._usual_size)
        self._floor = calls.log10_floor_of(self.model)
        self._mover = self.model.in_place_mover() if can(self.model, MovesInPlace) else None
        self._dead_end = self.model.dead_end if can(self.model, HasDeadEnds) else None
        self._pool: Pool | None = None
        # Draws that are left over at a threshold wait here, so that a run which later goes on is
        # the same as one that never paused.
        self._pending = _NONE_PENDING
        self._acceptance = 1.0
        self._genealogy: list[tuple[float, float, float]] = []

    @cached_property
    def ledger(self) -> Ledger:
        """Return the walks' queue and counts. The first batch replaces this empty ledger."""
        return Ledger.start(self.strict, np.full(self.n_walks, -np.inf), 0)

    @property
    def started(self) -> bool:
        """Return whether the walks have made their first draws."""
        return self._pool is not None

    @property
    def level(self) -> float:
        """Return the rearmost walk's score, in the user's units."""
        return self._sign * self.ledger.level

    @property
    def scores(self) -> Floats:
        """Return each walk's score, in the user's units."""
        scores: Floats = self._sign * self.ledger.state()["walks"]["score"]
        return scores

    @property
    def diagnosis(self) -> tuple[float, float]:
        """Return the excess log-variance and the effective number of families, as last measured.

        The excess is what dependence between Markov draws adds to the variance of the
        log-probability.
        """
        return self._genealogy[-1][1:] if self._genealogy else (0.0, math.inf)

    def ending(self, settings: Settings) -> Ending | None:
        """Return whether the walks are complete or have stalled, or None if they must go on."""
        if self._pool is None:
            return None
        if self.goal.reached(self):
            return COMPLETE
        return ("stalled", reason) if (reason := self._stall(settings)) else None

    def progress(self) -> str:
        """Return the level and its estimated probability, as text for the progress bar."""
        return at_level(self.level, -self.ledger.depth)

    def advance(self) -> None:
        """Draw one batch and hand it to the walks, stopping early at the goal's bound."""
        context, pool, scores = self.context, self._pool, self._pending
        if pool is None:
            first = context.journal.batch(context, calls.request, self.model, self.n_walks, context)
            self.ledger = Ledger.start(self.strict, first.scores, context.seed())
            self._pool = Pool.start(first.states, first.scores, context.seed())
            return
        if scores is _NONE_PENDING:
            scores = self._draw_batch(pool)
        used = self.ledger.hand_out(scores, self.goal.bound)
        self._pending = scores[used:] if used < len(scores) else _NONE_PENDING

    def _draw_batch(self, pool: Pool) -> Floats:
        """Draw a batch of states for the current level into the pool, and return their scores."""
        context, level = self.context, self.ledger.level
        if self.strict:
            level = math.nextafter(level, math.inf)
        if level != pool.level:
            diagnosis = pool.rise(level)
            if not self.exact:
                self._genealogy.append((level, *diagnosis))
        n, needed = self._usual_batch, self.ledger.draws_needed()
        if needed > self._usual_size or self.exact:
            n = self._rounded(max(self._usual_size, needed) / self._acceptance)
        states, scores = pool.donors(n)
        if self._mover is not None:
            context.journal.batch(context, self._mover, states, scores, level, context)
        else:
            request = calls.request, self.model, n, context, level, Draws(states, scores)
            states, scores = context.journal.batch(context, *request)
        if self.exact:
            self._acceptance = (np.count_nonzero(scores >= level) + 1) / (n + 1)
        pool.admit(states, scores)
        return scores

    def _rounded(self, size: float) -> int:
        """Return a batch size, capped and rounded up to the multiple that the model prefers."""
        largest = max(2 * self.n_walks, _LARGEST_EXACT_BATCH if self.exact else self.largest_batch)
        return self._multiple * math.ceil(min(size, largest) / self._multiple)

    def _stall(self, settings: Settings) -> Diagnostic | None:
        """Return why the walks cannot go on, or None if they can."""
        ledger = self.ledger
        reason = self._dead_end(ledger.level) if self._dead_end else None
        if reason and ledger.census()[0] == self.n_walks:
            return reason
        if self.strict and (ledger.depth == math.inf or ledger.census()[1] == self.n_walks):
            return diagnostic("all-tied")
        if ledger.idle_draws >= settings.patience:
            return diagnostic("no-progress", level=self.level, patience=settings.patience)
        floor = settings.log10_floor or self._floor
        if ledger.depth > -floor * LOG_10:
            return diagnostic("below-floor", floor=floor, level=self.level)
        return None

    @property
    def is_at_a_dead_end(self) -> bool:
        """Return whether the model says that no draw can get beyond the walks' level."""
        return bool(self._dead_end and self._dead_end(self.ledger.level))

    def is_at_the_top(self, settings: Settings) -> bool:
        """Return whether the level seems to be the highest score that the model can give.

        Either the model says so, or no walk has moved up in `settings.patience` draws.
        """
        return self.is_at_a_dead_end or self.ledger.idle_draws >= settings.patience

    @property
    def _sign(self) -> float:
        """Return the factor, 1 or -1, that turns the run's scores into the user's units."""
        return -1.0 if self.lower_tail else 1.0

    def states_from(self, bound: float) -> Array:
        """Return the pool's states whose score, as the run sees it, is at least `bound`."""
        assert self._pool is not None
        entries = self._pool.entries()
        return self._pool.states_in(entries["slot"].compress(entries["score"] >= bound))

    def samples(self, bound: float) -> Array | None:
        """Return `states_from(bound)` as users see them, or None if none can be shown."""
        return (
            calls.samples_of(self.model, self.states_from(bound), self.key)
            if self.started
            else None
        )

    @property
    def bytes_per_walk(self) -> float:
        """Return about the most memory that the run and its result hold for each walk."""
        state = self._pool.bytes_per_state if self._pool else 0
        return (
            _WALK_BYTES
            + _STATE_COPIES * state
            + _LEVEL_BYTES * len(self.ledger.state()["levels"]) / self.n_walks
        )

    def state(self) -> State:
        """Return the ledger, the pool and all else that `restore` needs to resume the run."""
        return super().state() | {
            "ledger": self.ledger.state(),
            "pool": self._pool and self._pool.state(),
            "pending": self._pending,
            "acceptance": self._acceptance,
            "genealogy": np.array(self._genealogy).reshape(-1, 3),
        }

    def restore(self, state: State) -> None:
        """Put the run back where it was when `state` was taken."""
        if len(state["ledger"]["walks"]) != self.n_walks:
            raise ValueError("this is the state of a run with another number of walks")
        super().restore(state)
        self.ledger = Ledger(self.strict, state["ledger"])
        self._pool = state["pool"] and Pool(state["pool"])
        self._pending = np.array(state["pending"]) if len(state["pending"]) else _NONE_PENDING
        self._acceptance = state["acceptance"]
        self._genealogy = list(map(tuple, state["genealogy"].tolist()))

    def rescored(self, context: Context) -> tuple[Floats, Floats] | None:
        """Return the stored and the recomputed scores of a few states, to check the model.

        Return None if the run has not started, or the model cannot score a given state.
        """
        if self._pool is None or not can(self.model, Rescores):
            return None
        entries = self._pool.entries()
        ranks = np.linspace(0, len(entries) - 1, _N_RESCORED).astype(np.intp)
        chosen = entries[np.argsort(entries["score"])[ranks]]
        return chosen["score"], self.model.scores_of(self._pool.states_in(chosen["slot"]), context)

    def stays(self) -> Floats:
        """Return the stays of the first few walks, as `WalkRecord.stays` describes them."""
        ledger = self.ledger.state()
        walks, n_ended = ledger["walks"], len(ledger["stays"])
        traced = walks.compress(walks["number"] < (N_TRACED_WALKS if self.started else 0))
        stays = np.zeros((n_ended + len(traced), 4))
        stays[:n_ended] = ledger["stays"]
        stays[n_ended:, 0], stays[n_ended:, 1] = traced["number"], traced["score"]
        stays[:, 1] *= self._sign
        return stays

    def record(self, status: Status, reason: Diagnostic | None) -> WalkRecord:
        """Return the walks' counts so far, as the record of a run that ended with this status."""
        ledger, sign = self.ledger.state(), self._sign
        for name in ("levels", "visits", "visitors", "records"):
            ledger[name].flags.writeable = False  # shared with the ledger, which only appends
        frontier = self.ledger.level
        genealogy = list(self._genealogy)
        if self._pool is not None and not self.exact and not frontier <= self._pool.level:
            genealogy.append((frontier, *self._pool.diagnose(frontier)))
        waiting, visits = self.ledger.census()
        return WalkRecord(
            n_walks=self.n_walks,
            strict=self.strict,
            lower_tail=self.lower_tail,
            status=status,
            reason=reason.message if reason else "",
            levels=-ledger["levels"] if self.lower_tail else ledger["levels"],
            visits=ledger["visits"],
            visitors=ledger["visitors"],
            records=ledger["records"],
            frontier=self.level,
            frontier_walks=waiting,
            frontier_visits=visits if self.started else 0,
            steps=self.ledger.steps(),
            stays=self.stays(),
            genealogy=np.array(genealogy).reshape(-1, 3) * (sign, 1, 1),
            n_evaluations=self.n_evaluations,
        )
