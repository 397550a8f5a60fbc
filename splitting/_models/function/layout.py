"""Convert between the columns of the random inputs and the named inputs that the user sees."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from splitting._basics.labels import Labels, Order, aligned, labels_of, names_of
from splitting._basics.types import Array, Distribution, Floats

SHOWN = 1000  # the most values of one input that an error message prints


def is_block(law: object) -> bool:
    """Return whether the law is a multivariate normal, which takes a block of columns."""
    return type(law).__name__ == "multivariate_normal_frozen"


class Layout:
    """A layout records the names of a function's inputs, and which of them are constants.

    Inside the package, *points* hold only the random inputs, as columns. The user's score and the
    samples have the constants too, and have names if `inputs` was a dict.

    The argument `inputs` is that of `FunctionModel`: a list or dict of laws and constants, or a
    number of standard normals.
    """

    def __init__(self, inputs: Any) -> None:
        self.names: tuple[str, ...] = ()
        self.constants: dict[int, float] = {}
        self._index = labels_of(inputs, 0)
        if isinstance(inputs, Real):
            self.laws: Any = inputs
            self.width = 0
            self.random: Array = np.empty(0, np.intp)
            return
        self.laws, self.width = [], 0
        for key, law in _entries(inputs):
            size = len(law.mean) if is_block(law) else 1
            if isinstance(inputs, Mapping):
                self.names += _names(key, size)
            if (value := _constant(law)) is None:
                self.laws.append(law)
            elif math.isnan(value):
                raise ValueError(f"input {key!r} is NaN")
            else:
                self.constants[self.width] = value
            self.width += size
        if len(set(self.names)) < len(self.names):
            raise ValueError(f"two inputs have the same name, among {self.names}")
        if not self.laws:
            raise ValueError("every input is a constant; at least one must be a SciPy law")
        self.random = np.delete(np.arange(self.width), np.array([*self.constants], np.intp))

    @property
    def is_plain(self) -> bool:
        """Return whether the inputs have neither names nor constants, so points need no change."""
        return not self.names and not self.constants

    @property
    def labels(self) -> Labels | None:
        """Return the keys if the inputs were a dict, their index if a series, or else None."""
        return self.names or self._index

    def label(self, column: int) -> str:
        """Return how messages refer to the random input in this column: by name or by position."""
        place = column if self.is_plain else int(self.random[column])
        return repr(self.names[place]) if self.names else str(place)

    def correlation(self, matrix: Any) -> Any:
        """Return the user's correlation matrix, in the inputs' order and without the constants.

        The matrix may come with or without rows for the constants. A data frame is read by its
        labels, and None is returned as it is.
        """
        # Names on one axis of a square table hold for the other too.
        given = names_of(matrix, 1) or names_of(matrix, 0) or labels_of(matrix, 1)
        if given and np.shape(matrix) == (len(given), len(given)):
            own = [names_of(matrix, axis) or given for axis in (0, 1)]
            if (names := self.labels) is None or isinstance(names, range):
                is_numbered = set(given) == set(range(len(given)))
                wanted = range(len(given)) if is_numbered else given
            else:
                wanted = [
                    name for i, name in enumerate(names) if i not in self.constants or name in given
                ]
            order = Order(wanted, "the inputs")
            matrix = np.asarray(aligned(matrix, "correlation", order, order, own))
            if names and not isinstance(given, range) and not isinstance(names, range):
                random = [wanted.index(names[i]) for i in self.random]
                return matrix[np.ix_(random, random)]
        if self.constants and np.shape(matrix) == (self.width, self.width):
            return np.asarray(matrix)[np.ix_(self.random, self.random)]
        return matrix

    def _full(self, points: Floats) -> Floats:
        """Return the points with the columns of the constants put in."""
        if not self.constants:
            return points
        full = np.empty((*points.shape[:-1], self.width))
        full[..., self.random], full[..., [*self.constants]] = points, [*self.constants.values()]
        return full

    def argument(self, points: Floats) -> Any:
        """Convert one point, or rows of points, to the array or dict that the score is given."""
        full = self._full(points)
        return dict(zip(self.names, full.T, strict=True)) if self.names else full

    def table(self, points: Floats) -> Array:
        """Convert points to samples: with the constants, and as a structured array if named."""
        full = self._full(points)
        if not self.names:
            return full
        return np.ascontiguousarray(full).view([(name, float) for name in self.names])[:, 0]

    def points(self, table: Array) -> Floats:
        """Convert samples back to the columns of the random inputs. This undoes `table`."""
        full = table.view(float).reshape(-1, self.width) if self.names else table
        return full[:, self.random] if self.constants else full

    def shown(self, point: Floats) -> str:
        """Format one point for an error message, with its names and constants."""
        values = self._full(point)[:SHOWN].tolist()
        return str(dict(zip(self.names, values, strict=False)) if self.names else values)

    def __str__(self) -> str:
        return "" if self.is_plain else f", names {self.names}, constants {self.constants}"


def _entries(inputs: Any) -> list[tuple[Any, Distribution]]:
    """Return the `inputs` argument as pairs of a key (a name or a position) and a law."""
    if isinstance(inputs, str | set | frozenset):
        raise TypeError(
            "inputs must be a list of SciPy laws, in the order of the score's columns, or a dict "
            f"of them by name, not a {type(inputs).__name__}"
        )
    laws = inputs if isinstance(inputs, Iterable) else [inputs]
    if not (entries := list(laws.items() if isinstance(laws, Mapping) else enumerate(laws))):
        raise ValueError("inputs is empty; give at least one SciPy law, or a number of normals")
    return entries


def _names(key: object, size: int) -> tuple[str, ...]:
    """Return the names in a key of the `inputs` dict, checked against its law's `size` columns."""
    names = key if isinstance(key, tuple) else (key,)
    if not all(name and isinstance(name, str) for name in names):
        raise TypeError(f"the name of an input must be a string that is not empty, not {key!r}")
    if len(names) != size:
        raise ValueError(
            f"the law of {key!r} has {size} component(s), so its key must be {size} name(s), in a "
            "tuple if there are several"
        )
    return names


def _constant(law: Any) -> float | None:
    """Return the value of a number or of a SciPy law with scale 0, and None for a random law."""
    if isinstance(law, Real | np.bool_):
        return float(law)
    family: Any = getattr(law, "dist", None)
    if not hasattr(family, "pdf") or not hasattr(law, "kwds"):
        return None
    given = dict(zip(("loc", "scale"), law.args[family.numargs :], strict=False)) | law.kwds
    place, scale = given.get("loc", 0), given.get("scale", 1)
    return float(place) if np.ndim(scale) == np.ndim(place) == 0 and scale == 0 else None
