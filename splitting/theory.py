"""This module gives the exact laws of the walks and their estimators, in closed form.

The formulas assume exact sampling: each draw is independent, and follows the score's law given the
walk's level. They then depend on two things. One is the probability p of the event. The other is,
for each *atom* d (a score that has a probability of its own) that the walks must pass, the share of
the remaining mass that lies beyond it, ``delta = P[X > d] / P[X >= d]``. An `Event` holds both, and
its methods are the formulas.

Examples
--------
>>> from splitting import theory
>>> event = theory.Event(0.068, deltas=[0.396])
>>> for estimator in ["strict", "pure-poisson", "non-strict"]:
...     print(f"{event.variance(estimator, n_walks=300):.3g}")
5.09e-05
4.16e-05
3.66e-05
"""

import math
from collections.abc import Iterable
from typing import TypeAlias, get_args

import numpy as np
import scipy

from splitting._basics.checks import one_of, real_number, whole_number
from splitting._basics.logarithms import exp
from splitting._basics.threshold import Threshold
from splitting._basics.types import Distribution, EstimatorName, Floats
from splitting._models.laws.adapter import Law, Side
from splitting._models.laws.tails import Tails

__all__ = ["Event"]

Kind: TypeAlias = EstimatorName
KINDS: tuple[Kind, ...] = get_args(Kind)


class Event:
    """An event is described here by its probability, and by the atoms on the way to it.

    Parameters
    ----------
    probability : float, optional
        The event's probability, p. Give either this or `log_probability`.
    deltas : sequence of float, default ()
        ``P[X > d] / P[X >= d]`` for each atom d outside the event.
    log_probability : float, optional
        The natural logarithm of p, for a probability that would underflow.

    Attributes
    ----------
    log_probability : float
        The natural logarithm of p.
    deltas : ndarray
        The delta of each atom.

    Raises
    ------
    ValueError
        If the probability or a delta is outside (0, 1], or the deltas multiply to less than p.

    References
    ----------
    C. Walter (2015). Rare event simulation and splitting for discontinuous random variables.
    *ESAIM: Probability and Statistics*; arXiv:1507.00919.
    """

    def __init__(
        self,
        probability: float | None = None,
        deltas: Iterable[float] = (),
        *,
        log_probability: float | None = None,
    ) -> None:
        if (probability is None) == (log_probability is None):
            raise ValueError("give exactly one of probability and log_probability")
        if probability is not None:
            if not 0 < real_number("probability", probability) <= 1:
                raise ValueError(f"probability must lie in (0, 1], not {probability}")
            log_probability = math.log(probability)
        self.log_probability = real_number("log_probability", log_probability)
        if not -math.inf < self.log_probability <= 0:
            raise ValueError(f"log_probability must be finite and at most 0, not {log_probability}")
        self.deltas: Floats = np.array(list(deltas), float)
        if self.deltas.ndim != 1 or not ((self.deltas > 0) & (self.deltas <= 1)).all():
            raise ValueError("each delta must be a number in (0, 1]")
        # This part of -log p comes from the continuous stretches of the law, between the atoms.
        smooth = float(np.log(self.deltas).sum()) - self.log_probability
        if smooth < -1e-9 * (1 - self.log_probability):
            raise ValueError("the product of the deltas cannot be less than the probability")
        self._smooth_depth = max(smooth, 0.0)

    @classmethod
    def from_distribution(
        cls,
        distribution: Distribution,
        *,
        above: float | None = None,
        at_least: float | None = None,
        below: float | None = None,
        at_most: float | None = None,
    ) -> "Event":
        """Return the event that a SciPy law passes a threshold.

        Parameters
        ----------
        distribution : SciPy law
            The law of X, which is either discrete, or continuous and so without atoms.
        above : float, optional
            The event is ``X > above``. Give exactly one of the four thresholds.
        at_least : float, optional
            The event is ``X >= at_least``.
        below : float, optional
            The event is ``X < below``.
        at_most : float, optional
            The event is ``X <= at_most``.

        Returns
        -------
        Event
            The event, with a delta for each atom on the way to it.

        Raises
        ------
        ValueError
            If the event is impossible.
        """
        threshold, law = Threshold.choose(above, at_least, below, at_most), Law(distribution)
        side = Side(law, -1 if threshold.lower_tail else 1)
        tails = Tails(law).mirrored() if threshold.lower_tail else Tails(law)
        if not threshold.bound <= side.end or (not law.discrete and threshold.bound == side.end):
            raise ValueError(f"{threshold} is impossible under {law}")
        if not law.discrete:
            return cls(log_probability=-tails.depth_of(threshold.bound))
        depths = tails.atom_depths(threshold.bound)
        return cls(deltas=np.exp(-np.diff(depths)), log_probability=-depths[-1])

    @property
    def probability(self) -> float:
        """Return the event's probability, p."""
        return math.exp(self.log_probability)

    def relative_variance(self, estimator: Kind, n_walks: int) -> float:
        """Return an estimator's exact variance over p squared.

        Parameters
        ----------
        estimator : Literal["non-strict", "strict", "pure-poisson"]
            The estimator whose variance is wanted.
        n_walks : int
            The number of walks, N; at least 2.

        Returns
        -------
        float
            The squared coefficient of variation of one run.
        """
        one_of("estimator", estimator, KINDS)
        n, deltas = whole_number("n_walks", n_walks, 2), self.deltas
        if estimator == "pure-poisson":
            return _expm1(-self.log_probability / n)
        if estimator == "strict":
            excesses = (1 - deltas) / (n * deltas)
        else:
            excesses = np.array([_hypergeometric_excess(n, delta) for delta in deltas])
        return _expm1(self._smooth_depth / n + np.log1p(excesses).sum())

    def variance(self, estimator: Kind, n_walks: int) -> float:
        """Return an estimator's exact variance.

        Parameters
        ----------
        estimator : Literal["non-strict", "strict", "pure-poisson"]
            The estimator whose variance is wanted.
        n_walks : int
            The number of walks, N; at least 2.

        Returns
        -------
        float
            The variance of one run's estimate.
        """
        return self.relative_variance(estimator, n_walks) * self.probability**2

    def relative_variance_bounds(self, n_walks: int) -> tuple[float, float]:
        """Return Walter's bounds on the non-strict estimator's `relative_variance`.

        Parameters
        ----------
        n_walks : int
            The number of walks, N; at least 2.

        Returns
        -------
        tuple of float
            The lower and the upper bound, which use only the number of atoms and their product.
        """
        n, n_atoms = whole_number("n_walks", n_walks, 2), np.count_nonzero(self.deltas < 1)
        per_atom = math.log1p(1 / (n - 2)) if n > 2 else math.inf
        smooth = self._smooth_depth / n
        return _expm1(smooth), _expm1(smooth + (n_atoms * per_atom if n_atoms else 0))

    def variance_bounds(self, n_walks: int) -> tuple[float, float]:
        """Return Walter's bounds on the non-strict estimator's `variance`.

        Parameters
        ----------
        n_walks : int
            The number of walks, N; at least 2.

        Returns
        -------
        tuple of float
            The lower and the upper bound.
        """
        low, high = self.relative_variance_bounds(n_walks)
        return low * self.probability**2, high * self.probability**2

    def uncorrected_mean(self, n_walks: int, *, strict: bool = False) -> float:
        """Return the mean of `UncorrectedEstimator`, which ties bias.

        Parameters
        ----------
        n_walks : int
            The number of walks, N; at least 2.
        strict : bool, default False
            Whether the walks are strict. The formula then assumes that they never all tie, which
            holds if N times each delta is well above 1.

        Returns
        -------
        float
            The mean of one run's estimate.
        """
        n, deltas = whole_number("n_walks", n_walks, 2), self.deltas
        factors = np.log1p((deltas - 1) / n) if strict else -np.log1p((1 / deltas - 1) / n)
        return math.exp(n * factors.sum() - self._smooth_depth)

    def mean_steps(self, kind: Kind) -> float:
        """Return the mean number of steps that one walk takes before the event.

        Parameters
        ----------
        kind : Literal["non-strict", "strict", "pure-poisson"]
            Which steps to count: every visit to a score, one visit for each distinct score, or the
            visits that `PurePoissonEstimator` counts.

        Returns
        -------
        float
            The mean count. A walk makes one more draw, which lies in the event.
        """
        if one_of("kind", kind, KINDS) == "pure-poisson":
            return -self.log_probability
        on_atoms = 1 - self.deltas if kind == "strict" else 1 / self.deltas - 1
        return self._smooth_depth + float(on_atoms.sum())

    def step_law(self, kind: Kind, n_walks: int = 1) -> Distribution:
        """Return the law of the number of steps before the event.

        Parameters
        ----------
        kind : Literal["non-strict", "strict", "pure-poisson"]
            Which steps to count. The non-strict count is a Poisson variable plus a geometric one
            for each atom, the strict count has a Bernoulli variable for each atom instead, and the
            pure Poisson count is Poisson.
        n_walks : int, default 1
            The number of walks whose counts are added up.

        Returns
        -------
        frozen discrete SciPy law
            The law. It is tabulated, so its masses are accurate to about 1e-13 absolutely.

        Raises
        ------
        ValueError
            If the law is too wide to tabulate.
        """
        stats, n = scipy.stats, whole_number("n_walks", n_walks)
        if one_of("kind", kind, KINDS) == "pure-poisson":
            return stats.poisson(-n * self.log_probability)
        parts: list[Distribution] = [stats.poisson(n * self._smooth_depth)]
        for delta in self.deltas[self.deltas < 1]:
            parts.append(stats.binom(n, 1 - delta) if kind == "strict" else stats.nbinom(n, delta))
        first, masses = 0, np.ones(1)
        for part in parts:
            low, high = int(part.ppf(1e-15)), int(part.isf(1e-15))
            if high - low > 10**7:
                raise ValueError("this law is too wide to tabulate; use mean_steps")
            masses = scipy.signal.convolve(masses, part.pmf(np.arange(low, high + 1)))
            kept = np.flatnonzero(masses > 1e-15 * masses.max())
            first, masses = first + low + kept[0], np.maximum(masses[kept[0] : kept[-1] + 1], 0)
        return stats.rv_discrete(values=(first + np.arange(len(masses)), masses / masses.sum()))()

    def __repr__(self) -> str:
        return f"Event(log_probability={self.log_probability:.6g}, {len(self.deltas)} atoms)"


def _expm1(value: float) -> float:
    """Return `exp(value) - 1`, or infinity where `math.expm1` would overflow."""
    return math.expm1(value) if value < 700 else exp(value)


def _hypergeometric_excess(n: int, delta: float) -> float:
    """Return 2F1(1, 1; n; 1 - delta) - 1, for which SciPy gives NaN at large n and small delta."""
    z = 1 - delta
    if n <= 60 and delta < 0.25:
        # The series is slow here. Recur on Euler's integral, which is stable while delta < z.
        integral = -math.log(delta) / z
        for power in range(1, n - 1):
            integral = (1 / power - delta * integral) / z
        return (n - 1) * integral - 1
    total, term, k = 0.0, z / n, 1
    while term > 1e-18 * total:
        total += term
        term *= z * (k + 1) / (n + k)
        k += 1
    return total
