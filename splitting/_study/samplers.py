"""Samplers give all the methods that `compare` can run the same small interface.

A sampler makes one run of a given size. That run fills one row of the table, or for the walks one
row for each estimator that reads their record.
"""

import math
import zlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

from splitting._basics.diagnostics import Diagnostics
from splitting._basics.types import Integers
from splitting._engine.goals import PassThreshold
from splitting._engine.run import Run
from splitting._entries.monte_carlo import crude_estimate
from splitting._entries.probability import estimate_of
from splitting._inference.estimators import UNBIASED, UncorrectedEstimator
from splitting._inference.results import Estimate
from splitting._methods.frame import Probability, usual_rtol
from splitting._methods.plan.table import chosen_method
from splitting._models.calls import oriented
from splitting._models.sat.model import SatModel
from splitting._runtime.driver import finish
from splitting._runtime.keys import derived_key
from splitting._runtime.settings import Settings
from splitting._study.baselines import smoothed
from splitting._study.classic import Variant, classic_splitting
from splitting.theory import KINDS, Event

# This is the default `n_walks` of `probability`. With far fewer, a method that was sized by `rtol`
# would hand over to the walks only because so few walks are cheap.
_USUAL_WALKS = 1000
_LEAST_LOG_PROBABILITY = -700  # Much under this, 1 / p overflows.


class Outcome(NamedTuple):
    """This is what a comparison keeps of one estimate. It is small, so workers can send many."""

    log_estimate: float
    log_interval: tuple[float, float]
    n_draws: int
    n_evaluations: int
    diagnostics: Diagnostics = ()
    steps: Integers | None = None
    """These are the non-strict, strict and pure Poisson step counts, if walks were run."""


def outcome_of(estimate: Estimate, n_draws: int | None = None) -> Outcome:
    """Reduce an estimate to its figures and warnings. By default each evaluation is a draw."""
    return Outcome(
        estimate.log_probability,
        estimate.log_confidence_interval(),
        estimate.n_evaluations if n_draws is None else n_draws,
        estimate.n_evaluations,
        tuple(each for each in estimate.diagnostics if each.severity == "warning"),
    )


@dataclass(frozen=True)
class Sampler(ABC):
    """A sampler makes single runs of one method, to fill its rows of the table in `compare`."""

    rows: tuple[str, ...]
    """These are the names of the rows that one run fills."""

    has_size: ClassVar[bool] = True
    """This is true if the question's `n_walks` sets how much a run costs."""

    @property
    def least_size(self) -> int:
        """Return the smallest size that a run of this method can have."""
        return 2

    def require(self, question: Probability) -> None:  # noqa: B027 - some apply to every model
        """Raise a `ValueError` that says why, if the method cannot answer the question."""

    def key(self, run_key: int) -> int:
        """Return the seed of this sampler's run, which does not depend on the other rows."""
        return derived_key(run_key, zlib.crc32(self.rows[0].encode()))

    @abstractmethod
    def run(self, question: Probability, key: int) -> list[Outcome]:
        """Make one run of the size `question.n_walks`, seeded by `key`.

        Return one outcome for each name in `rows`, which are rows of the comparison's table.
        """

    def theory(self, event: Event, are_atoms_known: bool, size: int) -> dict[str, float]:
        """Return the variance over p squared under exact sampling, for the rows that have one.

        Unless `are_atoms_known`, only the event's probability may be used, and not its deltas.
        """
        return {}


@dataclass(frozen=True)
class WalkSampler(Sampler):
    """This sampler makes one run of strict or non-strict walks, which several estimators read."""

    strict: bool

    def require(self, question: Probability) -> None:
        """Raise `ValueError` if the walks cannot run on this model, or towards this tail."""
        oriented(question.model, question.threshold.lower_tail)
        chosen_method("walks", question)

    def key(self, run_key: int) -> int:
        """Return the run's own seed, so that without ties both kinds of walk draw alike."""
        return run_key

    def run(self, question: Probability, key: int) -> list[Outcome]:
        """Run the walks once, and return the outcome of each row's estimator on their record."""
        threshold, n_walks = question.threshold, question.n_walks
        run = Run(question.model, PassThreshold(threshold), self.strict, n_walks, key)
        ending = finish(run, Settings())
        record = run.record(*ending)
        steps, outcomes = record.steps.sum(axis=0), []
        for row in self.rows:
            curve = UNBIASED.get(row, UncorrectedEstimator)(record)._curve
            curve.cause = curve.cause or ending[1]
            outcome = outcome_of(curve.estimate(threshold), n_walks + int(steps[0]))
            outcomes.append(outcome._replace(steps=steps))
        return outcomes

    def theory(self, event: Event, are_atoms_known: bool, size: int) -> dict[str, float]:
        """Return each unbiased estimator's exact variance over p squared, for `size` walks.

        Unless `are_atoms_known`, only the pure Poisson estimator has one.
        """
        known = [kind for kind in KINDS if are_atoms_known or kind == "pure-poisson"]
        return {kind: event.relative_variance(kind, size) for kind in known if kind in self.rows}


@dataclass(frozen=True)
class LevelSampler(Sampler):
    """This sampler runs classical splitting, whose levels keep about the share `p0`."""

    p0: float
    variant: Variant = "subset-simulation"

    @property
    def least_size(self) -> int:
        """Return the size at which a level keeps at least one particle and removes another."""
        return math.ceil(1 / min(self.p0, 1 - self.p0))

    def require(self, question: Probability) -> None:
        """Raise `ValueError` if the model has no score that levels could climb to the event."""
        # The levels climb the same score as the walks do, so the same models qualify.
        WalkSampler(self.rows, strict=False).require(question)

    def run(self, question: Probability, key: int) -> list[Outcome]:
        """Run this variant of splitting once with `question.n_walks` particles."""
        model, threshold, n = question.model, question.threshold, question.n_walks
        return [outcome_of(*classic_splitting(self.variant, model, threshold, n, self.p0, key))]


class SmoothedSampler(LevelSampler):
    """This sampler runs subset simulation on a formula whose score has been smoothed."""

    def require(self, question: Probability) -> None:
        """Raise `ValueError` unless the question is whether every clause of a formula holds."""
        model, threshold = question.model, question.threshold
        is_counting = isinstance(model, SatModel) and (
            not threshold.lower_tail and model.n_clauses - 1 < threshold.bound <= model.n_clauses
        )
        if not is_counting:
            raise ValueError("smoothed-splitting needs a SatModel, and at_least=model.n_clauses.")

    def run(self, question: Probability, key: int) -> list[Outcome]:
        """Run smoothed splitting once with `question.n_walks` particles."""
        assert isinstance(question.model, SatModel)
        return [outcome_of(*smoothed(question.model, question.n_walks, self.p0, key))]


class CrudeSampler(Sampler):
    """This sampler runs crude Monte Carlo, whose size is its number of independent draws."""

    def run(self, question: Probability, key: int) -> list[Outcome]:
        """Estimate the probability once from `question.n_walks` independent draws."""
        n = question.n_walks
        estimate = crude_estimate(question.model, question.threshold, n, key, Settings())
        return [outcome_of(estimate, n)]

    def theory(self, event: Event, are_atoms_known: bool, size: int) -> dict[str, float]:
        """Return the variance over p squared of `size` draws, unless that would overflow."""
        if event.log_probability < _LEAST_LOG_PROBABILITY:
            return {}
        return {self.rows[0]: math.expm1(-event.log_probability) / size}


class NamedSampler(Sampler):
    """This sampler runs a method that `probability` takes by name, just as that would run it."""

    def require(self, question: Probability) -> None:
        """Raise `ValueError` if the named method does not apply to the question's model."""
        chosen_method(self.rows[0], question)

    def run(self, question: Probability, key: int) -> list[Outcome]:
        """Run the named method once. The outcome has a note if another method answered instead."""
        [name], settings = self.rows, Settings()
        method = chosen_method(name, question)
        if method is not None and method.default_rtol:
            # Such a method runs until it is precise enough, so its size has to become a precision.
            settings = Settings(rtol=usual_rtol(method.default_rtol, question.n_walks))
            question = replace(question, n_walks=max(question.n_walks, _USUAL_WALKS))
        estimate = estimate_of(question, name, key, settings)
        outcome = outcome_of(estimate)
        # The user asked for no `rtol`, but must be told if the number is from another method.
        remarks = [each for each in outcome.diagnostics if each.code != "rtol-missed"]
        if estimate.method != name and (handed_over := estimate._find("handed-over")):
            remarks.append(handed_over)
        return [outcome._replace(diagnostics=tuple(remarks))]
