"""Widening for a chain with known rates: failure biasing.

Jumps are chosen with their chances flattened towards equal, and each path is weighed by its
likelihood ratio. A pilot picks how flat. On long paths the weights degenerate, and the run warns.
"""

import math

import numpy as np

from splitting._basics.logarithms import readable
from splitting._basics.threshold import Threshold
from splitting._basics.types import Ending, State
from splitting._inference.results import Estimate
from splitting._inference.rounding import NearScores
from splitting._inference.weighted import WeightedMean
from splitting._methods.guard import Guarded
from splitting._methods.method import MethodRun, no_estimate
from splitting._methods.widening.tempering import UNREACHED
from splitting._models.abilities import CanBeBiased, can
from splitting._models.protocol import Model
from splitting._runtime.settings import Settings

POWERS = 0.02, 0.07, 0.15, 0.3, 0.6, 1.0
PATHS_A_PARTICLE = 10
_PILOT_SHARE, _PILOT_RANGE = 0.1, (100, 5000)  # of the paths, for each power
_CREDIBLE_SIZE = 5  # an effective one
_MOST_SHORTFALL = 0.6  # a power that finds less than this share of the best has missed a route
_SIGMAS = 2
_BATCH = 2**15
_MOST_FOR_A_CHECK = 8000


class Biasing(MethodRun):
    def __init__(self, model: Model, threshold: Threshold, size: int, key: int) -> None:
        super().__init__(key)
        assert can(model, CanBeBiased)
        self._model, self._threshold, self._size = model, threshold, size
        self._n_paths = PATHS_A_PARTICLE * size
        self._pilots: list[WeightedMean] = []
        self._mean, self._near = WeightedMean(), NearScores(threshold)

    def ending(self, settings: Settings) -> Ending | None:
        if len(self._pilots) == len(POWERS) and not any(p.effective_size for p in self._pilots):
            return "stalled", UNREACHED.format("no path with flattened rates got there")
        return ("complete", "") if self._mean.n >= self._n_paths else None

    def progress(self) -> str:
        return f"{self._mean.n:,} weighted paths, probability {readable(self._mean.log_mean, 3)}"

    def _best_power(self) -> float:
        credible = [p for p in self._pilots if p.effective_size >= _CREDIBLE_SIZE]
        # The largest of several noisy means is too large, so each gives way by its own error.
        lows = [p.log_mean - _SIGMAS / math.sqrt(p.effective_size) for p in credible]
        least = max(lows, default=-math.inf) + math.log(_MOST_SHORTFALL)
        sizes = [p.effective_size * (p.log_mean >= least) for p in self._pilots]
        return POWERS[int(np.argmax(sizes))]

    def advance(self) -> None:
        if len(self._pilots) < len(POWERS):
            n = int(np.clip(_PILOT_SHARE * self._n_paths, *_PILOT_RANGE))
            self._pilots.append(self._more(WeightedMean(), n, POWERS[len(self._pilots)]))
        else:
            n = min(_BATCH, self._n_paths - self._mean.n)
            self._mean = self._more(self._mean, n, self._best_power())

    def _more(self, mean: WeightedMean, n: int, power: float) -> WeightedMean:
        context, bound = self.context, self._threshold.bound
        draw = self._model.biased_paths, n, power, math.inf if math.isnan(bound) else bound, context
        scores, log_weights = context.journal.batch(context, *draw)
        self._near.add(scores)
        return mean.with_more(log_weights[scores >= bound], n)

    def estimate(self, ending: Ending) -> Estimate:
        estimate = no_estimate("widening", self._threshold, ending, self._size, self.n_evaluations)
        if ending[0] != "complete":
            return estimate
        return self._mean.filled_into(estimate, 'Use method="walks".')

    def remarks(self) -> tuple[str, ...]:
        return self._near.doubts()

    def state(self) -> State:
        means = {str(i): vars(mean) for i, mean in enumerate([self._mean, *self._pilots])}
        return super().state() | {"means": means, "near": self._near.state()}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._mean, *self._pilots = (WeightedMean(**mean) for mean in state["means"].values())
        self._near.restore(state["near"])


class GuardedBiasing(Guarded, Biasing):
    pass


class SmallBiasing(GuardedBiasing):
    """For a cross-check. Its paths may be far longer than the walks', so it is kept short."""

    def __init__(self, model: Model, threshold: Threshold, allowance: int, key: int) -> None:
        paths = min(allowance, _MOST_FOR_A_CHECK) / (1 + len(POWERS) * _PILOT_SHARE)
        super().__init__(model, threshold, int(paths / PATHS_A_PARTICLE), key)

    def ending(self, settings: Settings) -> Ending | None:
        tuned = len(self._pilots) == len(POWERS)
        hopeless = tuned and max(p.effective_size for p in self._pilots) < _CREDIBLE_SIZE
        if hopeless or _PILOT_SHARE * self._n_paths < _PILOT_RANGE[0]:
            return "stalled", UNREACHED.format("a small run had too few useful paths")
        return super().ending(settings)
