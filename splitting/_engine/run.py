"""One run of the walks, a batch at a time."""

import math
from typing import Protocol

import numpy as np

from splitting._basics.logarithms import LOG_10
from splitting._basics.types import Array, Ending, Floats, State, Status
from splitting._engine.pool import Pool
from splitting._engine.record import ALL_TIED, WalkRecord
from splitting._kernels.walks.ledger import Ledger
from splitting._models import calls
from splitting._models.abilities import HasDeadEnds, Rescores, can
from splitting._models.protocol import Draws, Model
from splitting._runtime.context import Context
from splitting._runtime.job import Job
from splitting._runtime.progress import at_level
from splitting._runtime.settings import Settings

# The level rises during a batch, and draws under it are wasted: about a ninth, at this share.
_BATCH_SHARE = 0.25
_SMALLEST_BATCH = 8
# On an atom, with few walks. Exact samplers reject much, and their draws are cheap.
_LARGEST_BATCH, _LARGEST_EXACT_BATCH = 4096, 16384
_N_RESCORED = 8
# Measured peaks: for the ledger and roster, for copies of a state, and for each level's counts.
_WALK_BYTES, _STATE_COPIES, _LEVEL_BYTES = 200, 7, 80


class Goal(Protocol):
    """When a run is complete. It looks only at the present state, so a resumed run agrees."""

    @property
    def bound(self) -> float: ...
    @property
    def lower_tail(self) -> bool: ...
    def reached(self, run: "Run") -> bool: ...


class Run(Job):
    """Inside a run the walks always climb: the lower tail is the upper one of a mirrored model."""

    def __init__(self, model: Model, goal: Goal, strict: bool, n_walks: int, key: int) -> None:
        super().__init__(key)
        self.model = calls.oriented(model, goal.lower_tail)
        self.goal = goal
        self.n_walks = n_walks
        self.strict = strict
        self.lower_tail = goal.lower_tail
        self.exact = calls.is_exact(self.model)
        self._multiple = calls.batch_multiple_of(self.model)
        self._floor = calls.log10_floor_of(self.model)
        self._dead_end = self.model.dead_end if can(self.model, HasDeadEnds) else None
        # A stand-in until the first draws are made.
        self.ledger = Ledger.start(strict, np.full(n_walks, -np.inf), 0)
        self._pool: Pool | None = None
        # Draws left over at a threshold wait here, so that going on equals never having paused.
        self._pending: Floats = np.empty(0)
        self._acceptance = 1.0
        self._genealogy: list[tuple[float, float, float]] = []

    @property
    def started(self) -> bool:
        return self._pool is not None

    @property
    def level(self) -> float:
        """The rearmost walk's score, in the user's units."""
        return self._sign * self.ledger.level

    @property
    def scores(self) -> Floats:
        """Each walk's, in the user's units."""
        scores: Floats = self._sign * self.ledger.state()["walks"]["score"]
        return scores

    @property
    def diagnosis(self) -> tuple[float, float]:
        """The excess log-variance and the effective number of families at the last pruning."""
        return self._genealogy[-1][1:] if self._genealogy else (0.0, math.inf)

    def ending(self, settings: Settings) -> Ending | None:
        if self._pool is None:
            return None
        if self.goal.reached(self):
            return "complete", ""
        return ("stalled", reason) if (reason := self._stall(settings)) else None

    def progress(self) -> str:
        return at_level(self.level, -self.ledger.depth)

    def advance(self) -> None:
        """Hand out one batch, stopping early if the lowest walk gets to the goal's bound."""
        if self._pool is None:
            draws = self._draw(self.n_walks)
            self.ledger = Ledger.start(self.strict, draws.scores, self.context.seed())
            self._pool = Pool.start(draws, self.context.seed())
            return
        if not len(self._pending):
            self._pending = self._draw_batch(self._pool)
        self._pending = self._pending[self.ledger.hand_out(self._pending, self.goal.bound) :]

    def _draw_batch(self, pool: Pool) -> Floats:
        level = self.ledger.level
        if self.strict:
            level = math.nextafter(level, math.inf)
        if level != pool.level:
            diagnosis = pool.rise(level)
            if not self.exact:
                self._genealogy.append((level, *diagnosis))
        n = self._batch_size()
        draws = self._draw(n, level, pool.donors(n))
        if self.exact:
            self._acceptance = (np.count_nonzero(draws.scores >= level) + 1) / (n + 1)
        pool.admit(draws)
        return draws.scores

    def _draw(self, n: int, level: float = -math.inf, donors: Draws | None = None) -> Draws:
        context = self.context
        draws: Draws = context.journal.batch(
            context, calls.request, self.model, n, context, level, donors
        )
        return draws

    def _batch_size(self) -> int:
        """A quarter of the walks, or on an atom enough to lift all those that wait there."""
        waiting, visits = self.ledger.census()
        needed = float(waiting)
        if not self.strict:
            passed = self.n_walks - waiting + 0.5
            needed = (waiting + math.sqrt(waiting)) * (passed + visits) / passed
        usual = max(_BATCH_SHARE * self.n_walks, min(_SMALLEST_BATCH, self.n_walks))
        largest = max(2 * self.n_walks, _LARGEST_EXACT_BATCH if self.exact else _LARGEST_BATCH)
        size = min(max(usual, needed) / self._acceptance, largest)
        return self._multiple * math.ceil(size / self._multiple)

    def _stall(self, settings: Settings) -> str:
        """Why the walks cannot go on, if they cannot."""
        ledger = self.ledger
        reason = self._dead_end and self._dead_end(ledger.level)
        if reason and ledger.census()[0] == self.n_walks:
            return reason
        if self.strict and (ledger.depth == math.inf or ledger.census()[1] == self.n_walks):
            return ALL_TIED
        if ledger.idle_draws >= settings.patience:
            return (
                f"No walk left the level {self.level:.10g} in "
                f"{settings.patience:,} draws. The event may be impossible, but that is not "
                "proven; raise patience to search longer."
            )
        floor = settings.log10_floor or self._floor
        if ledger.depth > -floor * LOG_10:
            return (
                f"The probability fell under 1e{floor:g} at the level "
                f"{self.level:.10g}, short of the threshold. The event may be "
                "impossible; lower log10_floor to go deeper."
            )
        return ""

    @property
    def _sign(self) -> float:
        return -1.0 if self.lower_tail else 1.0

    def samples(self, bound: float) -> Array | None:
        if self._pool is None:
            return None
        return calls.samples_of(self.model, self._pool.states_from(bound), self.key)

    @property
    def bytes_per_walk(self) -> float:
        """About the most that the run and its result hold."""
        state = self._pool.bytes_per_state if self._pool else 0
        return (
            _WALK_BYTES
            + _STATE_COPIES * state
            + _LEVEL_BYTES * len(self.ledger.state()["levels"]) / self.n_walks
        )

    def state(self) -> State:
        return super().state() | {
            "ledger": self.ledger.state(),
            "pool": self._pool and self._pool.state(),
            "pending": self._pending,
            "acceptance": self._acceptance,
            "genealogy": np.array(self._genealogy).reshape(-1, 3),
        }

    def restore(self, state: State) -> None:
        if len(state["ledger"]["walks"]) != self.n_walks:
            raise ValueError("this is the state of a run with another number of walks")
        super().restore(state)
        self.ledger = Ledger(self.strict, state["ledger"])
        self._pool = state["pool"] and Pool.restore(state["pool"])
        self._pending, self._acceptance = np.array(state["pending"]), state["acceptance"]
        self._genealogy = list(map(tuple, state["genealogy"].tolist()))

    def rescored(self, context: Context) -> tuple[Floats, Floats] | None:
        if self._pool is None or not can(self.model, Rescores):
            return None
        states, scores = self._pool.spread_of(_N_RESCORED)
        return scores, self.model.scores_of(states, context)

    def record(self, status: Status, reason: str = "") -> WalkRecord:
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
            reason=reason,
            levels=-ledger["levels"] if self.lower_tail else ledger["levels"],
            visits=ledger["visits"],
            visitors=ledger["visitors"],
            records=ledger["records"],
            frontier=self.level,
            frontier_walks=waiting,
            frontier_visits=visits if self.started else 0,
            steps=self.ledger.steps(),
            stays=ledger["stays"] * (1, sign, 1, 1),
            genealogy=np.array(genealogy).reshape(-1, 3) * (sign, 1, 1),
            n_evaluations=self.n_evaluations,
        )
