"""A Monte Carlo run makes independent draws, and counts the share of them in the event."""

import math
from dataclasses import dataclass, replace

import numpy as np

from splitting._basics.diagnostics import COMPLETE, Ending, diagnostic
from splitting._basics.threshold import Threshold
from splitting._basics.types import Array, Floats, State
from splitting._inference.intervals import BinomialInterval, UpperBound
from splitting._inference.outright import no_estimate
from splitting._inference.results import Estimate
from splitting._inference.rounding import NearScores
from splitting._methods.frame import MAX_SAMPLES, N_RESCORED, MethodRun
from splitting._models.abilities import FacesOneWay, Rescores, can
from splitting._models.calls import request, samples_of
from splitting._models.protocol import Model
from splitting._runtime.context import Context
from splitting._runtime.progress import at_level
from splitting._runtime.settings import Settings

_KEPT_BYTES = 2**28  # The hits that are kept as samples may take this much memory.
# Small batches come first, so that a slow model still shows progress and is saved.
_SMALLEST_BATCH, _LARGEST_BATCH, _BATCH_BYTES = 256, 2**17, 2**25


@dataclass(frozen=True)
class MonteCarloDetails:
    """These are the `details` of an estimate by plain Monte Carlo."""

    n_draws: int
    threshold: Threshold

    @property
    def effort(self) -> str:
        """Return the size of the run in words, for the printed result."""
        return f"{self.n_draws:,} draws"


def _bytes_in(states: Array) -> int:
    """Return the memory that the states take, with any arrays that an object array holds."""
    inner = states.flat if states.dtype == object else ()
    return max(1, states.nbytes + sum(getattr(state, "nbytes", 0) for state in inner))


class MonteCarlo(MethodRun):
    """This run draws `n_samples` states in batches, counts the hits, and keeps the first hits."""

    def __init__(self, model: Model, threshold: Threshold, n_samples: int, key: int) -> None:
        super().__init__(key)
        if threshold.lower_tail and can(model, FacesOneWay):
            model = model.facing_down()
        self._model, self._threshold, self._n_samples = model, threshold, n_samples
        self._n_drawn, self._n_hits, self._size = 0, 0, _SMALLEST_BATCH
        self._kept: list[Array] = []
        self._near = NearScores(threshold)

    @property
    def _log_share(self) -> float:
        """Return the log of the share of the draws so far that are in the event, or -inf."""
        return math.log(self._n_hits / self._n_drawn) if self._n_hits else -math.inf

    def ending(self, settings: Settings) -> Ending | None:
        return COMPLETE if self._n_drawn >= self._n_samples else None

    def progress(self) -> str:
        return at_level(self._threshold.value, self._log_share)

    def advance(self) -> None:
        """Draw one batch, count its hits, and keep them as samples while there is room."""
        context = self.context
        affordable = max(1, context.budget.planned_evaluations - context.n_evaluations)
        n = int(min(self._size, self._n_samples - self._n_drawn, affordable))
        states, scores = context.journal.batch(context, request, self._model, n, context)
        hits = self._threshold.holds(scores)
        self._see(scores)
        room = min(MAX_SAMPLES, _KEPT_BYTES * n // _bytes_in(states)) - self._n_hits
        if room > 0:
            self._kept.append(states[hits][:room])
        self._n_drawn += n
        self._n_hits += int(np.count_nonzero(hits))
        fitting = _BATCH_BYTES * n // _bytes_in(states)
        self._size = max(_SMALLEST_BATCH, min(self._n_drawn, _LARGEST_BATCH, fitting))

    def _see(self, scores: Floats) -> None:
        """Watch a batch's scores for any that lie within rounding of the threshold."""
        self._near.add(scores)

    def rescored(self, context: Context) -> tuple[Floats, Floats] | None:
        """Return whether some stored states were hits, and whether they still are, as 1 or 0.

        The original scores are not kept, so they cannot be compared themselves. Return None if no
        hit is stored, or the model cannot score a given state.
        """
        if not (self._n_hits and self._kept and can(self._model, Rescores)):
            return None
        scores = self._model.scores_of(np.concatenate(self._kept)[:N_RESCORED], context)
        return np.ones(len(scores)), self._threshold.holds(scores).astype(float)

    def state(self) -> State:
        kept = np.concatenate(self._kept) if self._kept else None
        counts = [self._n_drawn, self._n_hits, self._size]
        return super().state() | {"counts": counts, "kept": kept, "near": self._near.state()}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._n_drawn, self._n_hits, self._size = state["counts"]
        self._kept = [] if state["kept"] is None else [state["kept"]]
        if "near" in state:  # from format 2 on
            self._near.restore(state["near"])

    def estimate(self, ending: Ending) -> Estimate:
        """Return the share of the draws that are in the event, with its binomial interval.

        A run that is not complete gives only an upper bound.
        """
        n_drawn, n_hits, kept = self._n_drawn, self._n_hits, self._kept
        interval = BinomialInterval(n_hits, n_drawn - n_hits)
        estimate = no_estimate("monte-carlo", self._threshold, ending, 0, self.n_evaluations)
        samples = samples_of(self._model, np.concatenate(kept), self.key) if kept else None
        estimate = estimate._adding(*self._near.diagnostics(), samples=samples)
        if ending != COMPLETE:
            return replace(estimate, _interval=UpperBound((interval,)))
        advice = " Use probability(), or more samples."
        return estimate._adding(
            *[diagnostic("no-hits", n=n_drawn, what="samples fell", advice=advice)] * (not n_hits),
            log_probability=self._log_share,
            log_variance=math.log1p(1 / n_hits - 1 / n_drawn) if n_hits else math.nan,
            _interval=interval,
        )
