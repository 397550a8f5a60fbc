"""This module checks and steps a chain that is given as a matrix. A state is a row's index."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from splitting._basics.labels import Order, aligned, labels_of, names_of
from splitting._basics.types import Array, Bools, Floats, Integers
from splitting._kernels.chains.callbacks import MatrixHeads, MatrixRates, Table
from splitting._models.paths.compiled import CompiledFunction
from splitting._models.paths.start import Start
from splitting._models.paths.start_laws import Listing

# A sum of n terms may be off by this many roundings times the root of n. Numbers that were printed
# with twelve digits also pass.
_ROUNDINGS, _LEAST_SLACK = 4, 1e-11


@dataclass(frozen=True)
class Matrix:
    """This holds a generator without its diagonal, or a whole transition matrix, as sparse rows."""

    rows: Any
    """A `scipy.sparse.csr_array` with no stored zeros."""
    in_steps: bool
    """Whether it is a transition matrix, so that time is counted in steps."""
    order: Order
    """The labels of the states, if the matrix had any."""

    @classmethod
    def parse(cls, given: Any, in_steps: bool) -> "Matrix":
        """Check a user's matrix: a transition matrix if `in_steps`, or else a generator."""
        name = "the transition matrix" if in_steps else "the generator"
        order = Order(labels_of(given, 0), f"those of the rows of {name}")
        rows, epsilon = _square(aligned(given, f"the columns of {name}", columns=order), name)
        matrix = cls(rows, in_steps, order)
        matrix._require_sound(name, epsilon)
        if in_steps:
            rows.data /= np.repeat(rows.sum(axis=1), np.diff(rows.indptr))
        else:
            rows.data[rows.indices == matrix.tails] = 0
            rows.eliminate_zeros()
        return cls(rows, in_steps, order)

    @property
    def n(self) -> int:
        """The number of states."""
        return int(self.rows.shape[0])

    @property
    def tails(self) -> Integers:
        """The row of each stored entry."""
        return np.repeat(np.arange(self.n), np.diff(self.rows.indptr))

    def _named(self, index: int) -> str:
        """Format a state's index for an error message, with its label if it has one."""
        labels = self.order.labels
        return f"{index}" if isinstance(labels, range | None) else f"{index} ({labels[index]!r})"

    def _require_sound(self, name: str, epsilon: float) -> None:
        """Raise an error if an entry is invalid, or a row has the wrong sum.

        `epsilon` is the relative rounding error of the entries as they were given.
        """
        rows, tails = self.rows, self.tails
        may_be_negative = (rows.indices == tails) & (not self.in_steps)
        if len(bad := np.flatnonzero(~np.isfinite(rows.data) | (rows.data < 0) & ~may_be_negative)):
            row, column, value = tails[bad[0]], rows.indices[bad[0]], rows.data[bad[0]]
            kind = "probability" if self.in_steps else "rate"
            is_generator = self.in_steps and value < 0 and row == column
            advice = ". If it is a generator of rates, use JumpModel.from_matrix." * bool(
                is_generator
            )
            raise ValueError(
                f"{name} has {value:g} in row {self._named(row)} and column {self._named(column)}, "
                f"but a {kind} must be finite and not negative{advice}"
            )
        wanted = int(self.in_steps)
        if len(bad := _unbalanced(rows, wanted, epsilon)):
            advice, other = "", "JumpModel" if self.in_steps else "MarkovModel"
            if not len(_unbalanced(rows.T.tocsr(), wanted, epsilon)):
                advice = " Its columns do, so it seems to be transposed: pass its transpose."
            elif not len(_unbalanced(rows, 1 - wanted, epsilon)):
                advice = f" Every row sums to {1 - wanted}, so use {other}.from_matrix."
            elif not (self.in_steps or may_be_negative.any()):
                advice = " Put minus the sum of each row's rates on the diagonal."
            raise ValueError(
                f"row {self._named(bad[0])} of {name} sums to {rows[[bad[0]]].sum():.12g}, but "
                f"each row must sum to {wanted}.{advice}"
            )

    def _index(self, name: str, state: Any) -> int:
        """Return the index of a state that is given by its label, or else by that index."""
        labels = self.order.labels
        if not isinstance(labels, range | None) and state in labels:
            return list(labels).index(state)
        if isinstance(state, bool | str) or not (np.isreal(state) and state in range(self.n)):
            labelled = " or a label of the matrix" * (not isinstance(labels, range | None))
            raise ValueError(
                f"{name} has {state!r}, which is not an index from 0 to {self.n - 1}{labelled}"
            )
        return int(state)

    def _start(self, start: Any) -> int | Listing:
        """Return the index of a start, or the law that a vector of probabilities gives."""
        if hasattr(start, "toarray"):
            start = start.toarray().ravel()
        if not np.ndim(start):
            return self._index("start", np.asarray(start).item())
        masses = np.asarray(aligned(start, "start", rows=self.order))
        if masses.shape != (self.n,) or masses.dtype.kind not in "biuf":
            raise ValueError(
                f"start must be the index of a state or a vector of {self.n} probabilities, but "
                f"has shape {masses.shape}"
            )
        slack = _slack(self.n, _epsilon(masses.dtype))
        masses = masses.astype(np.float64)
        if not (masses.min() >= 0 and abs(masses.sum() - 1) <= slack):
            raise ValueError(
                "the probabilities in start must not be negative and must sum to 1, but the least "
                f"is {masses.min():g} and their sum is {masses.sum():.12g}"
            )
        law = Listing.ordered(np.arange(self.n)[:, None], masses / masses.sum())
        return law if len(law.masses) > 1 else int(law.points[0, 0])

    def _mask(self, name: str, states: Any) -> Bools:
        """Return which states are in a set, which is given as a mask or as a list of states."""
        if callable(states) or states is None:
            raise TypeError(f"{name} must be a list of states or a mask, not {states!r}")
        mask: Bools
        listed = np.atleast_1d(list(states) if isinstance(states, set | frozenset) else states)
        if listed.dtype == bool:
            if names_of(states, 0) is not None:
                listed = aligned(states, name, rows=self.order)
            mask = np.array(listed)
            if mask.shape != (self.n,):
                raise ValueError(f"the mask {name} has shape {mask.shape}, and not ({self.n},)")
            return mask
        is_zeros_and_ones = listed.dtype.kind in "iuf" and np.isin(listed, (0, 1)).all()
        if len(listed) == self.n > 2 and is_zeros_and_ones:
            raise ValueError(
                f"{name} has a 0 or a 1 for each state, so it could be a mask or a list of "
                "indices. Make a mask of True and False, as with .astype(bool)."
            )
        mask = np.zeros(self.n, bool)
        mask[[self._index(name, state) for state in listed.ravel().tolist()]] = True
        return mask

    @property
    def is_absorbing(self) -> Bools:
        """A mask of the states that have no way out."""
        return np.isin(np.arange(self.n), self.tails[self.rows.indices != self.tails], invert=True)

    @cached_property
    def _sums(self) -> Floats:
        """The running sums of each row's entries."""
        sums, places = self.rows.data.copy(), np.arange(self.rows.nnz)
        offsets, span = places - self.rows.indptr[self.tails], 1
        # One sum over all the rows would round the small entries of the later ones away.
        while len(later := places[offsets >= span]):
            sums[later], span = sums[later] + sums[later - span], 2 * span
        return np.asarray(sums, np.float64)

    def step(self, states: Array, rng: np.random.Generator) -> Array:
        """Take one step of a transition matrix from each state, by bisection in its row."""
        rows, uniforms = states[:, 0].astype(np.int64), rng.random(len(states))
        low, high = self.rows.indptr[rows], self.rows.indptr[rows + 1] - 1
        while (low < high).any():
            middle = (low + high) // 2
            is_beyond = (self._sums[middle] <= uniforms) & (low < high)
            low, high = np.where(is_beyond, middle + 1, low), np.where(is_beyond, high, middle)
        return np.asarray(self.rows.indices[low, None], np.int64)

    @property
    def changes(self) -> Floats:
        """Placeholder changes, one for each kind of jump.

        Kind j stands for a row's stored entry j. It adds j + 1 to the state, from which `heads`
        recovers the entry and finds the true next state.
        """
        return np.arange(1.0, 1 + max(1, np.diff(self.rows.indptr).max()))[:, None]

    def _function(self, kind: Callable[..., Any]) -> CompiledFunction:
        """Return a compiled function of the rows. `kind` is `MatrixRates` or `MatrixHeads`."""
        starts, heads = self.rows.indptr.astype(np.int64), self.rows.indices.astype(np.int64)
        return _Tabulated(kind, starts, heads, self.rows.data, len(self.changes))

    def rates(self) -> CompiledFunction:
        """Return the compiled function that writes the stored entries of a state's row."""
        return self._function(MatrixRates)

    def heads(self) -> CompiledFunction:
        """Return the `Chain.after_jump` that moves a state to the column of the chosen entry."""
        return self._function(MatrixHeads)

    def question(
        self, start: Any, target: Any, stop: Any
    ) -> tuple[Start, Bools, Bools | None, str]:
        """Check the start, the target and the stop of `from_matrix`.

        Return the start, masks of the target and the stop, and a description for a checkpoint.
        """
        first, in_b = self._start(start), self._mask("target", target)
        in_a = None if stop is None else self._mask("stop", stop)
        law = (first.points, first.masses) if isinstance(first, Listing) else ()
        digest = hashlib.sha256()
        for array in (self.rows.indptr, self.rows.indices, self.rows.data, *law, in_b, in_a):
            digest.update(np.asarray(array, "<f8").tobytes())
        description = f"a matrix of {self.n:,} states ({digest.hexdigest()[:16]})"
        return Start(first), in_b, in_a, description


class _Tabulated(CompiledFunction):
    """This compiled function looks its values up in some arrays, and so can be pickled.

    `kind` is the kernel class that does the looking up, and `arrays` are its arguments.
    """

    def __init__(self, kind: Callable[..., Any], *arrays: Any) -> None:
        self._arguments = kind, *arrays
        self._wrap(kind(*arrays))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Tabulated, self._arguments


def compiled_mask(mask: Bools) -> CompiledFunction:
    """Return a compiled function of a state's index: 1 where `mask` is true, and else 0."""
    return _Tabulated(Table, mask.astype(np.float64))


def is_in(mask: Bools, states: Array) -> Bools:
    """Return the entry of `mask` for each of the (n, 1) states, which are indices into it."""
    return mask.take(states[:, 0].astype(np.int64))


def _square(given: Any, name: str) -> tuple[Any, float]:
    """Return a copy in compressed rows, and the rounding error of the numbers that were given."""
    array: Any = given if scipy.sparse.issparse(given) else np.asarray(given)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not values of type {array.dtype}")
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.shape[0]:
        raise ValueError(f"{name} must be square, but has shape {array.shape}")
    rows = scipy.sparse.csr_array(array, dtype=np.float64, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows, _epsilon(array.dtype)


def _epsilon(dtype: np.dtype[Any]) -> float:
    """Return the machine epsilon of a floating type, or that of a double for any other type."""
    return float(np.finfo(dtype if dtype.kind == "f" else np.float64).eps)


def _slack(n_terms: Any, epsilon: float) -> Any:
    """Return the relative error that rounding may leave in a sum of `n_terms` numbers."""
    return np.maximum(_LEAST_SLACK, _ROUNDINGS * epsilon * np.sqrt(n_terms))


def _unbalanced(rows: Any, wanted: int, epsilon: float) -> Integers:
    """Return the rows whose sum differs from `wanted` by more than rounding."""
    slack = _slack(np.diff(rows.indptr), epsilon) * abs(rows).sum(axis=1)
    return np.flatnonzero(np.abs(rows.sum(axis=1) - wanted) > slack)
