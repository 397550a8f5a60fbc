"""Model a permutation test whose statistic is the user's own function.

The data is laid out in blocks, within which values may change places, and each block is sorted. A
state has the place of each value, so that neighbours in a state hold values that are alike.
"""

import copy
import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy

from splitting._basics.types import Array, Floats
from splitting._kernels.permutations import swaps
from splitting._models.permutations.base import NoStatistic, Null, effort_factor, rounding_of
from splitting._models.permutations.rounding import N_TRIALS, allowance, epsilon_of
from splitting._models.permutations.tables import tables_of
from splitting._models.protocol import Draws
from splitting._runtime.budget import check_time
from splitting._runtime.context import Context

_ACCEPTANCE = 0.35  # the number of swaps in a proposal is tuned towards this acceptance rate
_CORRELATION = 0.3  # the target correlation between a donor's score and its draw's
_STEPS = 3, 5, 100  # the least, the initial and the greatest number of steps for a draw
# about how many values the statistic gets in one call, by default
_VALUES_A_CALL = 2**21
_MOST_TABLE_VALUES = 2 * 10**8  # values in all the tables: some seconds' work for a median


def _sorted_blocks(samples: Sequence[Array], kind: str) -> Sequence[Array] | Array:
    """Return the groups of values that may change places under this `kind`, each sorted."""
    if kind == "pairings":
        return [np.sort(sample) for sample in samples]
    if kind == "independent":
        return np.sort(np.concatenate(samples))[None]
    return np.sort(np.column_stack(samples if len(samples) > 1 else [samples[0], -samples[0]]))


def _placed(values: Array, places: Array) -> Array:
    """Return an array for each state in `places`, with every sorted value put in its place."""
    blocks = np.empty(places.shape, values.dtype)
    np.put_along_axis(blocks, places, values[None], axis=-1)
    return blocks


class Statistic(Null):
    """This is the null hypothesis for a user's statistic, which is called as SciPy calls it.

    `function` is the statistic. If `vectorized`, it takes many arrangements at once, and `axis`.
    `batch` limits the arrangements in one call, and None chooses a limit from the data's size.
    `deadline`, by `time.time`, limits the trials that measure the statistic's rounding, and None
    sets no limit. `Null` explains the other arguments.
    """

    def __init__(
        self,
        samples: Sequence[Array],
        kind: str,
        sign: int,
        function: Callable[..., Any],
        vectorized: bool,
        batch: int | None,
        deadline: float | None,
    ) -> None:
        if kind == "samples" and len(samples) == 1 and samples[0].dtype.kind != "f":
            samples = [samples[0].astype(np.result_type(samples[0], np.int64))]  # to be negated
        super().__init__(samples, kind, sign)
        self._function, self._vectorized, self._deadline = function, vectorized, deadline
        self.user_functions = (function,)
        # As in SciPy, samples that exchange values share a type, and the others keep their own.
        self._types = [s.dtype if kind == "pairings" else np.result_type(*samples) for s in samples]
        self._values = _sorted_blocks(samples, kind)
        self._shape = len(self._values), len(self._values[0])
        self._n_values, self._index = math.prod(self._shape), np.min_scalar_type(self._shape[1] - 1)
        self._batch = batch or 1 + _VALUES_A_CALL // self._n_values
        self.state_bytes = self._n_values * self._index.itemsize
        observed = self._called([sample[None].copy() for sample in samples])
        self.statistic = float(observed[0])
        if self._types != [sample.dtype for sample in samples]:
            observed = self._called([s[None].astype(self._types[0]) for s in samples])
        value, slack = float(observed[0]), 0.0
        if math.isfinite(value):
            epsilons = [*map(epsilon_of, samples)]
            epsilons = epsilons if kind == "pairings" else [max(epsilons)] * len(samples)
            trials = partial(self._trials, np.random.default_rng(0))
            slack, self.diagnostics = allowance(self._in_batches, trials, epsilons, value)
        self._value, self._slack = value, max(slack, rounding_of(observed.dtype, value))
        self.bound = sign * value - self._slack

    def opposite(self) -> "Statistic":
        """Return the null for the other alternative, without calling the statistic again."""
        other = copy.copy(self)
        other._sign, other.bound = -self._sign, -self._sign * self._value - self._slack
        return other

    def _trials(self, rng: np.random.Generator) -> list[Array]:
        """Return trials for `allowance`: the observed samples reordered, then random ones."""
        random = self._samples_in(self._arrangements(N_TRIALS, rng))
        trials: list[Array] = []
        for sample, rows in zip(self._data, random, strict=True):
            if self._kind == "independent" or not trials:
                orders = np.array([rng.permutation(len(sample)) for _ in range(N_TRIALS)])
            trials.append(np.concatenate([sample[orders], rows], dtype=rows.dtype))
        return trials

    def _in_batches(self, samples: Sequence[Array]) -> Array:
        """Return the statistic of each row of the samples, with NaN once the deadline passes."""
        scores = np.full(len(samples[0]), np.nan)
        for first in range(0, len(scores), size := self._batch if self._vectorized else 1):
            # Past the deadline the run stops at once, so the tolerance is not needed.
            if time.time() < (self._deadline or math.inf):
                rows = slice(first, first + size)
                scores[rows] = self._called([sample[rows].copy() for sample in samples])
        return scores

    def _called(self, samples: Sequence[Array]) -> Array:
        """Return the statistic of each row of the samples, checked to be real and not NaN."""
        if self._vectorized:
            values = np.asarray(self._function(*samples, axis=-1))
        else:
            values = np.array([self._called_once(rows) for rows in zip(*samples, strict=True)])
        if values.dtype.kind not in "biuf" or values.shape != (len(samples[0]),):
            raise ValueError(
                f"statistic must give one real number for each of {len(samples[0])} resample(s), "
                f"but gave shape {values.shape} of {values.dtype}. From one of SciPy's "
                "tests, return its .statistic"
            )
        if (bad := np.isnan(values)).any():
            shown = [sample[bad][0, :20].tolist() for sample in samples]
            raise NoStatistic(f"statistic is NaN for the samples that begin {shown}")
        return values

    def _called_once(self, samples: Sequence[Array]) -> Any:
        """Call a statistic that is not vectorised on one arrangement, unless the time is up."""
        check_time()
        return self._function(*samples)

    def _samples_in(self, places: Array) -> list[Array]:
        """Convert states to the statistic's arguments, each with a row for each state."""
        if self._kind == "pairings":
            return [_placed(values, places[:, i]) for i, values in enumerate(self._values)]
        blocks = _placed(np.asarray(self._values), places)
        if self._kind == "samples":
            return list(np.moveaxis(blocks, 2, 0))[: len(self._data)]
        return np.split(blocks[:, 0], np.cumsum([len(s) for s in self._data])[:-1], axis=1)

    def _scores(self, states: Array, context: Context) -> Floats:
        """Return the states' signed statistics, and charge their evaluations to the budget."""
        scores = np.empty(len(states))
        for first in range(0, len(states), self._batch):
            context.charge(len(places := states[first : first + self._batch]))
            scores[first : first + self._batch] = self._called(self._samples_in(places))
        return self._sign * scores

    def log_p_by_table(self, context: Context) -> float | None:
        """Return the log of the exact p-value, by scoring every contingency table of the data.

        Return None if there are too many tables, or if the statistic turns out to depend on the
        order of the observations too.
        """
        data = [sample.astype(kind) for sample, kind in zip(self._data, self._types, strict=True)]
        most = min(_MOST_TABLE_VALUES // self._n_values, context.budget.max_evaluations / 2)
        if (tables := tables_of(data, self._kind, most)) is None:
            return None
        scores = np.empty((2, len(tables.counts)))
        for first in range(0, len(tables.counts), self._batch):
            rows = slice(first, first + self._batch)
            for each, rng in zip(scores, (None, context.rng), strict=True):
                context.charge(len(each[rows]))
                each[rows] = self._sign * self._called(tables.samples(rows, rng)).astype(float)
            # A table stands for all its orders, so two of them must agree.
            if np.ptp((scores[:, rows] >= self.bound).view(np.uint8), axis=0).any():
                return None
        return min(0.0, float(scipy.special.logsumexp(tables.log_chances[scores[0] >= self.bound])))

    def all_scores(self, context: Context) -> Floats:
        """Return the score of every arrangement, as SciPy enumerates them."""

        def in_time(*samples: Array, **axis: int) -> Any:
            """Call the user's statistic on the samples, unless the time is up."""
            context.check()
            return self._function(*samples, **axis)

        enumerate_all: Any = scipy.stats.permutation_test
        null = enumerate_all(
            self._data,
            in_time,
            permutation_type=self._kind,
            vectorized=self._vectorized,
            n_resamples=math.inf,
            batch=self._batch,
        ).null_distribution
        if np.isnan(null).any():
            raise NoStatistic("statistic is NaN for some arrangements of the data")
        scores: Floats = self._sign * null.astype(float)
        return scores

    def _arrangements(self, n: int, rng: np.random.Generator) -> Array:
        """Draw `n` uniformly random states, each with a permutation for every block."""
        n_blocks, size = self._shape
        places = np.tile(np.arange(size, dtype=self._index), (n, n_blocks, 1))
        return rng.permuted(places, axis=2, out=places)

    def draw(self, n: int, context: Context) -> Draws:
        """Draw and score `n` independent, uniformly random arrangements."""
        states = self._arrangements(n, context.rng)
        return Draws(states, self._scores(states, context))

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """Move the donors in place by Metropolis steps, each of a tuned number of swaps."""
        (states, scores), tuning, (fewest, steps, most) = donors, context.tuning, _STEPS
        n_steps, before = tuning.get("steps", steps), scores.copy()
        n_swaps, n_accepted = tuning.get("swaps", self._n_values), 0
        for _ in range(round(n_steps)):
            swaps.stir(proposals := states.copy(), round(n_swaps), context.seed())
            taken = (proposed := self._scores(proposals, context)) >= level
            states[taken], scores[taken] = proposals[taken], proposed[taken]
            n_accepted += int(np.count_nonzero(taken))
        n_swaps *= math.exp(2 * (n_accepted / (round(n_steps) * len(scores)) - _ACCEPTANCE))
        n_steps *= effort_factor(before, scores, _CORRELATION)
        tuning["swaps"] = min(max(n_swaps, 1), 2 * self._n_values)
        tuning["steps"] = min(max(n_steps, fewest), most)
        return donors
