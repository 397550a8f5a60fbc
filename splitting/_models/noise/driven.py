"""This module makes a vectorised random function into a function of standard normals for each row.

The result for a row is defined by a call on that row alone, whose draws read the row's normals in
turn. A call on many rows is far quicker, but is right only if its draws can be matched to the rows.
`trials` decides whether they can, and spot checks during a run confirm it on the states that occur.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.noise.rows import Pattern, RowGenerator

RandomFunction: TypeAlias = Callable[[Array, np.random.Generator], Array]

_N_CHECKED = 31  # rows that a spot check runs again
# A relative difference under this is rounding: BLAS rounds a row differently by its place in the
# array, and some steps work in single precision.
_ROUNDING = 1e-5
_SCRAMBLER = 0x2360ED051FC65DA44385DF649FCCF645  # PCG64's own multiplier


class RowsMixed(ValueError):
    """A spot check has found that a row's result depends on the other rows of its call."""

    def __init__(self, *_: object) -> None:
        """Set the fixed message. Arguments are ignored: unpickling passes the message back in."""
        super().__init__(
            "on some states, the step or the start gives a row random numbers that were drawn for "
            "another row, as it does if it sorts the rows or splits one draw among them. Draw one "
            'number for each row, in the order of the rows, or use method="walks".'
        )


@dataclass(frozen=True)
class Driven:
    """This calls a random function so that each row's draws come from `width` given normals."""

    function: RandomFunction
    width: int
    pattern: Pattern | None
    """This lists the draws that one call makes. It is None if they cannot be matched to rows."""
    is_sure: bool = False
    """Whether the package makes the draws itself, so that they need no spot check."""

    def __call__(
        self,
        rows: Array,
        normals: Floats,
        seeds: Callable[[], Array],
        bits: np.random.PCG64,
        is_checked: bool = False,
    ) -> tuple[Array, bool]:
        """Return the results, and whether the function had to be called once for each row.

        A row's result depends only on the row, its normals and its seed, which `seeds()` gives. The
        seed is for draws that cannot be made from normals. Such draws read `bits`, whose state may
        be overwritten. With `is_checked`, a call on all the rows gets a spot check.
        """
        if self.pattern is not None:
            results, is_matched = self.together(rows, normals, bits)
            if is_matched:
                if is_checked:
                    self.spot_check(rows, normals, results, np.random.default_rng(seeds()[0]))
                return results, False
        return self.one_by_one(rows, normals, seeds(), bits), True

    def loosely(self, rows: Array, normals: Floats, rng: np.random.Generator) -> Array:
        """Return results that need not be repeatable: draws outside the pattern come from `rng`."""
        if self.pattern is None:
            seeds = rng.integers(2**63, size=len(rows))
            return self.one_by_one(rows, normals, seeds, np.random.PCG64(0))
        results, is_matched = self.together(rows, normals, rng.bit_generator)
        if is_matched:
            self.spot_check(rows, normals, results, rng)
        return results

    def together(
        self, rows: Array, normals: Floats, bits: np.random.BitGenerator
    ) -> tuple[Array, bool]:
        """Call the function on all rows. Return the results, and whether it kept to the pattern."""
        before, rng = bits.state, RowGenerator(bits, normals, self.pattern)
        results = np.array(self.function(rows.copy(), rng))  # it may use its own array again
        # A draw that does not fit the pattern reads the bits, and so changes their state.
        return results, len(rng.asked) == len(self.pattern or ()) and bits.state == before

    def spot_check(
        self, rows: Array, normals: Floats, results: Array, rng: np.random.Generator
    ) -> None:
        """Raise `RowsMixed` unless some of the rows get the same results in another call."""
        if self.is_sure or len(rows) < 2:
            return
        picks = rng.integers(len(rows), size=_N_CHECKED)
        again, is_matched = self.together(rows[picks], normals[picks], rng.bit_generator)
        if is_matched and not agree(results[picks], again):
            raise RowsMixed

    def one_by_one(
        self, rows: Array, normals: Floats, seeds: Array, bits: np.random.PCG64
    ) -> Array:
        """Call the function on each row alone, with `bits` reset from that row's seed."""
        state, results = bits.state, []
        state["has_uint32"] = 0  # or each row would get the half of a word that was left over
        for i, seed in enumerate(seeds.tolist()):
            state["state"]["state"] = seed * _SCRAMBLER % 2**128
            bits.state = state
            rng = RowGenerator(bits, normals[i : i + 1])
            results.append(np.array(self.function(rows[i : i + 1].copy(), rng)))
        return np.concatenate(results)


def no_rows(n: int) -> Floats:
    """Return `n` rows with no columns, as the input of a start, which has no earlier state."""
    return np.empty((n, 0))


def agree(first: Array, second: Array) -> bool:
    """Return whether two results are the same but for rounding."""
    if (first == second).all():
        return True
    scale = np.abs(np.nan_to_num(first, posinf=0, neginf=0)).max(axis=0)
    return np.allclose(first, second, _ROUNDING, _ROUNDING / 10 * scale, equal_nan=True)
