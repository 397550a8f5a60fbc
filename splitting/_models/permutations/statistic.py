"""A statistic of the user's own.

The data is laid out in blocks, within which values may change places, and each block is sorted. A
state has the place of each value, so that neighbours in a state hold values that are alike.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

from splitting._basics.types import Array, Floats
from splitting._kernels.permutations import swaps
from splitting._models.permutations.base import NoStatistic, Null, effort_factor, rounding_of
from splitting._models.protocol import Draws
from splitting._runtime.context import Context

_ACCEPTANCE = 0.35  # what the swaps in one proposal are tuned towards
_CORRELATION = 0.3  # to leave between a donor's score and its draw's
_STEPS = 3, 5, 100  # the fewest, the first, and the most
_VALUES_A_CALL = 2**21


class Statistic(Null):
    def __init__(
        self,
        samples: Sequence[Array],
        kind: str,
        sign: int,
        function: Callable[..., Any],
        vectorized: bool,
        batch: int | None,
    ) -> None:
        if kind == "samples" and len(samples) == 1 and samples[0].dtype.kind != "f":
            samples = [samples[0].astype(np.result_type(samples[0], np.int64))]  # to be negated
        super().__init__(samples, kind, sign)
        self._function, self._vectorized = function, vectorized
        self.user_functions, self.probe_size = (function,), 8
        if kind == "independent":
            blocks = np.concatenate(samples)[None]
        elif kind == "pairings":
            blocks = np.array(samples)
        else:
            blocks = np.column_stack(samples if len(samples) > 1 else [samples[0], -samples[0]])
        self._values, self._batch = np.sort(blocks), batch or 1 + _VALUES_A_CALL // blocks.size
        observed = self._called([sample[None].copy() for sample in samples])
        self.statistic = float(observed[0])
        self.bound = sign * self.statistic - rounding_of(observed.dtype, self.statistic)

    def _called(self, samples: Sequence[Array]) -> Array:
        if self._vectorized:
            values = np.asarray(self._function(*samples, axis=-1))
        else:
            values = np.array([self._function(*rows) for rows in zip(*samples, strict=True)])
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

    def _scores(self, states: Array, context: Context) -> Floats:
        scores = np.empty(len(states))
        for first in range(0, len(states), self._batch):
            context.charge(len(places := states[first : first + self._batch]))
            blocks = np.empty(places.shape, self._values.dtype)
            np.put_along_axis(blocks, places, self._values[None], axis=2)
            if self._kind == "independent":
                ends = np.cumsum([len(sample) for sample in self._data])
                samples = np.split(blocks[:, 0], ends[:-1], axis=1)
            else:
                samples = list(np.moveaxis(blocks, 1 if self._kind == "pairings" else 2, 0))
            scores[first : first + self._batch] = self._called(samples[: len(self._data)])
        return self._sign * scores

    def all_scores(self, context: Context) -> Floats:
        def in_time(*samples: Array, **axis: int) -> Any:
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

    def draw(self, n: int, context: Context) -> Draws:
        n_blocks, size = self._values.shape
        places = np.tile(np.arange(size, dtype=np.min_scalar_type(size - 1)), (n, n_blocks, 1))
        states = context.rng.permuted(places, axis=2, out=places)
        return Draws(states, self._scores(states, context))

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        (states, scores), tuning, (fewest, steps, most) = donors, context.tuning, _STEPS
        n_steps, before = tuning.get("steps", steps), scores.copy()
        n_swaps, n_accepted = tuning.get("swaps", self._values.size), 0
        for _ in range(round(n_steps)):
            swaps.stir(proposals := states.copy(), round(n_swaps), context.seed())
            taken = (proposed := self._scores(proposals, context)) >= level
            states[taken], scores[taken] = proposals[taken], proposed[taken]
            n_accepted += int(np.count_nonzero(taken))
        n_swaps *= math.exp(2 * (n_accepted / (round(n_steps) * len(scores)) - _ACCEPTANCE))
        n_steps *= effort_factor(before, scores, _CORRELATION)
        tuning["swaps"] = min(max(n_swaps, 1), 2 * self._values.size)
        tuning["steps"] = min(max(n_steps, fewest), most)
        return donors
