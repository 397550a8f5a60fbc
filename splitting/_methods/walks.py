"""The paper's method: increasing random walks, and one of its three estimators."""

import math
from dataclasses import replace
from functools import partial

from splitting._basics.threshold import Threshold
from splitting._basics.types import Ending
from splitting._engine.goals import PassQuantile, PassThreshold
from splitting._engine.run import Run
from splitting._inference.curve import Curve
from splitting._inference.estimators import UNBIASED
from splitting._inference.pooling import pooled_quantile
from splitting._inference.results import Estimate, QuantileEstimate
from splitting._methods.method import Method, MethodRun
from splitting._models.abilities import Finding
from splitting._models.calls import doubts_of, mixing_advice_of
from splitting._models.protocol import Model
from splitting._runtime.session import Session, Stage


def curve_of(run: Run, estimator: str, ending: Ending) -> Curve:
    curve = UNBIASED[estimator](run.record(*ending))._curve
    curve.advice = mixing_advice_of(run.model)
    return curve


class Walks(Run, MethodRun):
    def __init__(
        self, model: Model, threshold: Threshold, estimator: str, n_walks: int, key: int
    ) -> None:
        super().__init__(model, PassThreshold(threshold), estimator == "strict", n_walks, key)
        self._threshold, self._estimator = threshold, estimator

    def estimate(self, ending: Ending) -> Estimate:
        self._curve = curve_of(self, self._estimator, ending)
        estimate = self._curve.estimate(self._threshold)
        return replace(estimate, samples=self.samples(self._threshold.bound))

    def remarks(self) -> tuple[str, ...]:
        return self._curve.rounding_doubts(self._threshold, self.scores)


def walks(model: Model, threshold: Threshold, estimator: str) -> Method:
    return Method(partial(Walks, model, threshold, estimator))


def quantile_by_walks(
    model: Model, goal: PassQuantile, estimator: str, n_walks: int, session: Session
) -> QuantileEstimate:
    start = partial(Run, model, goal, estimator == "strict", n_walks)
    runs = session.run(Stage(), start, session.settings.n_replicas)
    curves = [curve_of(run, estimator, ending) for run, ending in runs]
    result, first = pooled_quantile(curves, goal.tail_probability), runs[0][0]
    samples, log_tail = first.samples(first.ledger.level), math.log(goal.tail_probability)
    doubts = doubts_of(model, Finding(result.quantile, log_tail, samples, n_walks * len(runs)))
    return replace(result, warnings=result.warnings + doubts)
