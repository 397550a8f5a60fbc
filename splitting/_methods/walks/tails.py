"""This module estimates quantiles and expected shortfalls, by walks that go past the quantile."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from splitting._basics.diagnostics import diagnostic, explained
from splitting._basics.logarithms import readable
from splitting._engine.run import Run
from splitting._inference.curve import Curve
from splitting._inference.pooling import pooled_quantile
from splitting._inference.results import QuantileEstimate
from splitting._inference.shortfall import pooled_area
from splitting._methods.frame import Claim, CrossCheck, Method, Quantile, Shortfall, Tail
from splitting._methods.walks.run import curve_of
from splitting._models.abilities import Finding
from splitting._models.calls import diagnose
from splitting._models.paths.base import PathModel
from splitting._runtime.session import Session
from splitting._runtime.settings import Settings
from splitting._runtime.stage import Stage

# A warning is given if losses beyond the last walk add more than this many standard errors to a
# shortfall.
_FAR_SIGMAS = 3


@dataclass(frozen=True)
class WalksPastQuantile(Method):
    """This runs the walks until they pass the quantile, and reads the result off their record."""

    name: ClassVar[str] = "walks"
    answers = Quantile, Shortfall
    identity = None

    def answer(self, question: Quantile, session: Session, guarded: bool = False) -> Tail:
        """Run the walks past the quantile, and return it with samples and claims to cross-check.

        For a `Shortfall` the result has the expected shortfall too. `guarded` is not used.
        """
        goal, estimator, n_walks = question.goal, question.estimator, question.n_walks
        start = partial(Run, question.model, goal, estimator == "strict", n_walks)
        ended = session.run(Stage(), start, session.settings.n_replicas)
        runs, curves = [run for run, _ in ended], [curve_of(r, estimator, end) for r, end in ended]
        result = pooled_quantile(curves, goal.tail_probability)
        samples, log_tail = runs[0].samples(runs[0].ledger.level), math.log(goal.tail_probability)
        finding = Finding(result.quantile, log_tail, samples, n_walks * len(runs))
        tail = Tail(result._adding(*diagnose(question.model, finding)), samples)
        if math.isfinite(result.quantile):
            tail = replace(tail, claims=(_about_quantile(question, result.quantile, curves),))
        if isinstance(question, Shortfall):
            return _with_shortfall(tail, question, runs, curves, session.settings)
        return tail

    def claims(self, question: Quantile, result: Tail) -> tuple[Claim, ...]:
        return result.claims


def _about_quantile(question: Quantile, quantile: float, curves: list[Curve]) -> Claim:
    """Claim that no more than the tail probability lies strictly beyond the quantile."""
    beyond = question.beyond(quantile)
    bound = beyond.threshold.bound
    variance = float(sum(c.interval(int(c.levels.searchsorted(bound))).variance for c in curves))

    def amend(result: QuantileEstimate, check: CrossCheck) -> QuantileEstimate:
        note = check.note
        if check.verdict == "contradicted":
            warning = diagnostic("quantile-contradicted", event=beyond.threshold)
            note = explained(warning, note, first=True)
        return result._adding(note, cross_check=check.verdict)

    log_tail = math.log(question.goal.tail_probability)
    return Claim(beyond, log_tail, variance / len(curves) ** 2, amend=amend)


def _with_shortfall(
    tail: Tail, question: Quantile, runs: list[Run], curves: list[Curve], settings: Settings
) -> Tail:
    """Return the tail with its expected shortfall, and with any warnings and claims about that."""
    result, pairs = tail.estimate, list(zip(runs, curves, strict=True))
    area_beyond = partial(
        pooled_area, [(c, run.scores) for run, c in pairs], result.tail_probability
    )
    at_the_top = [c for run, c in pairs if c.status == "stalled" and run.is_at_the_top(settings)]
    short = [c for c in curves if c.status != "complete" and c not in at_the_top]
    if short and result.status == "complete":
        result = result._with((short[0].reason, *result.diagnostics), status=short[0].status)
    if result.status != "complete":
        return replace(tail, estimate=result, area_beyond=area_beyond)
    area, sign = area_beyond(result.quantile), curves[0].sign
    value = sign * area.value + (0 if math.isinf(area.value) else result.quantile)
    guessed = [c for run, c in pairs if c in at_the_top and not run.is_at_a_dead_end]
    result = result._adding(
        *(diagnostic("end-of-range", level=curve.record.frontier) for curve in guessed[:1]),
        *[diagnostic("heavy-tail")] * area.heavy,
    )
    claims, top = tail.claims, max(float((sign * run.scores).max()) for run in runs)
    # The check of a path gives no scores, from which the size of a loss could be told.
    if claims and math.isfinite(top) and not (area.heavy or isinstance(question.model, PathModel)):
        log_expected = -runs[0].ledger.depth - math.log(question.n_walks * len(runs))
        claims += (_about_far_end(question, sign, top, log_expected, area.error),)
    return Tail(result, tail.samples, claims, value, area_beyond)


def _about_far_end(
    question: Quantile, sign: float, top: float, log_expected: float, error: float
) -> Claim:
    """Claim that no loss beyond the last walk is large enough to decide the mean."""
    beyond, log_tail = question.beyond(sign * top), math.log(question.goal.tail_probability)

    def amend(result: QuantileEstimate, check: CrossCheck) -> QuantileEstimate:
        found, scores = check.run.estimate, check.run.scores
        if scores is None or found.status != "complete":
            return result
        low = found.log_probability - math.sqrt(found.log_variance)
        with np.errstate(all="ignore"):
            added = float(np.exp(low - log_tail) * (scores - top).mean())
        if not added > _FAR_SIGMAS * error:
            return result
        figures = {"event": beyond.threshold, "found": readable(found.log_probability, 2)}
        return result._adding(diagnostic("far-loss", method=found.method, added=added, **figures))

    return Claim(beyond, log_expected, 1, "far end", amend)
