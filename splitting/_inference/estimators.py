"""This module has Walter's three unbiased estimators, and the uncorrected one that they replace.

Each is a product with one factor for each value that the walks visited. They differ only in the
factor for a value that was visited more than once, so without ties they are equal.
"""

from typing import ClassVar

import numpy as np

from splitting._basics.checks import proportion
from splitting._basics.threshold import Threshold
from splitting._basics.types import EstimatorUsed, Floats, Integers
from splitting._basics.warnings import warn
from splitting._engine.record import WalkRecord
from splitting._inference.curve import Curve
from splitting._inference.quantiles import quantile_of
from splitting._inference.results import Estimate, QuantileEstimate, SurvivalCurve


class Estimator:
    """An estimator reads probabilities and quantiles from a record of the walks.

    A subclass says which of the record's counts it uses, and what factor each count stands for.
    """

    name: ClassVar[EstimatorUsed]
    """A result gives this name as its `estimator`."""
    _counts: ClassVar[str]
    """This names the field of `WalkRecord` that the estimator's factors depend on."""
    _takes_strict_walks: ClassVar[bool] = False

    def __init__(self, record: WalkRecord) -> None:
        if not isinstance(record, WalkRecord):
            raise TypeError(f"an estimator takes a WalkRecord, not {type(record).__name__}")
        if record.strict and not self._takes_strict_walks:
            raise ValueError(
                f"{type(self).__name__} needs the repeat visits that only NonStrictWalks count; "
                "this record is from StrictWalks"
            )
        self._curve = Curve(record, self.name, getattr(record, self._counts), self._terms)

    @staticmethod
    def _terms(counts: Integers, n_walks: int) -> tuple[Floats, Floats, Floats]:
        """Return three arrays: minus the log of each count's factor, its variance and its bias."""
        raise NotImplementedError

    def probability(
        self,
        *,
        above: float | None = None,
        at_least: float | None = None,
        below: float | None = None,
        at_most: float | None = None,
    ) -> Estimate:
        """Estimate the probability of any threshold up to the one that the walks ran to.

        Parameters
        ----------
        above : float, optional
            Estimate ``P[X > above]``. Give exactly one of the four thresholds.
        at_least : float, optional
            Estimate ``P[X >= at_least]``.
        below : float, optional
            Estimate ``P[X < below]``.
        at_most : float, optional
            Estimate ``P[X <= at_most]``.

        Returns
        -------
        Estimate
            The probability with its confidence interval. If the walks stalled or stopped short of
            the threshold, the interval is only an upper bound.

        Raises
        ------
        ValueError
            If the walks were run only to a nearer threshold, or towards the other tail.
        """
        curve, threshold = self._curve, Threshold.choose(above, at_least, below, at_most)
        estimate = curve.estimate(threshold)
        estimate = estimate._adding(
            *curve.rounded_ties(threshold, np.array([curve.record.frontier]))
        )
        warn(estimate.diagnostics)
        return estimate

    def survival(self) -> SurvivalCurve:
        """Estimate the probability of every threshold that the walks passed.

        Returns
        -------
        SurvivalCurve
            The probability of lying strictly beyond each score that the walks left behind.

        See Also
        --------
        plot.survival : Draws the curve.
        """
        warn(self._curve.diagnostics(len(self._curve.levels)))
        return self._curve.survival()

    def quantile(self, tail_probability: float) -> QuantileEstimate:
        """Estimate the score beyond which lies a given probability, in the walks' direction.

        Parameters
        ----------
        tail_probability : float
            The probability that lies beyond the quantile, strictly between 0 and 1.

        Returns
        -------
        QuantileEstimate
            The quantile with its confidence interval.

        Raises
        ------
        ValueError
            If the walks were not run far enough to reach that probability.
        """
        result = quantile_of(self._curve, proportion("tail_probability", tail_probability))
        warn(result.diagnostics)
        return result


def _poisson_terms(counts: Integers, n_walks: int) -> tuple[Floats, Floats, Floats]:
    """Return `Estimator._terms` for an estimator in which each step is a factor of 1 - 1/N."""
    step = -np.log1p(-1 / n_walks)
    return counts * step, counts / float(n_walks) ** 2, counts * (step - 1 / n_walks)


class NonStrictEstimator(Estimator):
    """This estimator has the least variance of the unbiased ones, and is the default.

    The estimate is the product of ``(N - 1) / (N - 1 + r_d)`` over the scores d outside the event,
    where N is the number of walks and r_d the number of their visits to d.

    Parameters
    ----------
    record : WalkRecord
        The record of a run of `NonStrictWalks`.

    See Also
    --------
    StrictEstimator : Also reads the cheaper `StrictWalks`.
    PurePoissonEstimator : Has an exact interval under exact sampling.

    References
    ----------
    C. Walter (2015). Rare event simulation and splitting for discontinuous random variables.
    *ESAIM: Probability and Statistics*; arXiv:1507.00919.

    Examples
    --------
    >>> import splitting as sp
    >>> from scipy import stats
    >>> law = stats.poisson(3)
    >>> record = sp.NonStrictWalks(sp.DistributionModel(law), 1000, rng=0).run(above=20)
    >>> low, high = sp.NonStrictEstimator(record).probability(above=15).confidence_interval()
    >>> bool(low < law.sf(15) < high)
    True
    """

    name = "non-strict"
    _counts = "visits"

    @staticmethod
    def _terms(counts: Integers, n_walks: int) -> tuple[Floats, Floats, Floats]:
        """Return minus the log of (N - 1) / (N - 1 + count), with its variance and its bias."""
        odds = counts / (n_walks - 1)
        variance = odds / (n_walks - 1 + counts)
        return np.log1p(odds), variance, variance / 2


class StrictEstimator(Estimator):
    """This unbiased estimator counts each walk at most once at each score.

    The estimate is the product of ``1 - k_d / N`` over the scores d outside the event, where N is
    the number of walks and k_d the number that visited d. It is 0 if all the walks tie at one
    score.

    Parameters
    ----------
    record : WalkRecord
        The record of a run of `StrictWalks` or `NonStrictWalks`.

    See Also
    --------
    NonStrictEstimator : Has less variance, and is never 0.
    """

    name = "strict"
    _counts = "visitors"
    _takes_strict_walks = True

    @staticmethod
    def _terms(counts: Integers, n_walks: int) -> tuple[Floats, Floats, Floats]:
        """Return minus the log of 1 - count / N, with its variance and its bias."""
        share = counts / n_walks
        with np.errstate(divide="ignore"):
            variance = share / (n_walks - counts)
            return -np.log1p(-share), variance, variance / 2


class PurePoissonEstimator(Estimator):
    """This unbiased estimator breaks ties at random, so that its count of steps is Poisson.

    Each visit to a score gets a uniform random tag, and counts only if the tag is that walk's
    highest there so far. If N walks have M such visits, the estimate is ``(1 - 1/N) ** M``. Under
    exact sampling its interval is exact.

    Parameters
    ----------
    record : WalkRecord
        The record of a run of `NonStrictWalks`.

    See Also
    --------
    NonStrictEstimator : Has less variance.
    """

    name = "pure-poisson"
    _counts = "records"

    @staticmethod
    def _terms(counts: Integers, n_walks: int) -> tuple[Floats, Floats, Floats]:
        """Return minus the log of (1 - 1/N) ** count, with its variance and its bias."""
        return _poisson_terms(counts, n_walks)


class UncorrectedEstimator(Estimator):
    """This estimator ignores ties, and is **wrong if the score has any**. It is for teaching.

    It is the last-particle formula ``(1 - 1/N) ** M``, where N walks took M steps in all. With ties
    it is too low on non-strict walks, and too high on strict ones.

    Parameters
    ----------
    record : WalkRecord
        The record of a run of `NonStrictWalks` or `StrictWalks`.

    See Also
    --------
    theory.Event.uncorrected_mean : Gives this estimator's mean, and so its bias.
    """

    name = "uncorrected"
    _counts = "visits"
    _takes_strict_walks = True

    @staticmethod
    def _terms(counts: Integers, n_walks: int) -> tuple[Floats, Floats, Floats]:
        """Return minus the log of (1 - 1/N) ** count, with its variance and its bias."""
        return _poisson_terms(counts, n_walks)


UNBIASED: dict[str, type[Estimator]] = {
    estimator.name: estimator
    for estimator in (NonStrictEstimator, StrictEstimator, PurePoissonEstimator)
}
