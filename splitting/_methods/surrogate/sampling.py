"""Sample the emulator's event by the package's other methods, which costs no runs of the score.

A *height* is a cheap function of states, such as the emulator's mean, that stands in as a score.
"""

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

# 13 standard deviations out, where a fit means nothing
_LOG10_FLOOR = -40
_PATIENCE = 3000  # a smooth function has no plateau worth crossing
_MOST_EVALUATIONS = 400_000  # for one run of importance sampling, which cuts its draws to fit
_MOST_FOR_EACH = 1000  # the most evaluations for a walk or a particle: ten times the usual
_RTOL = 0.025  # at this precision, importance sampling keeps about as many states as it can
# walks or particles, where importance sampling gives up
_FALLBACK_SIZE = 4000
# Walks that fall this many powers of 10 under a region's rough probability have been led away from
# it, and are stopped.
_LOST_DECADES = 6
# The importance method pulls its variances towards 1, and takes a hundred times its usual draws on
# a region with one under `_NARROW`. A half-space at a probability of 1e-30 still has 0.007.
_NARROW = 0.004
_STATES_A_DIMENSION = 20  # with fewer, a covariance is too noisy to tell a narrow region by
_STUDENT_DRAWS, _FREEDOM = 20_000, 4  # tails as heavy as these cover a region that was underrated
# If the effective sample size is under this share of those draws, one such law does not fit.
_LEAST_WORTH = 0.05


class Population(NamedTuple):
    """A population holds states from the inputs' law in a region, and the region's probability."""

    states: Floats
    probability: float
    variance: float
    """This is the variance of the probability, relative to its square."""

    def exceeds(self, other: "Population") -> bool:
        """Return whether this probability is so much larger that `other` likely missed a part."""
        noise = math.sqrt(self.variance + other.variance)
        return math.log(self.probability / other.probability) > 2 * noise


def _model_of(height: Height, dimension: int) -> FunctionModel:
    """Return a model of standard normals with `height` as its score, and the caller's deadline.

    The deadline is kept out of the runs' settings, where it would make their sizes depend on the
    clock.
    """
    deadline = DEADLINE.get()

    def timely(states: Floats) -> Floats:
        """Return the states' heights, unless the caller's deadline has passed."""
        within(deadline, check_time)
        return height(states)

    return FunctionModel(timely, dimension)


@dataclass(frozen=True)
class _Goal:
    """Walks with this goal stop at the height `bound`, or once -log p reaches `depth`."""

    bound: float
    depth: float
    lower_tail: bool = False

    def reached(self, run: Run) -> bool:
        """Return whether the walks have reached either limit."""
        return run.ledger.level >= self.bound or run.ledger.depth >= self.depth


class Climb:
    """A climb runs walks up `height`, until they reach `bound` or else a given `probability`.

    `level` is where they stopped, `arrived` says whether that is at the bound, and `population`
    holds their states there.
    """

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
        """Return the height that is exceeded with this probability, but at most `level`."""
        if probability >= 1:
            return -math.inf
        levels = np.append(self._curve.levels, self.level)
        depths = self._curve.depth[1 : len(levels)]
        return float(levels[depths.searchsorted(-math.log(probability))])


class Sampler:
    """A sampler draws populations from the region where `height` is at least `bound`."""

    def __init__(
        self, height: Height, dimension: int, bound: float, rng: np.random.Generator
    ) -> None:
        self._model, self._threshold = _model_of(height, dimension), Threshold("at_least", bound)
        self._height, self._rng, self.n_evaluations = height, rng, 0
        self._log10_floor: float | None = None

    def _by(self, method: Method, size: int, rtol: float | None = None) -> Population | None:
        """Sample the region by one run of a method, of this size. Return None if it fails."""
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
        """Sample the region by widening, with `size` particles. Return None if it fails."""
        return self._by(Tempering(), size)

    def _by_student(self, guide: Floats) -> Population | None:
        """Sample by importance, from one Student's t law that is fitted to the states `guide`.

        Return None if that law fits the region badly.
        """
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
    """Return whether the states are so thin in some direction that Student's law is quicker."""
    if len(np.unique(states, axis=0)) < _STATES_A_DIMENSION * states.shape[1]:
        return False
    variances = np.linalg.eigvalsh(np.atleast_2d(np.cov(states.T)))
    # SciPy takes a covariance for singular from a ratio of about 1e-10 down.
    return bool(1e-9 * variances[-1] < variances[0] < _NARROW)
