"""Choose how large each method's runs are, so that a comparison is fair.

What a run costs is not known beforehand, so pilot runs measure it. The pilots are thrown away and
the size is then fixed, because a run that is cut off at a budget would be biased.
"""

import math
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from splitting._methods.frame import Probability
from splitting._study.lineup import Lineup
from splitting._study.samplers import CrudeSampler, Sampler, WalkSampler
from splitting._study.study import Study

# A round of pilots is this share of the comparison's runs, so that sizing adds about a third to the
# time. One run's cost varies by 5% to 50%, which fewer than 4 runs cannot average out.
_PILOT_SHARE, _FEWEST_PILOTS, _MOST_PILOTS = 0.1, 4, 32
# Each round scales the size by the budget over the cost. Whatever fixed cost a method has, six
# rounds bring it from below to within 7% of the budget. Most methods take two or three.
_MOST_ROUNDS = 6
# Once the logarithm of the cost is this near the budget's, one more scaling needs no check.
_NEAR_ENOUGH = 0.15
# The first pilots guess this many evaluations for each walk. That errs towards pilots that are too
# small, which cost little.
_FIRST_GUESS = 100
# A method whose cost hardly grows with its size must not be made ever larger.
_MOST_SIZE_AN_EVALUATION = 10
MOST_BUDGET = 100_000_000  # This is also the most walks that a run can have.


@dataclass(frozen=True)
class Pilots:
    """This makes the pilot runs that choose each method's size in a comparison."""

    question: Probability
    n_runs: int
    """This is the number of runs in the comparison itself."""
    key: int
    """This seeds every round, so that a method's size does not depend on the other methods."""
    executor: Executor | None

    def sizes_for_budget(self, lineup: Lineup, budget: int) -> tuple[int, ...]:
        """Return the size at which each sampler takes about `budget` evaluations a run."""
        return tuple(self._fitted(each, budget) if each.has_size else 0 for each in lineup.samplers)

    def usual_sizes(self, lineup: Lineup, n_particles: int | None) -> tuple[int, ...]:
        """Return each sampler's size where there is no budget.

        One draw of crude Monte Carlo is far cheaper than one walk. So unless `n_particles` is
        given, it gets as many draws as the first other method takes evaluations.
        """
        n_walks = self.question.n_walks
        others = [s for s in lineup.samplers if s.has_size and not isinstance(s, CrudeSampler)]

        def size_of(sampler: Sampler) -> int:
            """Return one sampler's number of walks, particles or draws."""
            if isinstance(sampler, CrudeSampler) and n_particles is None and others:
                return max(sampler.least_size, round(self._mean_cost(others[0], n_walks)))
            return n_walks if isinstance(sampler, WalkSampler) else n_particles or n_walks

        return tuple(map(size_of, lineup.samplers))

    def _fitted(self, sampler: Sampler, budget: int) -> int:
        """Return the size whose cost is nearest the budget, which may be out of reach."""
        size = max(sampler.least_size, budget // _FIRST_GUESS)
        largest = min(_MOST_SIZE_AN_EVALUATION * budget, MOST_BUDGET)
        misses: dict[int, float] = {}
        while size not in misses and len(misses) < _MOST_ROUNDS:
            ratio = budget / max(1, self._mean_cost(sampler, size))
            misses[size] = miss = abs(math.log(ratio))
            size = max(sampler.least_size, min(round(size * ratio), largest))
            if miss < _NEAR_ENOUGH:
                return size
        return min(misses, key=misses.__getitem__)

    def _mean_cost(self, sampler: Sampler, size: int) -> float:
        """Return the mean evaluations of a round of pilot runs of this size."""
        n = int(np.clip(_PILOT_SHARE * self.n_runs, _FEWEST_PILOTS, _MOST_PILOTS))
        study = Study(self.question, Lineup(sampler.rows[:1], (sampler,)), (size,))
        [runs] = study.outcomes(n, np.random.default_rng(self.key), self.executor).values()
        return float(np.mean([run.n_evaluations for run in runs]))
