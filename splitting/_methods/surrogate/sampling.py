"""Other methods, run on the emulator. They cost no runs of the score."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from splitting._basics.threshold import Threshold
from splitting._basics.types import Floats
from splitting._engine.run import Run
from splitting._methods.frame import Method, Probability
from splitting._methods.importance.method import Importance
from splitting._methods.walks.method import Walks
from splitting._methods.walks.run import curve_of
from splitting._methods.widening.method import Tempering
from splitting._models.calls import fingerprint_of
from splitting._models.function.model import FunctionModel
from splitting._runtime.budget import DEADLINE, check_time, within
from splitting._runtime.driver import finish
from splitting._runtime.keys import draw_key
from splitting._runtime.session import Session
from splitting._runtime.settings import Settings

Height = Callable[[Floats], Floats]

_LOG10_FLOOR = -40  # 13 deviations out, where a fit means nothing
_PATIENCE = 3000  # a smooth function has no plateau worth crossing
_MOST_EVALUATIONS = 400_000  # for one run of importance sampling, which cuts its draws to fit
_MOST_FOR_EACH = 1000  # evaluations for a walk or a particle: ten times the usual
_RTOL = 0.025  # at which importance sampling keeps about as many states as it can
_FALLBACK_SIZE = 4000
_LOST_DECADES = 6  # under a region's rough probability, at which walks have gone up the wrong hill
# The importance method pulls its variances towards 1, and takes a hundred times its usual draws on
# a region with one under `_NARROW`. A half-space at a probability of 1e-30 still has 0.007.
_NARROW = 0.004
_STATES_A_DIMENSION = 20  # with fewer, a covariance is too noisy to tell a narrow region by
_STUDENT_DRAWS, _FREEDOM = 20_000, 4  # tails as heavy as these cover a region that was underrated
_LEAST_WORTH = 0.05  # of those draws: with less, the region is not one blob


class Population(NamedTuple):
    """States that follow the inputs' law in a region, and that region's probability."""

    states: Floats
    probability: float
    variance: float
    """Of the probability, relative to its square."""

    def exceeds(self, other: "Population") -> bool:
        """By so much that the other has likely missed a part of the region."""
        noise = math.sqrt(self.variance + other.variance)
        return math.log(self.probability / other.probability) > 2 * noise


def _model_of(height: Height, dimension: int) -> FunctionModel:
    """Return a model whose runs stop at the caller's deadline.

    The deadline is kept out of their settings, where it would make their sizes depend on the clock.
    """
    deadline = DEADLINE.get()

    def timely(states: Floats) -> Floats:
        within(deadline, check_time)
        return height(states)

    return FunctionModel(timely, dimension)


@dataclass(frozen=True)
class _Goal:
    bound: float
    depth: float
    lower_tail: bool = False

    def reached(self, run: Run) -> bool:
        return run.ledger.level >= self.bound or run.ledger.depth >= self.depth


class Climb:
    """Walks that stop at a height, or else at a probability."""

    def __init__(
        self,
        height: Height,
        dimension: int,
        n_walks: int,
        rng: np.random.Generator,
        *,
        bound: float = math.inf,
        probability: float = 10.0**_LOG10_FLOOR,
    ) -> None:
        model, goal = _model_of(height, dimension), _Goal(bound, -math.log(probability))
        run = Run(model, goal, False, n_walks, draw_key(rng))
        ending = finish(run, Settings(patience=_PATIENCE))
        check_time()
        self.level, self.arrived = run.ledger.level, run.ledger.level >= bound
        states, depth = run.states_from(min(bound, self.level)), run.ledger.depth
        self.population = Population(states, math.exp(-depth), (1 + depth) / n_walks)
        self._curve = curve_of(run, "non-strict", ending)

    def level_at(self, probability: float) -> float:
        """That which is passed with this probability, or the walks' own if it is lower."""
        if probability >= 1:
            return -math.inf
        levels = np.append(self._curve.levels, self.level)
        depths = self._curve.depth[1 : len(levels)]
        return float(levels[depths.searchsorted(-math.log(probability))])


class Sampler:
    """Of the region where `height` is at least `bound`."""

    def __init__(
        self, height: Height, dimension: int, bound: float, rng: np.random.Generator
    ) -> None:
        self._model, self._threshold = _model_of(height, dimension), Threshold("at_least", bound)
        self._height, self._rng, self.n_evaluations = height, rng, 0
        self._log10_floor: float | None = None

    def _by(self, method: Method, size: int, rtol: float | None = None) -> Population | None:
        most = _MOST_EVALUATIONS if rtol else _MOST_FOR_EACH * size
        floor = self._log10_floor
        settings = Settings(max_evaluations=most, patience=_PATIENCE, log10_floor=floor, rtol=rtol)
        session = Session(fingerprint_of(self._model), {}, self._rng, settings)
        found = method.answer(Probability(self._model, self._threshold, size), session)
        check_time()
        self.n_evaluations += session.n_evaluations
        if found.status != "complete" or found.samples is None or not len(found.samples):
            return None
        if found.probability < 10.0**_LOG10_FLOOR:
            return None
        return Population(found.samples, found.probability, found.relative_error**2)

    def widened(self, size: int) -> Population | None:
        return self._by(Tempering(), size)

    def _by_student(self, guide: Floats) -> Population | None:
        """Sample by one Student's law fitted to these states. Return None if it fits badly."""
        centre, covariance = guide.mean(axis=0), np.atleast_2d(np.cov(guide.T))
        law = scipy.stats.multivariate_t(centre, covariance, _FREEDOM)
        states = law.rvs(_STUDENT_DRAWS, self._rng).reshape(_STUDENT_DRAWS, -1)
        self.n_evaluations += _STUDENT_DRAWS
        check_time()
        if len(states := states[self._threshold.holds(self._height(states))]) < 2:
            return None
        weights = np.exp(scipy.stats.norm.logpdf(states).sum(axis=1) - law.logpdf(states))
        shares = weights / weights.sum()
        if not (worth := 1 / (shares @ shares)) > _LEAST_WORTH * _STUDENT_DRAWS:
            return None
        drawn = self._rng.choice(states, int(worth), p=shares)
        return Population(drawn, weights.sum() / _STUDENT_DRAWS, 1 / worth - 1 / _STUDENT_DRAWS)

    def precise(self, rough: Population) -> Iterator[Population]:
        """Yield independent populations, each by the quickest method that works on the region.

        `rough` is a small population from most of the region.
        """
        if _is_narrow(rough.states):
            while found := self._by_student(rough.states):
                yield found
        self._log10_floor = math.log10(rough.probability) - _LOST_DECADES
        while found := self._by(Importance(), _FALLBACK_SIZE, _RTOL):
            yield found
        pilots = [(each, self._by(each, _FALLBACK_SIZE // 4)) for each in (Walks(), Tempering())]
        if usable := [(method, pilot) for method, pilot in pilots if pilot]:
            method = usable[0][0] if not usable[-1][1].exceeds(usable[0][1]) else usable[-1][0]
            while found := self._by(method, _FALLBACK_SIZE):
                yield found


def _is_narrow(states: Floats) -> bool:
    if len(np.unique(states, axis=0)) < _STATES_A_DIMENSION * states.shape[1]:
        return False
    variances = np.linalg.eigvalsh(np.atleast_2d(np.cov(states.T)))
    # SciPy takes a covariance for singular from a ratio of about 1e-10 down.
    return bool(1e-9 * variances[-1] < variances[0] < _NARROW)
