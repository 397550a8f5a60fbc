"""This module keeps track of the evaluations at which a run's score failed."""

from typing import NamedTuple

import numpy as np

from splitting._basics.types import Array, Floats, State

# The first this many failed inputs are kept in full, for the user to examine.
N_KEPT = 100
# The arrays of hashes are joined into one when there are more than this.
_MOST_PARTS = 64
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def marks_of(points: Floats) -> Array:
    """Return a 64-bit hash of each row.

    Rows are first rounded to single precision, since BLAS may compute one row with two roundings.
    """
    with np.errstate(over="ignore"):
        words = (points + 0.0).astype(np.float32).view(np.uint32).astype(np.uint64)
    words = (words + (np.arange(points.shape[1], dtype=np.uint64) << np.uint64(32))) * _MIXER
    marks: Array = ((words ^ (words >> np.uint64(29))) * _MIXER).sum(axis=1)
    return marks.view(np.int64)


class Failures(NamedTuple):
    """This is a record of a run's failed evaluations.

    It is immutable, so that undoing a batch needs no copy.
    """

    first: Floats | None = None
    """These are the first `N_KEPT` inputs that failed."""
    marks: tuple[Array, ...] = ()
    """These hashes of all the failed inputs identify failed samples without scoring them."""
    error: str = ""
    """This describes what went wrong at the first failed input."""

    def with_more(self, points: Floats, error: str) -> "Failures":
        """Return the record with these failed inputs added. Only the first `error` is kept."""
        first = points if self.first is None else np.concatenate([self.first, points[:N_KEPT]])
        marks = (*self.marks, marks_of(points))
        marks = (np.concatenate(marks),) if len(marks) > _MOST_PARTS else marks
        return Failures(first[:N_KEPT].copy(), marks, self.error or error)

    def state(self) -> State | None:
        """Return what a checkpoint stores, or None if nothing has failed."""
        return self._asdict() | {"marks": np.concatenate(self.marks)} if self.marks else None

    @classmethod
    def restored(cls, state: State | None) -> "Failures":
        """Return the record that `state` gave this value for."""
        return cls(state["first"], (state["marks"],), state.get("error", "")) if state else cls()
