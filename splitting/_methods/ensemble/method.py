"""The weighted ensemble as a method."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from splitting._basics.types import Array
from splitting._inference.results import Estimate
from splitting._methods.ensemble.missions import by_cycles
from splitting._methods.ensemble.running import Task
from splitting._methods.ensemble.sampling import USUAL_SIZE, USUAL_WORK
from splitting._methods.ensemble.stages import Stages
from splitting._methods.frame import Method, Question, SmallRun
from splitting._models.paths.base import PathModel
from splitting._models.paths.functions import StateFunction, require_function
from splitting._models.paths.jump import JumpModel
from splitting._models.protocol import Model
from splitting._runtime.fingerprint import Fingerprint
from splitting._runtime.session import Session
from splitting._runtime.settings import Settings

LEAST_WORK = 5e7  # in which a pilot can find anything
_CHECK_SHARE, _CHAIN_CHECK = 0.4, 1e9  # of the walks' work; and the least for a `JumpModel`
_PILOTS_SHARE, _CHECK_SIZE = 0.7, 0.25  # of a check's work; and its most, of the usual size


@dataclass(frozen=True)
class Ensemble(Method):
    """Sample a path model by a weighted ensemble, which needs no coordinate.

    Its ``details`` has ``n_cells``, ``n_populations``, ``n_steps`` and ``spread``.

    Parameters
    ----------
    features : callable, optional
        ``features(states)`` gives (n, k) numbers to make the cells from, with k up to 8, in place
        of those that it would choose. With a horizon, time is always one more.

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

    def __post_init__(self) -> None:
        if self.features is not None:
            require_function("features", self.features)

    @property
    def identity(self) -> str:
        """Without the features' address, which differs in every process."""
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

    def applies_to(self, question: Question) -> bool:
        """Return whether the model is of paths."""
        return isinstance(question.upward_model, PathModel)

    def answer(self, question: Question, session: Session, guarded: bool = False) -> Estimate:
        """Take a long mission by its cycles, and any other question whole."""
        stages = Stages(question, self.features, session, guarded)
        return by_cycles(stages) or stages.estimate()

    def cycle_length(self, question: Question, session: Session, rtol: float | None) -> Estimate:
        """Its `log_probability` is the logarithm of the mean length of the model's paths."""
        return Stages(question, self.features, session, is_timed=True).estimate(rtol)

    def can_check(self, question: Question) -> bool:
        """Return whether it applies: its cells may see what a coordinate hides."""
        return self.applies_to(question)

    def check(
        self, question: Question, log_expected: float, session: Session, stage: str
    ) -> SmallRun | None:
        """Run a small ensemble, unless its share of the work is too little for a pilot."""
        work = _CHECK_SHARE * session.work
        if isinstance(question.model, JumpModel):  # a rare jump is too easily missed
            work = max(work, _CHAIN_CHECK)
        if work < LEAST_WORK:
            return None
        size = math.ceil(USUAL_SIZE * min(_CHECK_SIZE, (1 - _PILOTS_SHARE) * work / USUAL_WORK))
        small = replace(question, n_walks=size, is_trial=True)
        stages = Stages(small, self.features, session, True, _PILOTS_SHARE * work, f"{stage}, ")
        return SmallRun(by_cycles(stages) or stages.estimate())
