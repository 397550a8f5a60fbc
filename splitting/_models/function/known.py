"""Read the evaluations that the user gives as `Surrogate(known=...)`, and check them."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from splitting._basics.labels import Labels, Order, aligned, labels_of, names_of
from splitting._basics.types import Floats
from splitting._models.function.layout import Layout

_CONSTANT_RTOL = 1e-6  # a table may have been written with few digits, or in single precision


class Known:
    """This holds a copy of the user's earlier runs: a matrix of inputs, and their scores.

    The argument is a pair `(inputs, scores)`, or the `details` of an earlier surrogate result.
    """

    def __init__(self, known: Any) -> None:
        if hasattr(known, "stages"):
            known = known.inputs, known.scores
        if not isinstance(known, tuple | list) or len(known) != 2:
            raise TypeError(f"known must be a pair (inputs, scores), not {type(known).__name__}")
        inputs, scores = known
        self._labels, self.inputs, rows = _matrix(inputs)
        self.scores = _numbers(aligned(scores, "known's scores", rows), "known's scores")
        if self.scores.shape not in [(n := len(self.inputs),), (n, 1)]:
            raise ValueError(
                f"known has {n:,} rows of inputs, but scores of shape {self.scores.shape}"
            )
        self.scores = self.scores.reshape(-1)

    def __str__(self) -> str:
        """Return the number of runs and a checksum, by which a checkpoint recognises them."""
        digest = zlib.crc32(self.inputs.tobytes() + self.scores.tobytes())
        return f"<{len(self.scores)} runs, {digest:08x}>"

    def points(self, layout: Layout, dimension: int) -> Floats:
        """Return the runs' random inputs, in the model's column order and without its constants.

        Raise ValueError if the columns do not match the model's inputs, if a value is not finite,
        or if a constant differs from the model's.
        """
        full, width = self.inputs, layout.width or dimension
        if (given := self._labels) and (names := layout.labels):
            missing = [i for i in layout.constants if names[i] not in given]
            if missing and not isinstance(given, range) and not isinstance(names, range):
                added = np.tile([layout.constants[i] for i in missing], (len(full), 1))
                full, given = np.hstack([full, added]), [*given, *(names[i] for i in missing)]
            full = aligned(full, "known", columns=Order(names, "the inputs"), labels=(None, given))
        if full.shape[1] != width:
            raise ValueError(
                f"known's inputs have shape {full.shape}, but the score takes {width} columns"
            )
        for column, values in enumerate(full.T):
            wanted = layout.constants.get(column)
            good = np.isfinite(values)
            if wanted is not None:
                good = np.isclose(values, wanted, _CONSTANT_RTOL, 0)
            if not good.all():
                label, row = repr(layout.names[column]) if layout.names else column, good.argmin()
                why = "" if wanted is None else f", but the model holds it at {wanted!r}"
                raise ValueError(f"in row {row} of known, input {label} is {values[row]}{why}")
        return full[:, layout.random] if layout.constants else full


def _numbers(values: Any, what: str) -> Floats:
    """Return the values as a new float array, NaN where masked. `what` names them in errors."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("some are complex")
        return np.array(np.ma.filled(np.ma.array(values, np.float64), np.nan))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must be an array of real numbers ({error})") from None


def _matrix(inputs: Any) -> tuple[Labels | None, Floats, Order]:
    """Read a table of inputs in any form; return its column labels, numbers and row order."""
    if isinstance(inputs, list | tuple) and inputs and isinstance(inputs[0], Mapping):
        keys = dict.fromkeys(name for row in inputs for name in row)
        inputs = {name: [row.get(name) for row in inputs] for name in keys}
    fields = getattr(getattr(inputs, "dtype", None), "names", None)
    names = list(inputs) if isinstance(inputs, Mapping) else fields or names_of(inputs, 1)
    if not names:
        matrix = _numbers(inputs, "known's inputs")
        if matrix.ndim != 2:
            raise ValueError(f"known's inputs must have shape (n, d), not {matrix.shape}")
        return labels_of(inputs, 1), matrix, Order(labels_of(inputs, 0), "its inputs' rows")
    # The columns in a dict may be series, each in an order of its own.
    indexes = (labels_of(inputs[name], 0) for name in names)
    rows, columns = Order(next(filter(None, indexes), None), "its inputs' rows"), {}
    for name in names:
        what = f"known's input {name!r}"
        columns[name] = _numbers(aligned(inputs[name], what, rows), what)
    shapes = {name: column.shape for name, column in columns.items()}
    if len(set(shapes.values())) > 1 or columns[names[0]].ndim != 1:
        raise ValueError(f"known's inputs must be columns of one length, not of shapes {shapes}")
    return list(names), np.column_stack(list(columns.values())), rows
