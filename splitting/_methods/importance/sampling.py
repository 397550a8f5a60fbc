"""Draw independently from a fixed mixture, and average the importance weights."""

import math
from dataclasses import dataclass, replace

import numpy as np

from splitting._basics.diagnostics import COMPLETE, Ending
from splitting._basics.logarithms import readable
from splitting._basics.types import Floats, State
from splitting._inference.outright import no_estimate
from splitting._inference.precision import misses
from splitting._inference.results import Estimate
from splitting._inference.rounding import NearScores
from splitting._inference.weighted import WeightedMean
from splitting._kernels.particles.weights import resampled
from splitting._methods.frame import MAX_SAMPLES, N_RESCORED, MethodRun, Probability
from splitting._methods.importance.mixture import Layout, Mixture
from splitting._models.abilities import can
from splitting._models.calls import samples_of
from splitting._models.function.abilities import InputSpace, LivesInNormalSpace
from splitting._models.protocol import Draws
from splitting._runtime.context import Context
from splitting._runtime.settings import Settings

# A run that misses its `rtol` grows by this share at a time, until it is this many times its plan.
_GROWTH, _MOST_GROWTH = 0.5, 16
_BATCH_ROWS, _BATCH_VALUES = 8192, 2**19  # 4 MB, which stays in the cache


def input_space(question: Probability) -> InputSpace:
    """Return the input space of the question's model, mirrored if the event is a lower tail."""
    model = question.upward_model
    assert can(model, LivesInNormalSpace)
    return model.input_space()


@dataclass(frozen=True)
class ImportanceDetails:
    """These are the `details` of an estimate by importance sampling."""

    n_draws: int
    effective_size: float
    """The weighted draws are worth this many of equal weight: the effective sample size."""
    n_components: int
    """The proposal's mixture has this many components."""


class Sampling(MethodRun):
    """This is a run of `n` draws from a fixed mixture.

    It keeps its first draws: all of them if it is `for_fit`, and otherwise those in the event.
    `least_variance` is a floor on the variance of the log of the estimate. With `rtol`, the run
    goes on for longer if its interval is too wide or a weight is huge.
    """

    def __init__(
        self,
        question: Probability,
        mixture: Mixture,
        for_fit: bool,
        n: int,
        key: int,
        least_variance: float = 0,
        rtol: float | None = None,
    ) -> None:
        super().__init__(key)
        self._space, threshold = input_space(question), question.threshold
        self._threshold, self._for_fit = threshold, for_fit
        self._layout, self.mixture, self._n = Layout(self._space), mixture, n
        self._least_variance, self._rtol, self._planned = least_variance, rtol, n
        self.mean, self._near = WeightedMean(), NearScores(threshold)
        self.kept = Draws(np.empty((0, self._space.n_inputs)), np.empty(0))
        self.log_weights: Floats = np.empty(0)
        """These are the log-weights of the kept states that are in the event."""

    def ending(self, settings: Settings) -> Ending | None:
        """Return that the run is complete once all its draws are made, and until then None."""
        return COMPLETE if self.mean.n >= self._n else None

    def progress(self) -> str:
        """Return a few words for the progress bar: the draws so far, and their estimate."""
        return f"{self.mean.n:,} of {self._n:,}, probability {readable(self.mean.log_mean, 3)}"

    def advance(self) -> None:
        """Draw and score one batch, and add its weights to the mean."""
        left, most = self._n - self.mean.n, min(_BATCH_ROWS, _BATCH_VALUES // self._space.n_inputs)
        n = math.ceil(left / math.ceil(left / max(most, 1)))
        states, scores = self.context.journal.batch(self.context, self._drawn, n)
        hits = scores >= self._threshold.bound
        with np.errstate(under="ignore"):
            log_weights = self.mixture.log_weights(states[hits], self._layout)
        self.mean = self.mean.with_more(log_weights, n)
        if self.mean.n >= self._n and self._needs_more():
            affordable = self.context.budget.planned_evaluations - self.context.n_evaluations
            self._n += int(min(_GROWTH * self._n, affordable))
        self._near.add(-scores if self._threshold.lower_tail else scores)
        if len(self.log_weights) < MAX_SAMPLES:
            rows = slice(None) if self._for_fit else hits
            pairs = zip(self.kept, (states[rows], scores[rows]), strict=True)
            self.kept = Draws(*map(np.concatenate, pairs))
            self.log_weights = np.append(self.log_weights, log_weights)

    def _needs_more(self) -> bool:
        """Return whether the run should grow, since it misses `rtol` or has a huge weight.

        Draws are added and never thrown away, so a huge weight stays in the mean.
        """
        if self._rtol is None or self._n >= _MOST_GROWTH * self._planned:
            return False
        estimate = self._filled(no_estimate("importance", self._threshold, COMPLETE))
        return estimate._is_unsure or bool(misses(estimate, self._rtol))

    def _filled(self, blank: Estimate) -> Estimate:
        """Return the blank estimate with this run's probability and interval filled in."""
        return self.mean.filled_into(blank, self._least_variance)

    def _drawn(self, n: int) -> Draws:
        """Draw `n` states from the mixture, and score them."""
        with np.errstate(under="ignore"):
            states = self.mixture.draw(n, self._layout, self.context)
        return Draws(states, self._space.scores_of(states, self.context))

    @property
    def hits(self) -> Floats:
        """Return the kept states that are in the event."""
        states: Floats = self.kept.states[self.kept.scores >= self._threshold.bound]
        return states

    def estimate(self, ending: Ending) -> Estimate:
        """Return the run's result, with samples that are resampled by their weights."""
        estimate = no_estimate("importance", self._threshold, ending, self._n, self.n_evaluations)
        if ending[0] != "complete":
            return estimate._adding(*self._near.diagnostics())
        details = ImportanceDetails(self._n, self.mean.effective_size, len(self.mixture.shares))
        estimate = self._filled(estimate)._adding(*self._near.diagnostics(), details=details)
        if not len(self.log_weights):
            return estimate
        with np.errstate(under="ignore"):
            weights = np.exp(self.log_weights - self.log_weights.max())
            n = math.ceil(weights.sum() ** 2 / (weights @ weights))
        rows = np.random.default_rng([self.key, 2]).permutation(
            resampled(weights, n, self.key >> 64)
        )
        return replace(estimate, samples=samples_of(self._space, self.hits[rows], self.key))

    def rescored(self, context: Context) -> tuple[Floats, Floats] | None:
        """Return a few stored scores and their values now, or None if none is stored."""
        states, scores = (part[:N_RESCORED] for part in self.kept)
        return (scores, self._space.scores_of(states, context)) if len(scores) else None

    def state(self) -> State:
        """Return all that a checkpoint needs to resume the run."""
        return super().state() | {
            "mixture": self.mixture.state(),
            "n": self._n,
            "mean": vars(self.mean),
            "kept": self.kept._asdict(),
            "log_weights": self.log_weights,
            "near": self._near.state(),
        }

    def restore(self, state: State) -> None:
        """Resume from what `state` returned.

        The stored mixture replaces this run's, since another machine might not fit it to the bit.
        """
        super().restore(state)
        self.mixture, self._n = Mixture.restored(state["mixture"]), state["n"]
        self.mean, self.kept = WeightedMean(**state["mean"]), Draws(**state["kept"])
        self.log_weights = state["log_weights"]
        self._near.restore(state["near"])
