"""Map independent standard normals to the user's inputs (an isoprobabilistic transformation)."""

import copy
from collections.abc import Callable, Hashable, Iterator
from numbers import Real
from typing import Any

import numpy as np
import scipy

from splitting._basics.checks import whole_number
from splitting._basics.types import Array, Distribution, Floats
from splitting._kernels.functions import piecewise
from splitting._models.function.layout import Layout, is_block
from splitting._models.function.marginals import (
    REACH,
    ContinuousMarginal,
    DiscreteMarginal,
    Marginal,
)
from splitting._models.laws.adapter import Law


class Inputs:
    """This holds the joint law of a function's random inputs, as a map from normal space.

    The map first correlates the normals, and then sends each through its input's quantile function.
    The arguments are `FunctionModel`'s `inputs` and `correlation`.
    """

    def __init__(self, inputs: Any, correlation: Any) -> None:
        self.layout = Layout(inputs)
        inputs, correlation = self.layout.laws, self.layout.correlation(correlation)
        self._means: list[float] = []
        self._scales: list[float] = []
        self._blocks: list[tuple[slice, Floats]] = []
        groups: dict[Hashable, tuple[Distribution, list[int]]] = {}
        if isinstance(inputs, Real):
            n = whole_number("inputs", inputs, maximum=10**7)
            self._means, self._scales = [0.0] * n, [1.0] * n
        else:
            for law in inputs:
                if is_block(law):
                    self._add_block(law, correlation)
                    continue
                groups.setdefault(_identity(law), (law, []))[1].append(len(self._means))
                self._means.append(0.0)
                self._scales.append(1.0)
        self.dimension = len(self._means)
        self._correlated = np.zeros(self.dimension, bool)
        if correlation is not None:
            matrix = _checked(correlation, self.dimension)
            self._blocks = [(slice(None), _square_root(matrix))]
            self._correlated = np.count_nonzero(matrix, axis=0) > 1
        self._mean, self._scale = np.array(self._means), np.array(self._scales)
        self._continuous: list[tuple[ContinuousMarginal, Array]] = []
        self._discrete: list[tuple[DiscreteMarginal, Array]] = []
        for distribution, columns in groups.values():
            self._add_group(distribution, np.array(columns, np.intp))
        marginals: list[tuple[Marginal, Array]] = [*self._continuous, *self._discrete]
        self.diagnostics = tuple(each for marginal, _ in marginals for each in marginal.diagnostics)
        self._standard = not self._mean.any() and bool((self._scale == 1).all())
        self._tables = np.array([marginal.table() for marginal, _ in self._continuous])
        pairs = [(j, i) for i, (_, columns) in enumerate(self._continuous) for j in columns]
        self._tabled, self._table_of = np.array(pairs, np.intp).reshape(-1, 2).T.copy()
        self.discrete_columns = np.array([j for _, group in self._discrete for j in group], np.intp)
        self.all_binary = self.dimension == sum(len(g) for law, g in self._discrete if law.binary)

    def _add_block(self, law: Distribution, correlation: object) -> None:
        """Append a column for each component of a multivariate normal law."""
        if correlation is not None:
            raise ValueError(
                "a multivariate_normal has its own correlations; to use correlation= as well, "
                "list its components as separate normal laws"
            )
        first, scales = len(self._means), np.sqrt(np.diag(law.cov))
        divisors = np.where(scales > 0, scales, 1)
        root = _square_root(law.cov / np.outer(divisors, divisors))
        self._blocks.append((slice(first, first + len(scales)), root))
        self._means += law.mean.tolist()
        self._scales += scales.tolist()

    def _add_group(self, distribution: Distribution, columns: Array) -> None:
        """Set up the map from a normal to one law, for all the columns that share that law."""
        try:
            law = Law(distribution)
        except (TypeError, ValueError) as error:
            raise type(error)(f"input {self.layout.label(columns[0])}: {error}") from None
        frozen = law.distribution
        if isinstance(getattr(frozen, "dist", None), type(scipy.stats.norm)):
            self._mean[columns], self._scale[columns] = law.median, frozen.std()
        elif isinstance(frozen, scipy.stats.Normal):
            self._mean[columns], self._scale[columns] = law.median, frozen.standard_deviation()
        elif law.discrete:
            self._discrete.append((DiscreteMarginal(law), columns))
        else:
            self._continuous.append((ContinuousMarginal(law), columns))

    def unseen(self, samples: Floats) -> Iterator[tuple[str, float]]:
        """Yield a name and a log-probability for each rare discrete value that no sample has."""
        samples = self.layout.points(samples)
        for marginal, columns in self._discrete:
            for sign, value, log_mass in marginal.cliffs:
                for column in columns[~(sign * samples[:, columns] >= sign * value).any(axis=0)]:
                    label, side = self.layout.label(column), ">=" if sign > 0 else "<="
                    yield f"Input {label} {side} {value + 0:g}", log_mass

    def apart_from_atoms(self) -> tuple["Inputs", list[tuple[tuple[Floats, Floats], Array]]]:
        """Separate out the independent discrete inputs that have few atoms.

        Return a copy of this map that leaves their columns unmapped, and for each of their laws an
        entry `((values, log_masses), columns)`.
        """
        rest, listed = copy.copy(self), []
        rest._discrete = []
        for marginal, columns in self._discrete:
            apart = ~self._correlated[columns] & (marginal.atoms is not None)
            if marginal.atoms is not None and apart.any():
                listed.append((marginal.atoms, columns[apart]))
            if not apart.all():
                rest._discrete.append((marginal, columns[~apart]))
        return rest, listed

    def quantiles(self, normals: Floats) -> Floats:
        """Return every input's marginal quantile at each of these standard normal values.

        The result has a row for each value, and a column for each input.
        """
        apart = copy.copy(self)
        apart._blocks = []
        return apart.values(np.repeat(normals[:, None], self.dimension, axis=1))

    def quickest_map(self) -> Callable[[Floats], Floats]:
        """Return a function that acts as `values`: a plain copy, if all inputs are standard."""
        plain = self._standard and not (self._blocks or self._continuous or self._discrete)
        return np.ndarray.copy if plain else self.values

    def correlated(self, normals: Floats) -> Floats:
        """Convert independent standard normals to the inputs' correlated normal scores."""
        if self._blocks:
            normals = normals.copy()
            for columns, root in self._blocks:
                normals[:, columns] = normals[:, columns] @ root
        return normals

    def values(self, normals: Floats) -> Floats:
        """Convert rows of independent standard normals to input values, always in a new array."""
        if self._blocks:
            normals = self.correlated(normals)
        values = normals.copy() if self._standard else self._mean + self._scale * normals
        if self._continuous and piecewise.polynomials(
            self._tables, self._tabled, self._table_of, REACH, normals, values
        ):
            for continuous, group in self._continuous:
                _fill_gaps(continuous, group, normals, values)
        for discrete, group in self._discrete:
            if piecewise.staircase(discrete.cuts, discrete.values, group, normals, values):
                _fill_gaps(discrete, group, normals, values)
        return values


def _fill_gaps(marginal: Marginal, columns: Array, normals: Floats, values: Floats) -> None:
    """Replace the NaNs that a table left in these columns of `values` by exact quantiles."""
    rows, members = np.isnan(values[:, columns]).nonzero()
    if rows.size:
        values[rows, columns[members]] = marginal.exact(normals[rows, columns[members]])


def _identity(law: Distribution) -> Hashable:
    """Return a key that two laws share only if they are surely equal, and so can share a table."""
    family: Any = getattr(law, "dist", None)
    name = str(getattr(family, "name", ""))
    if family is None or type(getattr(scipy.stats, name, None)) is not type(family):
        return id(law)
    parameters = [*law.args, *law.kwds.values()]
    if not all(isinstance(parameter, Real) for parameter in parameters):
        return id(law)
    return name, *law.kwds, *parameters


def _checked(correlation: Any, dimension: int) -> Floats:
    """Return `correlation` as an array, or raise ValueError if it is not a correlation matrix."""
    matrix = np.asarray(correlation, np.float64)
    if matrix.shape != (dimension, dimension):
        raise ValueError(
            f"correlation must have shape ({dimension}, {dimension}), not {matrix.shape}"
        )
    if not np.allclose(matrix, matrix.T, rtol=0, atol=1e-7):
        raise ValueError("correlation must be symmetric and finite")
    if not np.allclose(np.diag(matrix), 1, rtol=0, atol=1e-7):
        raise ValueError("correlation must have ones on its diagonal; it is not a covariance")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -1e-7:
        raise ValueError(
            f"correlation must be positive semi-definite, but has the eigenvalue {least:.3g}"
        )
    return matrix


def _square_root(matrix: Floats) -> Floats:
    """Return the symmetric square root of a positive semi-definite matrix.

    Unlike a Cholesky factor it exists for a singular matrix, and it keeps each independent normal
    close to the input in the same column.
    """
    values, vectors = np.linalg.eigh(matrix)
    root: Floats = (vectors * np.sqrt(np.where(values > 1e-14, values, 0))) @ vectors.T
    return root
