"""Draw, move and unpack the assignments of a formula, by calling the Gibbs kernel."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from splitting import _kernels
from splitting._basics.types import Array, Bools, Floats, Integers, Words
from splitting._models.diagnosing import Diagnosing
from splitting._models.protocol import Draws
from splitting._models.sat import weights as weighting
from splitting._models.sat.clauses import Clauses
from splitting._models.sat.program import Program, compile_program
from splitting._models.sat.reduction import Restoration
from splitting._runtime.context import Context
from splitting._runtime.threads import share

if TYPE_CHECKING:
    from splitting._kernels.vectors.simd_baseline import Formula

BLOCK = 512  # the chains that the widest vector holds, at one bit each
# Work is counted in literals visited, about 0.02 ns each.
_THREAD_WORK = 5e6  # less work than this is not worth a thread
_CALL_WORK = 5e9  # more work in one call would keep Ctrl-C and max_time waiting
_MAX_SAMPLE_BITS = 10**8


class Assignments(Diagnosing):
    """This is the sampling half of `SatModel`, whose constructor sets the attributes below.

    A state packs one bit for each variable in `_used` into `_width` words of 64 bits. `_clauses`
    numbers those variables from 1, whereas `_odds` has the prior of every variable.
    """

    batch_multiple = BLOCK
    n_variables: int
    n_clauses: int
    n_sweeps: int
    _clauses: Clauses
    _used: Integers
    _width: int
    _odds: Floats
    # Once the model is simplified, this maps its solutions back to the original variables.
    _restoration: Restoration | None = None

    @cached_property
    def _program(self) -> Program:
        """Lay the formula out for the kernel.

        This is costly, and a model that is only simplified never needs it, so it is done lazily.
        """
        return compile_program(self._clauses, self._odds[self._used])

    @cached_property
    def _formula(self) -> "Formula":
        """Return the kernel object that draws, scores and sweeps assignments."""
        return _kernels.simd.Formula(self._program)

    def draw(self, n: int, context: Context) -> Draws:
        """Draw independent assignments, uniformly or in proportion to their weights.

        Parameters
        ----------
        n : int
            The number of assignments to draw.
        context : Context
            The run's context, which supplies the random numbers and the number of threads.

        Returns
        -------
        Draws
            The assignments as packed bits, and the number of clauses that each satisfies.
        """
        rows, false = np.empty((n, self._width), np.uint64), np.empty(n, np.uint64)
        seed = context.seed()

        def fill(part: slice) -> None:
            """Draw this slice of the batch, and count each assignment's false clauses."""
            self._formula.draw(rows[part], seed, part.start)
            self._formula.count_false(rows[part], false[part])

        self._spread(fill, n, 2, context)
        return Draws(rows, self.n_clauses - false.astype(np.float64))

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """Move each donor by `n_sweeps` Gibbs sweeps that keep its score at or above a level.

        Parameters
        ----------
        level : float
            The least number of clauses that must stay satisfied.
        donors : Draws
            The assignments to start from, and their scores.
        context : Context
            The run's context, which supplies the random numbers and the number of threads.

        Returns
        -------
        Draws
            One new assignment for each donor, in order, and the new scores.
        """
        states: Words = np.require(donors.states, np.uint64, ["C", "A"])
        before = np.require(donors.scores, np.float64, ["C", "A"])
        rows, scores = np.empty_like(states), np.empty_like(before)
        settings = math.ceil(max(level, 0)), self.n_clauses, self.n_sweeps, context.seed()

        def sweep(part: slice) -> None:
            """Sweep this slice of the donors, writing the new assignments and their scores."""
            self._formula.sweep(
                states[part], before[part], rows[part], scores[part], *settings, part.start
            )

        self._spread(sweep, len(before), self.n_sweeps, context)
        return Draws(rows, scores)

    def _spread(self, task: Callable[[slice], None], n: int, passes: int, context: Context) -> None:
        """Call `task` on slices that cover `n` chains, on several threads if that pays.

        `passes` is how many times the task visits the formula for each chain. Long work is cut into
        pieces, and the time limit is checked between them.
        """
        cost = passes * (len(self._clauses.literals) + 1)
        workers = min(context.workers, int(n * cost / _THREAD_WORK) + 1)
        if workers == 1 and n * cost < _CALL_WORK:
            task(slice(0, n))
            return
        stride = BLOCK * workers * math.ceil(_CALL_WORK / (BLOCK * cost))
        for start in range(0, n, stride):
            context.check()
            share(task, min(stride, n - start), workers, BLOCK, start)

    def samples(self, states: Array, rng: np.random.Generator) -> Bools:
        """Unpack states into assignments of all the original variables.

        Parameters
        ----------
        states : ndarray
            States from `draw` or `draw_above`.
        rng : numpy.random.Generator
            The source of values for the variables that the states do not determine.

        Returns
        -------
        ndarray of bool
            One assignment a row, with variable 1 in column 0. Rows are dropped from the end to keep
            the array within 1e8 values.
        """
        n_columns = (self._restoration or self).n_variables
        states = states[: max(1, _MAX_SAMPLE_BITS // max(1, n_columns))]
        packed = np.ascontiguousarray(states, "<u8").view(np.uint8)
        values = self._unpacked(packed, rng)
        return self._restoration(values, rng) if self._restoration else values

    def _unpacked(self, packed: Array, rng: np.random.Generator) -> Bools:
        """Unpack rows of bytes into truth values, drawing unused variables from their priors."""
        used = np.unpackbits(packed, axis=1, count=len(self._used), bitorder="little").view(bool)
        if len(self._used) == self.n_variables:
            return used
        true = weighting.probability_true(self._odds)
        values = np.empty((len(packed), self.n_variables), bool)
        for block in np.array_split(values, 1 + values.size // 10**6):
            block[:] = rng.random(block.shape) < true
        values[:, self._used] = used
        return values

    def __getstate__(self) -> dict[str, Any]:
        # The kernel is chosen again where the model arrives, for that machine.
        return {name: value for name, value in vars(self).items() if name != "_formula"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
