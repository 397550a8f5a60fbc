"""A formula as a model: the score of an assignment is how many clauses it satisfies."""

import copy
import hashlib
import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from splitting import _kernels
from splitting._basics.checks import positive_number, whole_number
from splitting._basics.diagnostics import Diagnostic, Diagnostics, diagnostic
from splitting._basics.types import Array, Bools, Floats, Words
from splitting._basics.warnings import warn
from splitting._models.abilities import Finding
from splitting._models.diagnosing import Diagnosing
from splitting._models.protocol import Draws
from splitting._models.rare_values import CLIFF, unmet
from splitting._models.sat import weights as weighting
from splitting._models.sat.clauses import MAX_VARIABLES, Clauses, flatten, normalised, renumbered
from splitting._models.sat.dimacs import read_dimacs
from splitting._models.sat.program import Program, compile_program
from splitting._models.sat.reduction import Reduction, Restoration
from splitting._models.sat.simplifier import simplify
from splitting._models.sat.sizing import default_walks
from splitting._models.sat.source import Source
from splitting._models.sat.wide import WideFormula
from splitting._runtime.context import Context
from splitting._runtime.threads import share

if TYPE_CHECKING:
    from splitting._kernels.vectors.simd_baseline import Formula

_BLOCK = 512  # chains in the widest vector
# Work is counted in literals visited, about 0.02 ns each.
_THREAD_WORK = 5e6  # less than this is not worth a thread
_CALL_WORK = 5e9  # more than this would keep Ctrl-C and max_time waiting
_MAX_SAMPLE_BITS = 10**8
_BINARY = 0.05  # of the clauses
_KEPT_BY_SIMPLIFYING = (
    "diagnostics",
    "weighted",
    "projected",
    "has_weights_above_one",
    "has_zero_weights",
)


class SatModel(Diagnosing):
    """A formula in conjunctive normal form, for `count_solutions`.

    A state is an assignment, and its score is the number of clauses that it satisfies. Draws above
    a level are systematic Gibbs sweeps from a donor.

    Parameters
    ----------
    clauses : list of lists of int, integer array, or PySAT CNF
        The literal ``3`` is variable 3, and ``-3`` its negation. Rows of an array may end in zeros.
    n_variables : int, optional
        By default the largest variable named. Each unused variable doubles the count.
    n_sweeps : int
        Sweeps for each draw.
    weights : mapping of literal to weight, or sequence, optional
        Count each solution as the product of its literals' weights. A sequence gives the weights
        of the literals 1, 2, and so on, and a series those of the literals in its index.
        A literal whose negation weighs ``w`` defaults to
        ``1 - w``; a variable with no weights counts 1 either way.

    Attributes
    ----------
    n_variables, n_clauses, n_sweeps : int
    weighted : bool
    removed : mapping of str to int
        For a `simplified` model, how many variables went for each reason.

    Examples
    --------
    >>> import splitting as sp
    >>> low, high = sp.count_solutions(sp.SatModel([[1, 2], [-1, 3]]), rng=0).confidence_interval()
    >>> low < 4 < high
    True
    """

    batch_multiple = _BLOCK
    log10_floor = -math.inf
    projected = is_counted = unsatisfiable = has_weights_above_one = has_zero_weights = False
    exact_count: int | None = None
    removed: Mapping[str, int] = MappingProxyType({})
    lower_tail_advice = "Its score is the number of satisfied clauses; see count_solutions."
    _hooks = (
        *("advice_if_unfinished", "default_walks", "digest", "hindrance"),
        *("has_weights_above_one", "has_zero_weights"),
    )
    user_functions = ()
    probe_size = 8
    _restoration: Restoration | None = None  # to the original variables, once it is simplified
    _doublings, _multiplier = 0, Fraction(1)  # from a file

    def __init__(
        self,
        clauses: Any,
        n_variables: int | None = None,
        *,
        n_sweeps: int = 4,
        weights: Any = None,
    ) -> None:
        flat = flatten(clauses)
        largest = int(np.abs(flat.literals).max(initial=0))
        if n_variables is None:
            n_variables = max(largest, getattr(clauses, "nv", 0))
        self.n_variables = whole_number("n_variables", n_variables, 0, MAX_VARIABLES)
        if largest > self.n_variables:
            raise ValueError(f"the clauses use variable {largest}, but n_variables={n_variables}")
        self.n_clauses = len(flat.lengths)
        self.n_sweeps = whole_number("n_sweeps", n_sweeps, maximum=1_000_000)
        given = {} if weights is None else weighting.by_literal(weights, self.n_variables)
        self.weighted = bool(given)
        self.has_weights_above_one = any(weight > 1 for weight in given.values())
        odds, self._log2_scale = weighting.prior(given, self.n_variables)
        self.diagnostics: Diagnostics = ()
        self._odds, self.has_zero_weights = odds, not odds.all()
        # States hold only the variables that matter; `samples` fills in the others.
        literals, lengths = normalised(flat)
        self._used, numbers = renumbered(np.abs(literals) - 1)
        self._clauses = Clauses(np.sign(literals) * (numbers + 1), lengths)
        self._width = -(-len(self._used) // 64)

    # Made on first use: this is the costly part, and a model that is only simplified needs none.

    @cached_property
    def _program(self) -> Program:
        return compile_program(self._clauses, self._odds[self._used])

    @cached_property
    def _formula(self) -> "Formula":
        return _kernels.simd.Formula(self._program)

    @classmethod
    def from_dimacs(
        cls,
        path: Source,
        *,
        n_sweeps: int = 4,
        ignore_projection: bool = False,
        max_time: float | None = None,
    ) -> "SatModel":
        """Read a DIMACS CNF file, with its weights and multiplier if it has them.

        Parameters
        ----------
        path : path, open file, or "-" for standard input
            Plain, or compressed with gzip, bzip2 or xz.
        n_sweeps : int
            Sweeps for each draw.
        ignore_projection : bool
            Count over all the variables even if the file asks for a projection. Otherwise such a
            file is refused, unless the other variables are proven to be functions of those.
        max_time : float, optional
            Seconds after which that proof is given up.

        Returns
        -------
        SatModel

        Raises
        ------
        ValueError
            If the file is not CNF, or asks for what cannot be counted here. It names the line.
        """
        cnf = read_dimacs(path, ignore_projection=ignore_projection, deadline=_deadline(max_time))
        model = cls(cnf.clauses, cnf.n_variables, n_sweeps=n_sweeps, weights=cnf.weights)
        model._doublings, model._multiplier = cnf.doublings, cnf.multiplier
        model._log2_scale += cnf.doublings + weighting.log2(cnf.multiplier)
        model.weighted |= cnf.declared_weighted
        model.diagnostics, model.projected = cnf.diagnostics, cnf.projected
        warn(cnf.diagnostics)
        return model

    def simplified(self, *, max_time: float | None = None) -> "SatModel":
        """Return a smaller model with the same count. Its solutions are in this one's variables.

        It removes variables that are forced, equal to others or defined by others, and parts that
        are small enough to enumerate. If nothing remains, `count_solutions` is exact.

        Parameters
        ----------
        max_time : float, optional
            Seconds after which no further step is begun. The count is kept all the same. Putting
            the result together takes a little longer, in proportion to what remains.

        Returns
        -------
        SatModel

        Examples
        --------
        >>> import splitting as sp
        >>> model = sp.SatModel([[1], [-1, 2], [3, 4, 5]]).simplified()
        >>> sp.count_solutions(model).exact_count
        7
        """
        if self._restoration is not None:
            return self
        literals, lengths = self._clauses
        literals = np.sign(literals) * (self._used[np.abs(literals) - 1] + 1)
        simplify(
            reduction := Reduction(Clauses(literals, lengths), self._odds, _deadline(max_time))
        )
        clauses, odds, log2_factor = reduction.rest()
        rest = SatModel(clauses, len(odds), n_sweeps=self.n_sweeps)
        for name in _KEPT_BY_SIMPLIFYING:
            setattr(rest, name, getattr(self, name))
        rest._odds, rest._restoration = odds, reduction.restoration
        if reduction.contradicted:
            rest.unsatisfiable = rest.is_counted = True
            rest._log2_scale, rest.exact_count, rest.removed = -math.inf, 0, {}
            return rest
        n_free = self.n_variables - len(odds) - sum(reduction.tally.values())
        rest._log2_scale, rest.is_counted = self._log2_scale + log2_factor, not rest.n_clauses
        rest.removed = reduction.tally | {"free": n_free}
        if rest.is_counted and not self.weighted:
            rest.exact_count = reduction.whole_count(self._multiplier, self._doublings + n_free)
        return rest

    def _simplifying_may_help(self) -> bool:
        """Units and binary clauses are the marks of forced, equivalent and gate variables."""
        if self._restoration is not None:
            return False
        lengths = self._clauses.lengths
        return bool((lengths < 2).any() or np.count_nonzero(lengths == 2) > _BINARY * len(lengths))

    @property
    def mixing_advice(self) -> str:
        """What to do about few families."""
        first = "count model.simplified(), or " if self._simplifying_may_help() else ""
        return f"{first}raise n_sweeps (--sweeps)"

    @property
    def hindrance(self) -> Diagnostic | None:
        """What may have held up walks that stalled or stopped."""
        return diagnostic("unsimplified") if self._simplifying_may_help() else None

    @property
    def advice_if_unfinished(self) -> str:
        """The message of `hindrance`, or nothing."""
        return self.hindrance.message if self.hindrance else ""

    def draw(self, n: int, context: Context) -> Draws:
        """See `Model`."""
        rows, false = np.empty((n, self._width), np.uint64), np.empty(n, np.uint64)
        seed = context.seed()

        def fill(part: slice) -> None:
            self._formula.draw(rows[part], seed, part.start)
            self._formula.count_false(rows[part], false[part])

        self._spread(fill, n, 2, context)
        return Draws(rows, self.n_clauses - false.astype(np.float64))

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """See `Model`."""
        states: Words = np.require(donors.states, np.uint64, ["C", "A"])
        before = np.require(donors.scores, np.float64, ["C", "A"])
        rows, scores = np.empty_like(states), np.empty_like(before)
        settings = math.ceil(max(level, 0)), self.n_clauses, self.n_sweeps, context.seed()

        def sweep(part: slice) -> None:
            self._formula.sweep(
                states[part], before[part], rows[part], scores[part], *settings, part.start
            )

        self._spread(sweep, len(before), self.n_sweeps, context)
        return Draws(rows, scores)

    def _spread(self, task: Callable[[slice], None], n: int, passes: int, context: Context) -> None:
        cost = passes * (len(self._clauses.literals) + 1)
        workers = min(context.workers, int(n * cost / _THREAD_WORK) + 1)
        if workers == 1 and n * cost < _CALL_WORK:
            task(slice(0, n))
            return
        stride = _BLOCK * workers * math.ceil(_CALL_WORK / (_BLOCK * cost))
        for start in range(0, n, stride):
            context.check()
            share(task, min(stride, n - start), workers, _BLOCK, start)

    def samples(self, states: Array, rng: np.random.Generator) -> Bools:
        """Unpack states into rows of truth values, at most 1e8 values in all."""
        n_columns = (self._restoration or self).n_variables
        states = states[: max(1, _MAX_SAMPLE_BITS // max(1, n_columns))]
        packed = np.ascontiguousarray(states, "<u8").view(np.uint8)
        values = self._unpacked(packed, rng)
        return self._restoration(values, rng) if self._restoration else values

    def _unpacked(self, packed: Array, rng: np.random.Generator) -> Bools:
        used = np.unpackbits(packed, axis=1, count=len(self._used), bitorder="little").view(bool)
        if len(self._used) == self.n_variables:
            return used
        true = weighting.probability_true(self._odds)
        values = np.empty((len(packed), self.n_variables), bool)
        for block in np.array_split(values, 1 + values.size // 10**6):
            block[:] = rng.random(block.shape) < true
        values[:, self._used] = used
        return values

    def default_walks(self, pilot: bool) -> int:
        """Return the number of walks that `count_solutions` takes if it is given none."""
        n_walks = default_walks(self._clauses, self._program.odds, self.n_sweeps, pilot)
        return _BLOCK * math.ceil(n_walks / _BLOCK)

    def diagnose(self, finding: Finding) -> Diagnostics:
        """Return what the model knows against a result."""
        if not self.weighted or finding.samples is None:
            return ()
        unseen = self._unseen(finding.samples)
        return unmet(((f"The literal {literal}", mass) for literal, mass in unseen), finding)

    def _unseen(self, samples: Bools) -> Iterator[tuple[int, float]]:
        odds, literals = self._odds, self._clauses.literals
        # A rare value can only help if some clause holds it.
        literals = np.sign(literals) * (self._used[np.abs(literals) - 1] + 1)
        signed = np.sign(literals) * odds[np.abs(literals) - 1]
        for literal in np.unique(literals[(signed > 0) & (signed < CLIFF)]).tolist():
            column = abs(literal) - 1
            original = int(self._restoration.remaining[column]) if self._restoration else column
            if not (samples[:, original] == (literal > 0)).any():
                yield int(math.copysign(original + 1, literal)), math.log(abs(odds[column]))

    @property
    def log2_scale(self) -> float:
        """The binary logarithm of the total weight of all assignments."""
        return self._log2_scale

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was odd in the file that it was read from."""
        return tuple(each.message for each in self.diagnostics)

    def widened(self) -> WideFormula | None:
        """Return the formula under more even weights, if it has weights."""
        return (
            WideFormula(self._with_odds, self._program.odds, self.samples)
            if self.weighted
            else None
        )

    def _with_odds(self, odds: Floats) -> "SatModel":
        other = object.__new__(type(self))
        vars(other).update(self.__getstate__(), _program=replace(self._program, odds=odds))
        return other

    def with_sweeps(self, n_sweeps: int) -> "SatModel":
        """Return the same formula with another number of sweeps a draw."""
        other = copy.copy(self)
        other.n_sweeps = n_sweeps
        return other

    def digest(self) -> str:
        """Return a hash of the formula and its weights."""
        digest = hashlib.sha256(f"{self.n_variables} {self.n_clauses}".encode())
        for array in (*self._clauses, self._used, self._odds):
            digest.update(array.astype("<f8").tobytes())
        return digest.hexdigest()[:32]

    def fingerprint(self) -> str:
        """See `Model`."""
        return f"formula {self.digest()}, n_sweeps={self.n_sweeps}"

    def __getstate__(self) -> dict[str, Any]:
        # The kernel is chosen again where the model arrives, for that machine.
        return {name: value for name, value in vars(self).items() if name != "_formula"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)

    def __repr__(self) -> str:
        kind = "weighted, " if self.weighted else ""
        return f"SatModel({kind}{self.n_variables:,} variables, {self.n_clauses:,} clauses)"


def _deadline(max_time: float | None) -> float:
    return (
        math.inf if max_time is None else time.monotonic() + positive_number("max_time", max_time)
    )


def require_formula(caller: str, model: object) -> None:
    if not isinstance(model, SatModel):
        raise TypeError(
            f"{caller} takes a SatModel, not {type(model).__name__}; make one with "
            "SatModel(clauses) or SatModel.from_dimacs(path)"
        )
