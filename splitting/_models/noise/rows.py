"""`RowGenerator` is a NumPy generator that gives each row of a call its own given normals."""

import math
from functools import partialmethod
from typing import Any, NamedTuple

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.noise.inversion import inverted
from splitting._models.simulation.numpy_rng import LAWS, defaults_of, multinomial_by

_WIDEST_RANGE = 2**32  # a double's last bits would make a wider range of integers uneven


class Draw(NamedTuple):
    """This describes one call of a generator's method by a vectorised function."""

    method: str
    axis: int
    """The axis of the result that runs over the rows."""
    shape: tuple[int, ...]
    """The shape of the result for a single row."""

    def shape_for(self, n_rows: int) -> tuple[int, ...]:
        """Return the shape of the draw's result in a call on `n_rows` rows."""
        return (*self.shape[: self.axis], n_rows, *self.shape[self.axis + 1 :])


Pattern = tuple[Draw, ...]


class RowGenerator(np.random.Generator):
    """This generator makes the draws of a `pattern` from the columns of `normals`, in their order.

    A single row needs no pattern, since every draw is its own. Any draw that does not fit, and any
    method that is not defined here or built on those, is NumPy's own and reads `bits`.
    """

    def __init__(self, bits: Any, normals: Floats, pattern: Pattern | None = None) -> None:
        super().__init__(bits)
        self._normals, self._pattern = normals, pattern
        self.n_used = 0
        """The number of columns read, or that a single row has asked for beyond its own."""
        self.asked: list[tuple[str, tuple[int, ...]]] = []
        """The method and the shape of each draw that could have been made from normals."""

    def _next(self, method: str, shape: tuple[int, ...]) -> Floats | None:
        """Return the normals for a draw, or None if it is off the pattern or too few are left."""
        self.asked.append((method, shape))
        (n, width), first, pattern = self._normals.shape, self.n_used, self._pattern
        if pattern is None:
            self.n_used += math.prod(shape)
            fits = n == 1 and self.n_used <= width
            return self._normals[0, first : self.n_used].reshape(shape) if fits else None
        draw = pattern[len(self.asked) - 1] if len(self.asked) <= len(pattern) else None
        if draw is None or (draw.method, draw.shape_for(n)) != (method, shape):
            self._pattern = ()
            return None
        self.n_used += math.prod(draw.shape)
        block = self._normals[:, first : self.n_used].reshape(n, *draw.shape)
        return (np.moveaxis(block, 0, draw.axis) if draw.axis else block).reshape(shape)

    def _variates(self, method: str, law: str, size: Any, *parameters: Any) -> Any:
        """Return a law's variates in NumPy's form, or None if NumPy must make this draw itself."""
        try:
            a, b = (np.asarray(each, np.float64) for each in parameters)
            result = np.empty(np.broadcast(a, b).shape if size is None else size, bool)
            shape = np.broadcast(a, b, result).shape
        except (TypeError, ValueError):
            return None
        if shape != result.shape:
            return None
        normals = self._next(method, shape)
        values = None if normals is None else inverted(law, normals, a, b)
        return values.item() if values is not None and size is None and not shape else values

    def _drawn(self, method: str, /, *arguments: Any, **options: Any) -> Any:
        """Stand in for NumPy's `method`: draw from the normals if possible, or else call NumPy."""
        law, parameters = LAWS[method]
        names = (*parameters, "size")
        given, values = dict(zip(names, arguments, strict=False)) | options, None
        if len(given) == len(arguments) + len(options) and given.keys() <= {*names}:
            defaults = defaults_of(method)
            pair = *map(given.get, parameters, defaults), *defaults[len(parameters) :]
            values = self._variates(method, law, given.get("size"), *pair)
        if values is None:
            return getattr(np.random.Generator, method)(self, *arguments, **options)
        return values

    def integers(
        self, low: Any, high: Any = None, size: Any = None, dtype: Any = int, endpoint: bool = False
    ) -> Any:
        """Draw as `Generator.integers` does, making each integer from one of the given normals.

        NumPy makes the draw from `bits` instead if it does not fit the pattern or the normals that
        are left, or if the size of its range or of its lower end is over `_WIDEST_RANGE`.
        """
        # NumPy's result checks the arguments and gives the type. It must not read `bits`.
        like = np.random.default_rng(0).integers(low, high, size, dtype, endpoint)
        first, last = (0, low) if high is None else (low, high)
        counts = np.subtract(last, first, dtype=np.float64) + endpoint
        is_narrow = max(np.max(counts, initial=0), np.abs(first).max(initial=0)) <= _WIDEST_RANGE
        uniforms = self._variates("integers", "RANDOM", np.shape(like), 0, 1) if is_narrow else None
        if uniforms is None:
            return np.random.Generator.integers(self, low, high, size, dtype, endpoint)
        values = np.add(first, np.minimum(np.floor(uniforms * counts), counts - 1))
        return values.astype(like.dtype) if isinstance(like, np.ndarray) else type(like)(values)

    def spawn(self, n_children: int) -> list[Any]:
        """Return plain generators that are seeded from `bits`, so that this counts as a draw."""
        return [np.random.default_rng(self.bit_generator.random_raw(2)) for _ in range(n_children)]

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        """Draw multinomial counts as a series of binomials, so that they come from the normals."""
        return multinomial_by(self._binomial_of_shape, n, pvals, size)

    def _binomial_of_shape(self, shape: tuple[int, ...], n: Any, p: Any) -> Array:
        """Call `binomial` with its arguments in the order that `multinomial_by` gives them."""
        return np.asarray(self.binomial(n, p, shape))


for _name in LAWS:
    setattr(RowGenerator, _name, partialmethod(RowGenerator._drawn, _name))
