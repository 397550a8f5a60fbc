"""Widen the laws of a function's inputs, and move states under the widened laws.

Normals get a larger standard deviation. An independent input with few atoms has its masses raised
to a power instead, and a state holds the index of its atom. Widening the normal behind such an
input would do much the same, but the weights would then depend on where that normal lies within the
atom's interval, which adds noise.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from splitting import _kernels
from splitting._basics.types import Array, Floats
from splitting._kernels.functions.atoms import Atoms
from splitting._models.function.atom_table import AtomTable
from splitting._models.function.inputs import Inputs
from splitting._models.function.score import Score
from splitting._models.protocol import Draws
from splitting._runtime.context import Context

# Moves of the normals are tuned towards this acceptance rate. It is lower than the walks' rate,
# since here a long step that succeeds is worth the many that fail.
_ACCEPTANCE = 0.3
# Moves of the atoms aim higher, since one try that leaves the event spoils all those made with it.
_ATOM_ACCEPTANCE = 0.6
_FIRST_STEP = 0.7
# To stay in the event, a Crank-Nicolson step of "all" the normals must be small. Two other moves go
# further where few directions matter: redrawing "some" inputs, and a step "across" the direction of
# the event. "better" stands for whichever of those two has lately renewed more of a state, and
# "worse" for the other.
_MOVES: tuple[str, ...] = "all", "better", "better", "all", "better", "worse"
# with fewer normals than this, only the move "all" is used on them
_MANY_NORMALS = 8
# These are the least, the initial and the greatest number of moves at each exponent.
_MOVE_RANGE = 5, 6, 18
_MOVE_RANGE_WITH_FEW = 3, 5, 18
_MOVE_RANGE_WITH_ATOMS = 8, 10, 12  # most of these moves need no evaluation
_MOST_TRIES = 32  # the most steps of the discrete inputs that share one evaluation


class WideInputs:
    """This is the `WidenedLaw` and the `InputSpace` of a `FunctionModel`.

    It draws and moves the inputs under their widened laws, and scores them. `sign` is -1 if the
    score is to be negated, for an event in the lower tail, and otherwise 1.
    """

    climbs_at = None
    has_rare_parts = True

    def __init__(self, inputs: Inputs, score: Score, sign: float) -> None:
        self._inputs = inputs
        self._rest, listed = inputs.apart_from_atoms()
        self.table = AtomTable.of(listed) if listed else None
        self.n_inputs, self._score, self._sign = inputs.dimension, score, sign
        self.normal_columns = np.arange(self.n_inputs)
        self._values: Callable[[Floats], Floats] = self._rest.quickest_map()
        if self.table is not None:
            self.normal_columns = np.delete(self.normal_columns, self.table.columns)
            self._values, self._own_atoms = self._values_with_atoms, self._atoms(1)
        n_normals = self.n_normals = len(self.normal_columns)
        self._cycle = () if not n_normals else _MOVES if n_normals >= _MANY_NORMALS else _MOVES[:1]
        if self.table is not None:
            self._cycle = (*(name for move in self._cycle for name in (move, "atoms")),) or (
                "atoms",
            )
        self.move_range = _MOVE_RANGE if n_normals >= _MANY_NORMALS else _MOVE_RANGE_WITH_FEW
        if self.table is not None:
            self.move_range = _MOVE_RANGE_WITH_ATOMS
        self._scorer = _kernels.simd.Scorer(score, self._values)

    def _atoms(self, exponent: float) -> Atoms:
        """Return the kernel that samples the tabulated discrete inputs at this exponent."""
        return Atoms(self.table, self.n_inputs, exponent)

    def _values_with_atoms(self, states: Floats) -> Floats:
        """Convert states that hold both normals and indices of atoms to input values."""
        values = self._rest.values(states)
        self._own_atoms.write_values(states, values)
        return values

    def from_normals(self, states: Floats) -> Floats:
        """Convert states of the walks, in which every input is a normal, to this space."""
        if (table := self.table) is None:
            return states
        values, states = self._inputs.values(states), states.copy()
        for law, (first, last) in enumerate(pairwise(table.starts)):
            columns = table.columns[table.laws == law]
            states[:, columns] = first + table.values[first : last - 1].searchsorted(
                values[:, columns]
            )
        return states

    def samples(self, states: Array, rng: object = None) -> Floats:
        """Convert states to inputs in the user's units, with the constants and any names."""
        return self._inputs.layout.table(self._values(states))

    def scores_of(self, states: Array, context: Context) -> Floats:
        """Evaluate the score at the states, negating it if the model is mirrored."""
        return self._scorer.checked(states, context, self._sign)

    def draw(self, n: int, exponent: float, context: Context) -> Draws:
        """Draw and score `n` independent states from the law tempered by `exponent`."""
        states = np.empty((n, self.n_inputs))
        if self.n_normals:
            _kernels.simd.fill_normals(states.reshape(-1), context.seed())
            states *= exponent**-0.5
        if self.table is not None:
            self._atoms(exponent).draw(states, context.seed())
        return Draws(states, self.scores_of(states, context))

    def energies(self, states: Array) -> Floats:
        """Return -log of each state's density under the model's own law, up to a constant."""
        normals = states if self.table is None else states[:, self.normal_columns]
        energies: Floats = np.einsum("ij,ij->i", normals, normals) / 2
        return energies if self.table is None else energies + self._own_atoms.total_costs(states)

    def log_normaliser(self, exponent: float) -> float:
        """Return the log of the integral of `exp(-exponent * energy)`, up to a constant."""
        of_atoms = 0 if self.table is None else self._atoms(exponent).log_normaliser
        return of_atoms - self.n_normals / 2 * math.log(exponent)

    def moved(
        self,
        draws: Draws,
        families: Array,
        exponent: float,
        level: float,
        n_moves: int,
        context: Context,
    ) -> Draws:
        """Make `n_moves` Markov moves of the draws in place, tune their sizes, and return them.

        The moves leave invariant the law at `exponent`, given `score >= level`. `families` holds
        the index of each draw's first ancestor.
        """
        chains, tuning = _kernels.simd.Chains(*draws, self._sign), context.tuning
        atoms, turn = self.table and self._atoms(exponent), int(tuning.get("turn", 0))
        halves = self._directions(draws.states, families) if "better" in self._cycle else None
        for step in range(turn, turn + n_moves):
            move = self._cycle[step % len(self._cycle)]
            if atoms and move == "atoms":
                self._move_atoms(atoms, draws, level, context)
                continue
            if move != "all":
                some_leads = tuning.get("some renews", 1) > tuning.get("across renews", 1)
                move = "some" if some_leads == (move == "better") else "across"
            size = tuning.get(move, _FIRST_STEP)
            chains.crank_nicolson(1 if move == "some" else size, context.seed(), exponent**-0.5)
            if move == "some":
                chains.keep_all_but(size, context.seed())
            elif halves and move == "across":
                chains.keep_along(*halves)
            if self.table is not None:
                chains.proposals[:, self.table.columns] = draws.states[:, self.table.columns]
            n_accepted = self._scorer.try_proposals(chains, level, context)
            tuning[move] = _kernels.simd.resized(size, n_accepted, len(families), _ACCEPTANCE)
            if move != "all":
                renewed = size if move == "some" else size**2
                tuning[f"{move} renews"] = renewed * n_accepted / len(families)
        tuning["turn"] = (turn + n_moves) % len(self._cycle)
        return draws

    def _directions(self, states: Floats, families: Array) -> tuple[Floats, Array]:
        """Return two unit vectors that point to the event, and which of them each state uses.

        The families are split into odd and even, and each half uses the direction of the other
        half's mean. A move that was fitted to the states that it moves would not keep their law.
        """
        odd = families & 1
        sums = np.array([odd, 1 - odd], float) @ states
        if self.table is not None:
            sums[:, self.table.columns] = 0
        return sums / (np.sqrt(np.einsum("ij,ij->i", sums, sums)[:, None]) + 1e-300), odd

    def _move_atoms(self, atoms: Atoms, draws: Draws, level: float, context: Context) -> None:
        """Move the draws' discrete inputs in place, keeping their scores at or above `level`."""
        size = context.tuning.get("tries", 2 / _MOST_TRIES)
        rows, proposals = atoms.propose(draws.states, round(size * _MOST_TRIES), context.seed())
        if not len(rows):
            return
        scores = self.scores_of(proposals, context)
        taken = np.flatnonzero(scores >= level)
        draws.states[rows[taken]], draws.scores[rows[taken]] = proposals[taken], scores[taken]
        size = _kernels.simd.resized(size, len(taken), len(rows), _ATOM_ACCEPTANCE)
        context.tuning["tries"] = max(size, 1 / _MOST_TRIES)
