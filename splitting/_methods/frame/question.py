"""A question says what a call asks for, whichever method answers it."""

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
        """Return the name that tells this question from the call's others in a checkpoint."""
        return type(self).__name__

    @property
    def sampled_part(self) -> "Question":
        """Return the simpler question that a sampling method answers on the way to this one."""
        return self

    def with_model_warnings(self, result: Any) -> Any:
        """Return a method's result, with the model's own warnings about the estimate added."""
        return result


@dataclass(frozen=True)
class Probability(Question):
    """This asks for the chance that the score passes a threshold, as an `Estimate`."""

    threshold: Threshold
    n_walks: int
    """This is the size of a run. Each method converts it to its own units, such as paths."""
    estimator: str = "non-strict"
    fit_budget: bool = False
    """This says whether `n_walks` is only a default, which may be lowered to fit a budget."""

    @property
    def upward_model(self) -> Model:
        """Return the model, mirrored if need be so that the event is its upper tail."""
        return oriented(self.model, self.threshold.lower_tail)

    def with_model_warnings(self, result: Estimate) -> Estimate:
        """Return the estimate with the model's own warnings, except any whose code it has."""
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
    """This asks for the chance of the event by a path's horizon, and by some earlier times.

    The result is an `Estimate` for the horizon, whose `details.by_time` gives the other times.
    """

    readings: tuple[float, ...] = ()
    """These are the times in the units of the path's clock. They increase up to the horizon."""


@dataclass(frozen=True)
class FirstPassage(Question):
    """This asks for the chance of the event by each of several times, as `Passages`."""

    times: Floats
    readings: Floats
    """These are the same times in the units of the path's clock. They increase."""
    last: Probability
    """This asks for the chance by the last time, which is the model's horizon."""

    @property
    def sampled_part(self) -> Probability:
        """Return the question of the chance by the last time."""
        return self.last


@dataclass(frozen=True)
class Quantile(Question):
    """This asks for the score beyond which lies a given probability, as a `Tail`."""

    goal: PassQuantile
    n_walks: int
    estimator: str

    def beyond(self, value: float) -> Probability:
        """Return the question of how much lies strictly beyond a value."""
        threshold = Threshold("below" if self.goal.lower_tail else "above", value)
        return Probability(self.model, threshold, 0)


@dataclass(frozen=True)
class Shortfall(Quantile):
    """This asks for the mean score beyond a quantile, as a `Tail` with its `shortfall`."""


@dataclass(frozen=True)
class MeanTime(Question):
    """This asks for a chain's mean time to its target, as a `MeanTimeEstimate`.

    Each path of the model is one cycle: it ends in the target, or on returning to a home state.
    """

    chance: Probability = field(repr=False)
    """This asks for the chance that one cycle reaches the target."""

    @property
    def sampled_part(self) -> Probability:
        """Return the question of the chance that one cycle reaches the target."""
        return self.chance


@dataclass(frozen=True)
class CycleLength(MeanTime):
    """This asks for the mean length of a chain's cycles, as a `Duration`."""

    rtol: float | None


@dataclass(frozen=True)
class TimeInTarget(CycleLength):
    """This asks for the mean time that a cycle spends in the target, as a `Duration`.

    Here reaching the target does not end a cycle.
    """


@dataclass(frozen=True)
class SteadyState(Question):
    """This asks for a chain's long-run share of time in its target, as an `Estimate`."""

    threshold: Threshold
    n_walks: int

    @property
    def sampled_part(self) -> TimeInTarget:
        """Return the question of the mean time that one cycle spends in the target."""
        return TimeInTarget(self.model, Probability(self.model, self.threshold, self.n_walks), None)
