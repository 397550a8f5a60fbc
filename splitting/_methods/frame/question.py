"""What a call asks, whichever method answers it."""

from dataclasses import dataclass, field
from typing import Any

from splitting._basics.threshold import Threshold
from splitting._basics.types import Floats
from splitting._engine.goals import PassQuantile
from splitting._inference.results import Estimate
from splitting._models.abilities import Finding
from splitting._models.calls import diagnose, oriented
from splitting._models.protocol import Model


@dataclass(frozen=True)
class Question:
    """Each subclass is one type of question, and its docstring names the type of the result."""

    model: Model

    @property
    def name(self) -> str:
        """What tells this question from the others of its call, in a checkpoint."""
        return type(self).__name__

    @property
    def sampled_part(self) -> "Question":
        """The simpler question that a sampling method is asked, on the way to this one."""
        return self

    def with_model_warnings(self, result: Any) -> Any:
        """Return a method's result with what the model itself knows against it."""
        return result


@dataclass(frozen=True)
class Probability(Question):
    """The chance that the score passes a threshold, as an `Estimate`."""

    threshold: Threshold
    n_walks: int
    """The size of a run, in the method's own units."""
    estimator: str = "non-strict"
    fit_budget: bool = False
    """Whether `n_walks` is only a default, which a budget may cut."""

    @property
    def upward_model(self) -> Model:
        """The model whose upper tail is the event."""
        return oriented(self.model, self.threshold.lower_tail)

    def with_model_warnings(self, result: Estimate) -> Estimate:
        n_walks = result.n_walks * max(1, len(result.replicas))
        finding = Finding(
            self.threshold.value,
            result.log_probability,
            result.samples,
            n_walks if result.method == "walks" else None,
            self.threshold.strict,
        )
        found = diagnose(self.model, finding)
        return result._adding(*(each for each in found if not result._find(each.code)))


@dataclass(frozen=True)
class LateTimes(Probability):
    """The chance by a path's horizon, as an `Estimate` whose `details` give it `by_time` too."""

    readings: tuple[float, ...] = ()
    """The times as the path's clock reads them. They increase, and the last is the horizon."""


@dataclass(frozen=True)
class FirstPassage(Question):
    """The chance of the event by each of several times, as `Passages`."""

    times: Floats
    readings: Floats
    """The same times as the path's clock reads them. They increase."""
    last: Probability
    """The chance by the last of them, which is the model's horizon."""

    @property
    def sampled_part(self) -> Probability:
        return self.last


@dataclass(frozen=True)
class Quantile(Question):
    """The score beyond which lies a given probability, as a `Tail`."""

    goal: PassQuantile
    n_walks: int
    estimator: str

    def beyond(self, value: float) -> Probability:
        """Return the question of how much lies strictly beyond a value."""
        threshold = Threshold("below" if self.goal.lower_tail else "above", value)
        return Probability(self.model, threshold, 0)


@dataclass(frozen=True)
class Shortfall(Quantile):
    """The mean score beyond that quantile, as a `Tail` with its `shortfall`."""


@dataclass(frozen=True)
class MeanTime(Question):
    """A chain's mean time to its target, as a `MeanTimeEstimate`. The model is of its cycles."""

    chance: Probability = field(repr=False)
    """The chance that one cycle reaches the target."""

    @property
    def sampled_part(self) -> Probability:
        return self.chance


@dataclass(frozen=True)
class CycleLength(MeanTime):
    """The mean length of those cycles, as a `Duration`."""

    rtol: float | None


@dataclass(frozen=True)
class TimeInTarget(CycleLength):
    """The mean time that a cycle spends in the target, which does not end it, as a `Duration`."""


@dataclass(frozen=True)
class SteadyState(Question):
    """A chain's long-run share of time in its target, as an `Estimate`."""

    threshold: Threshold
    n_walks: int

    @property
    def sampled_part(self) -> TimeInTarget:
        return TimeInTarget(self.model, Probability(self.model, self.threshold, self.n_walks), None)
