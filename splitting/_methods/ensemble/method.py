"""This module makes the weighted ensemble a method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from splitting._basics.types import Array
from splitting._inference.results import Estimate
from splitting._methods.ensemble.running import Task
from splitting._methods.ensemble.stages import Stages, small_stages
from splitting._methods.frame import (
    Claim,
    CycleLength,
    Duration,
    LateTimes,
    Method,
    Probability,
    SmallRun,
    TimeInTarget,
    Trial,
)
from splitting._models.paths.base import PathModel
from splitting._models.paths.functions import StateFunction, require_function
from splitting._models.protocol import Model
from splitting._runtime.fingerprint import Fingerprint
from splitting._runtime.session import Session
from splitting._runtime.settings import Settings


@dataclass(frozen=True)
class Ensemble(Method):
    """Sample a path model by a weighted ensemble, which needs no coordinate.

    The result's ``details`` has ``n_cells``, ``n_populations``, ``n_steps`` and ``spread``.

    Parameters
    ----------
    features : callable, optional
        ``features(states)`` returns an array of shape (n, k), with k up to 8. The states are
        grouped into cells by these k numbers, in place of features that the method chooses
        itself. If the model has a horizon, time is always one more feature.

    Examples
    --------
    >>> import splitting as sp
    >>> model = sp.DiffusionModel(
    ...     lambda u: -u, 0.3, 0.1, dt=0.1, target=lambda u: u >= 1, stop=lambda u: u <= 0
    ... )
    >>> f"{sp.probability(model, method=sp.Ensemble(), rng=0).probability:.0e}"
    '3e-05'
    """

    features: Callable[[Array], Any] | None = None
    name: ClassVar[str] = "ensemble"
    needs: ClassVar[str] = "a JumpModel, MarkovModel, DiffusionModel or DoubleWellModel"
    answers = Probability, LateTimes, CycleLength, TimeInTarget
    stage_ids = "cells", "ensemble", "larger ensemble"  # the last is only in older checkpoints
    _hooks = ("cycle_length",)

    def __post_init__(self) -> None:
        if self.features is not None:
            require_function("features", self.features)

    @property
    def identity(self) -> str:
        """Return a name for checkpoints that omits the features' address, since that varies."""
        return "ensemble" if self.features is None else "ensemble, with features"

    def fingerprint(self, model: Model, settings: Settings) -> Fingerprint:
        """Return the model's fingerprint, with the features as one more of its parts."""
        fingerprint = super().fingerprint(model, settings)
        if self.features is None or (own := fingerprint.behaviour) is None:
            return fingerprint
        assert isinstance(model, PathModel)
        task = Task(model.motion(), model.upper, StateFunction("features", self.features))
        return replace(
            fingerprint,
            behaviour=lambda states: own(states) | {"other features": task.features_of(states)},
        )

    def applies_to(self, question: Probability | CycleLength) -> bool:
        """Return whether the model is of paths."""
        model = question.upward_model if isinstance(question, Probability) else question.model
        return isinstance(model, PathModel)

    def answer(
        self, question: Probability | CycleLength, session: Session, guarded: bool = False
    ) -> Estimate | Duration:
        """Return the result, from populations that follow each path to its end."""
        if isinstance(question, CycleLength):
            return self.cycle_length(question, session, question.rtol)
        return Stages(question, self.features, session, guarded).estimate()

    def trial(
        self, question: Probability | CycleLength, session: Session, guarded: bool = False
    ) -> Trial:
        """Learn the cells, and with `rtol` run a few populations to see how many are needed."""
        if isinstance(question, CycleLength) or (rtol := session.settings.rtol) is None:
            return super().trial(question, session, guarded)
        stages = Stages(question, self.features, session, guarded, is_trial=True)
        return Trial(pilot := stages.estimate(), stages.price_after(pilot, rtol))

    def cycle_length(self, question: CycleLength, session: Session, rtol: float | None) -> Duration:
        """Return the mean length of the model's paths, or their mean time in the target."""
        stages = Stages(question.chance, self.features, session, is_timed=True)
        return replace(stages, only_in_target=isinstance(question, TimeInTarget)).duration(rtol)

    def claims(self, question: Probability, result: Estimate) -> tuple[Claim, ...]:
        """Return the result as a claim to be checked, since the cells may hide a route."""
        claim = Claim(
            question, result.log_probability, result.log_variance, "check of the ensemble"
        )
        return (claim,) if result.status == "complete" and result.log_probability < 0 else ()

    def can_check(self, question: Probability) -> bool:
        """Return whether the ensemble applies, since its cells may see what a coordinate hides."""
        return self.applies_to(question)

    def check(
        self, question: Probability, log_expected: float, session: Session, stage: str
    ) -> SmallRun | None:
        """Run a small ensemble, or return None if its share of the work cannot pay for a pilot."""
        stages = small_stages(question, self.features, session, stage)
        return SmallRun(stages.estimate()) if stages else None
