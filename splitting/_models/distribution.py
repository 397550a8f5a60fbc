"""`DistributionModel` turns a one-dimensional SciPy law into a model."""

import copy

from splitting._basics.diagnostics import Diagnostics
from splitting._basics.types import Distribution
from splitting._models.abilities import Finding
from splitting._models.diagnosing import Diagnosing
from splitting._models.laws.adapter import Law
from splitting._models.laws.tails import Tails
from splitting._models.protocol import Draws
from splitting._runtime.context import Context


class DistributionModel(Diagnosing):
    """Model a one-dimensional SciPy law, which is sampled exactly however far into either tail.

    The score is the variable itself. Its tail probabilities are known already, so this model is for
    teaching and for testing estimators.

    Parameters
    ----------
    distribution : SciPy distribution
        The law may be continuous or discrete, and frozen, like ``stats.poisson(3)``, or new-style,
        like ``stats.Normal()`` or a ``stats.Mixture``.

    Raises
    ------
    TypeError
        If `distribution` is not a one-dimensional SciPy law.
    ValueError
        If the law's parameters are invalid, or are arrays.

    See Also
    --------
    FunctionModel : Model a function of one or more such laws.

    Examples
    --------
    >>> import splitting as sp
    >>> from scipy import stats
    >>> estimate = sp.probability(sp.DistributionModel(stats.Normal()), below=-43, rng=0)
    >>> round(estimate.log10_probability / 10) * 10
    -400
    """

    exact = True
    probe_size = 1024
    user_functions = ()

    def __init__(self, distribution: Distribution) -> None:
        self._law = Law(distribution)
        self._tails = Tails(self._law)
        self._sign = 1.0
        self._diagnostics = self._tails.diagnostics()

    @property
    def distribution(self) -> Distribution:
        """Return the SciPy law that the model samples."""
        return self._law.distribution

    def draw(self, n: int, context: Context) -> Draws:
        """Draw independent values from the law.

        Parameters
        ----------
        n : int
            The number of values to draw.
        context : Context
            The run's context, which supplies the random numbers.

        Returns
        -------
        Draws
            The values, which are both the states and the scores. A mirrored model negates the
            scores.
        """
        return self._draw_beyond(0.0, n, context)

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """Draw independent values from the law, given that the score is at least `level`.

        A few draws may fall under the level. The caller rejects those, as for any exact model.

        Parameters
        ----------
        level : float
            The score to condition on.
        donors : Draws
            Only their number is used: there is one draw for each donor.
        context : Context
            The run's context, which supplies the random numbers.

        Returns
        -------
        Draws
            The new values and their scores.

        Raises
        ------
        ValueError
            If SciPy cannot evaluate the law as far out as `level`.
        """
        if self._tails.upper.gives_out_at(level):
            raise ValueError(
                f"SciPy's functions for {self._law} run out of precision at "
                f"{self._sign * level:g}, so its tail cannot be followed further"
            )
        return self._draw_beyond(self._tails.depth_before(level), len(donors.scores), context)

    def _draw_beyond(self, depth: float, n: int, context: Context) -> Draws:
        """Draw `n` values from the upper tail whose probability is `exp(-depth)`."""
        scores = self._tails.invert(depth + context.rng.standard_exponential(n))
        return Draws(self._sign * scores, scores)

    def mirrored(self) -> "DistributionModel":
        """Return a copy of the model with the score negated, for events in the lower tail.

        Returns
        -------
        DistributionModel
            The mirrored model. Its states are still values of the original law.
        """
        mirror = copy.copy(self)
        mirror._tails, mirror._sign = self._tails.mirrored(), -self._sign
        return mirror

    def diagnose(self, finding: Finding) -> Diagnostics:
        """Return a warning if SciPy's density and distribution function for the law disagree."""
        return self._diagnostics

    def fingerprint(self) -> str:
        """Return a description by which a checkpoint tells this model from others.

        Returns
        -------
        str
            The law's name and parameters.
        """
        return repr(self)

    def __repr__(self) -> str:
        return f"DistributionModel({self._law})"
