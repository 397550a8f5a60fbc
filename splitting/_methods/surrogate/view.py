"""Sample the event as the emulator sees it: roughly for learning, or precisely for an audit."""

from itertools import islice

import numpy as np
import scipy

from splitting._basics.types import Floats
from splitting._methods.surrogate.audit import SIGMAS, Allocation, Audit, allocated
from splitting._methods.surrogate.emulator import Emulator
from splitting._methods.surrogate.sampling import Climb, Population, Sampler

_N_WALKS = 300  # these give the probability to about 25%, and enough states to pick a batch from
# The sampled region has this many times the event's probability, so that it holds the audit's core.
_MARGIN = 2
# Sampling the emulator may take this share of the variance. Less costs time, and more costs runs.
_SAMPLING_SHARE = 0.12
_MOST_WORK, _MOST_VALUES = 3e8, 5e6  # kernel values and coordinates: about 5 s, and 40 MB
_MOST_POPULATIONS = 8  # enough for an rtol of 0.03
_DEPENDENCE = 2  # resampled or related states are worth about half as many independent ones
# the most states of the emulator's event that are kept for importance factors
_N_LIKELY = 4000


class View:
    """A view is a sample of the region where the emulator allows the score to exceed `level`.

    `sees_event` says whether that region was found, and `probability` is the emulator's estimate.
    The estimate is at least `least`, a quantile's tail probability: beyond an atom the emulator's
    own may be smaller, and errors are then relative to the tail's.
    """

    def __init__(
        self,
        emulator: Emulator,
        level: float,
        least: float,
        dimension: int,
        rng: np.random.Generator,
    ) -> None:
        self._least = least
        self.emulator, self.edge, self._level = emulator, emulator.edge(level), level
        self._dimension, self._rng = dimension, rng
        self._climb = Climb(self._utmost, dimension, _N_WALKS, rng, bound=self.edge)
        found, self.sees_event = self._climb.population, self._climb.arrived
        # The emulator's slope may lead the walks away from a region that it knows of.
        widened = Sampler(self._utmost, dimension, self.edge, rng).widened(_N_WALKS)
        if widened and (not self.sees_event or widened.exceeds(found)):
            found, self.sees_event = widened, True
        self._rough = found
        self._take([found])

    def _utmost(self, states: Floats) -> Floats:
        """Return the highest score that the emulator finds plausible at each state, warped."""
        mean, deviation = self.emulator.predicted(states)
        return mean + SIGMAS * deviation

    def _take(self, parts: list[Population]) -> None:
        """Pool these independent populations as the view's states, and update `probability`."""
        n = min(len(part.states) for part in parts)
        self.states = np.concatenate([self._rng.permutation(part.states)[:n] for part in parts])
        self._whole = float(np.mean([part.probability for part in parts]))
        self._whole_variance = sum(part.variance for part in parts) / len(parts) ** 2
        self._mean, self._deviation = self.emulator.predicted(self.states)
        self._z = (self._mean - self.edge) / self._deviation
        self.probability = max(self._least, self._emulated(self.edge)[0])

    def _emulated(self, edge: float) -> tuple[float, float]:
        """Return the emulator's probability above `edge`, and that figure's sampling variance."""
        parts = self._whole * scipy.special.ndtr((self._mean - edge) / self._deviation)
        variance = parts.mean() ** 2 * self._whole_variance if parts.any() else 0
        return float(parts.mean()), float(variance + _DEPENDENCE * parts.var() / len(parts))

    def refine(self, variance: float) -> bool:
        """Resample a wider region, until sampling adds little to the target relative `variance`.

        Return whether the new sample can support an audit.
        """
        # Walks that ended on a lower summit give no level that surrounds the event.
        bound = self.edge
        if self._climb.arrived:
            bound = min(bound, self._climb.level_at(_MARGIN * self.probability))
        sampler, parts = (
            Sampler(self._utmost, self._dimension, bound, self._rng),
            list[Population](),
        )
        for part in islice(sampler.precise(self._rough), _MOST_POPULATIONS):
            self._take(parts := [*parts, part])
            enough = (
                self._emulated(self.edge)[1] <= _SAMPLING_SHARE * variance * self.probability**2
            )
            work = sampler.n_evaluations * (100 + len(self.emulator.rows))
            if enough or work > _MOST_WORK or self.states.size > _MOST_VALUES:
                break
        # The sample is of no use if the event holds less probability than one of its states.
        return bool(parts) and self.probability * len(self.states) > self._whole

    def allocation(self, variance: float) -> Allocation:
        """Return the chances of auditing each state that reach this relative variance soonest."""
        return allocated(self._z, self._whole / len(self._z) / self.probability, variance)

    def audit_size(self, variance: float) -> float:
        """Return the number of runs that an audit would take to reach this relative variance."""
        return self.allocation(variance).size_for((1 - _SAMPLING_SHARE) * variance)

    @property
    def predicted_scores(self) -> Floats:
        """Return the emulator's prediction at each of the view's states, in the score's units."""
        return self.emulator.as_scores(self._mean)

    def audit(self, levels: Floats, variance: float, most: int) -> Audit:
        """Draw the list of `most` states for an audit that estimates the probability at `levels`.

        The draws are allocated to reach the relative `variance` at the view's own level.
        """
        allocation, n = self.allocation(variance), len(self.states)
        chances = allocation.chances / allocation.chances.sum()
        drawn = self._rng.choice(n, most, p=chances)
        edges = np.array([self.emulator.edge(level) for level in levels])
        emulated, sampling_variance = np.transpose([self._emulated(edge) for edge in edges])
        likely = np.flatnonzero(self._rng.random(n) < scipy.special.ndtr(self._z))
        return Audit(
            levels,
            edges,
            emulated,
            sampling_variance,
            int(levels.searchsorted(self._level)),
            allocation.one_error * self.probability,
            allocation.expected * self.probability**2,
            self.states[drawn],
            self._mean[drawn],
            self._deviation[drawn],
            self._whole / n / chances[drawn],
            self.states[self._rng.permutation(likely)[:_N_LIKELY]],
        )
