"""Tabulate the increasing map from a standard normal variable to one input's law."""

import numpy as np
import scipy
from numpy.polynomial import chebyshev

from splitting._basics.types import Floats
from splitting._models.laws.adapter import Law
from splitting._models.laws.tails import DiscreteTail, Tails
from splitting._models.rare_values import CLIFF

REACH = 8.5
"""Tables cover this many standard deviations. Beyond, each value is inverted on its own."""
# so that a table's cells are a quarter of a standard deviation wide
_N_CELLS = 68
# A law is listed atom by atom if it has at most this many atoms whose masses do not underflow.
_FEW_ATOMS, _LEAST_LOG_MASS = 512, -700
_DEGREE = 11  # as in piecewise.pyx
# A fit may err by this share of its cell's range, which is about 2.5e-10 in normal space.
_TOLERANCE = 1e-9


class Marginal:
    """A marginal maps a standard normal value to the value of one law at the same probability."""

    def __init__(self, law: Law) -> None:
        self._tails = Tails(law)
        self.diagnostics = self._tails.diagnostics()

    def exact(self, normals: Floats) -> Floats:
        """Map standard normal values to the law's values by inverting its tails, without a table.

        Each half of the line uses its own tail, so that no probability rounds to 1.
        """
        depths, upper = -scipy.special.log_ndtr(-np.abs(normals)), normals > 0
        values = np.empty_like(normals)
        values[upper] = self._tails.upper.invert(depths[upper])
        values[~upper] = 0.0 - self._tails.lower.invert(depths[~upper])
        return values


class ContinuousMarginal(Marginal):
    """This is the map to a continuous law, which can be tabulated as piecewise polynomials."""

    def table(self) -> Floats:
        """Return Chebyshev fits of the map, one row for each cell, for `piecewise.polynomials`.

        A cell whose fit is not accurate enough has a row of NaN, and is left to `exact`.
        """
        edges = np.linspace(-REACH, REACH, _N_CELLS + 1)
        nodes = chebyshev.chebpts1(_DEGREE + 1)
        points = edges[:-1, None] + (1 + nodes) * (REACH / _N_CELLS)
        ends, values = self.exact(edges), self.exact(points.ravel()).reshape(points.shape)
        low, high = ends[:-1], ends[1:]
        with np.errstate(all="ignore"):
            # Fit the rise alone, so that a flat stretch, which is an atom, stays exactly flat.
            rises = (values - low[:, None]).T
            series = np.linalg.inv(chebyshev.chebvander(nodes, _DEGREE)) @ rises
            at_ends = chebyshev.chebvander([-1, 1], _DEGREE) @ series
            error = np.abs([*series[-2:], at_ends[0], at_ends[1] - (high - low)]).max(axis=0)
            rounding = 8 * np.spacing(np.maximum(np.abs(low), np.abs(high)))
            good = error <= _TOLERANCE * (high - low) + rounding
            table = np.column_stack([low, high, (_to_powers() @ series).T])
            table[:, 2] += low
        table[~good] = np.nan
        return table


def _to_powers() -> Floats:
    """Return the matrix that converts Chebyshev coefficients to those of ordinary powers."""
    matrix = np.zeros((_DEGREE + 1, _DEGREE + 1))
    for degree, term in enumerate(np.eye(_DEGREE + 1)):
        matrix[: degree + 1, degree] = chebyshev.cheb2poly(term)
    return matrix


class DiscreteMarginal(Marginal):
    """This map is a step function, which gives each atom an interval of the normal line.

    `cuts` holds the ends of the intervals, and `values` their atoms. A value of NaN marks an
    interval that is left to `exact`.
    """

    def __init__(self, law: Law) -> None:
        super().__init__(law)
        upper, lower = self._tails.upper, self._tails.lower
        assert isinstance(upper, DiscreteTail)
        assert isinstance(lower, DiscreteTail)
        below, above = (scipy.special.ndtri_exp(-tail.depths[1:]) for tail in (lower, upper))
        cuts = np.concatenate([below[::-1], -above])
        values = np.concatenate([0.0 - lower.values[:0:-1], upper.values])
        first, last = np.searchsorted(cuts, [-REACH, REACH])
        values = values[first : last + 1]
        # A heavy tail has more atoms within reach than are listed.
        for end, extreme in zip((0, -1), self.exact(np.array([-REACH, REACH])), strict=True):
            values[end] = values[end] if values[end] == extreme else np.nan
        self.cuts = np.concatenate([[-REACH], cuts[first:last], [REACH]])
        self.values = np.concatenate([[np.nan], values, [np.nan]])
        self.cliffs = [
            (sign, sign * tail.values[i + 1], -tail.depths[i + 1])
            for sign, tail in [(1, upper), (-1, lower)]
            for i in np.flatnonzero(np.diff(tail.depths) > -np.log(CLIFF))[:4]
        ]
        """Each sudden drop in a tail's mass has an entry here.

        The entry holds the tail's sign, the first value past the drop, and the log of the mass from
        that value outwards.
        """
        self.binary = len(values) <= 2
        self.atoms = _few_atoms(lower, upper)
        """This holds the law's values and their log-masses, or None if there are too many."""


def _few_atoms(lower: DiscreteTail, upper: DiscreteTail) -> tuple[Floats, Floats] | None:
    """Join a law's two tails into its values and log-masses, or return None if there are many.

    A law with a single atom gives None too.
    """
    under = lower.values > -upper.values[0]  # the median is in both halves
    values = np.concatenate([0.0 - lower.values[under][::-1], upper.values])
    log_masses = np.concatenate([lower.log_masses[under][::-1], upper.log_masses])
    kept = log_masses > _LEAST_LOG_MASS
    few = lower.all_listed and upper.all_listed and 1 < np.count_nonzero(kept) <= _FEW_ATOMS
    return (values[kept], log_masses[kept]) if few else None
