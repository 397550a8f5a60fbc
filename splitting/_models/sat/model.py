"""`SatModel` makes a formula into a model, whose score is the number of satisfied clauses."""

import copy
import hashlib
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from types import MappingProxyType
from typing import Any

import numpy as np

from splitting._basics.checks import positive_number, whole_number
from splitting._basics.diagnostics import Diagnostic, Diagnostics, diagnostic
from splitting._basics.types import Bools, Floats
from splitting._basics.warnings import warn
from splitting._models.abilities import Finding
from splitting._models.rare_values import CLIFF, unmet
from splitting._models.sat import weights as weighting
from splitting._models.sat.assignments import BLOCK, Assignments
from splitting._models.sat.clauses import MAX_VARIABLES, Clauses, flatten, normalised, renumbered
from splitting._models.sat.dimacs import read_dimacs
from splitting._models.sat.reduction import Reduction
from splitting._models.sat.simplifier import simplify
from splitting._models.sat.sizing import default_walks
from splitting._models.sat.source import Source
from splitting._models.sat.wide import WideFormula

_BINARY = 0.05  # simplifying is advised if more than this share of the clauses are binary
_KEPT_BY_SIMPLIFYING = (
    "diagnostics",
    "weighted",
    "projected",
    "has_weights_above_one",
    "has_zero_weights",
)

_MOST_SWEEPS = 1_000_000  # far more than any draw needs


class SatModel(Assignments):
    """Model a Boolean formula in conjunctive normal form (CNF), for `count_solutions`.

    A state is an assignment of the variables, and its score is the number of clauses that it
    satisfies. A draw above a level is made by systematic Gibbs sweeps from an earlier state: each
    sweep redraws every variable in turn, keeping the score at or above the level.

    Parameters
    ----------
    clauses : list of lists of int, integer array, or PySAT CNF
        Each clause lists literals, of which at least one must hold. The literal ``3`` is variable
        3, and ``-3`` its negation. The rows of an array may be padded with zeros.
    n_variables : int, optional
        The number of variables. By default it is the largest that the clauses name. Each variable
        that no clause uses doubles the count.
    n_sweeps : int, default 4
        The number of Gibbs sweeps for each draw. More sweeps mix better, and take longer.
    weights : mapping of int to float, or sequence of float, optional
        Count each solution as the product of its literals' weights, which cannot be negative. A
        mapping, or a pandas series, gives the weights by literal. A sequence gives those of the
        literals 1, 2, and so on. If only one of a variable's literals has a weight ``w``, the other
        weighs ``1 - w``. If neither has, both weigh 1.

    Attributes
    ----------
    n_variables : int
        The number of variables.
    n_clauses : int
        The number of clauses, which is the score of a solution.
    n_sweeps : int
        The number of Gibbs sweeps for each draw.
    weighted : bool
        Whether the count is a total weight.
    removed : mapping of str to int
        For a `simplified` model, how many variables were removed as "forced", "equivalent",
        "defined", "enumerated" or "free". Otherwise it is empty.
    exact_count : int or None
        The count, if `simplified` has found it exactly as a whole number.

    Raises
    ------
    TypeError
        If `clauses` does not hold lists of integers.
    ValueError
        If a literal is 0 or beyond `n_variables`, or a weight is invalid.

    See Also
    --------
    count_solutions : Estimate the number of solutions, or their total weight.
    SatModel.from_dimacs : Read a formula from a file.
    SatModel.simplified : Make a formula smaller without changing its count.

    Examples
    --------
    >>> import splitting as sp
    >>> low, high = sp.count_solutions(sp.SatModel([[1, 2], [-1, 3]]), rng=0).confidence_interval()
    >>> low < 4 < high
    True
    """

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
    # A DIMACS file may ask for the count to be multiplied by `_multiplier * 2**_doublings`.
    _doublings, _multiplier = 0, Fraction(1)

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
        self.n_sweeps = whole_number("n_sweeps", n_sweeps, maximum=_MOST_SWEEPS)
        given = {} if weights is None else weighting.by_literal(weights, self.n_variables)
        self.weighted = bool(given)
        self.has_weights_above_one = any(weight > 1 for weight in given.values())
        odds, self._log2_scale = weighting.prior(given, self.n_variables)
        self.diagnostics: Diagnostics = ()
        self._odds, self.has_zero_weights = odds, not odds.all()
        # States hold only the variables that some clause uses; `samples` fills in the others.
        literals, lengths = normalised(flat)
        self._used, numbers = renumbered(np.abs(literals) - 1)
        self._clauses = Clauses(np.sign(literals) * (numbers + 1), lengths)
        self._width = -(-len(self._used) // 64)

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
        path : str, path-like or open file
            The file, which may be compressed with gzip, bzip2 or xz. "-" is standard input.
        n_sweeps : int, default 4
            The number of Gibbs sweeps for each draw.
        ignore_projection : bool, default False
            Count over all the variables, even if the file asks for a projected count over some of
            them. Otherwise such a file is refused, unless the remaining variables are proven to be
            functions of the projected ones, so that the two counts are equal.
        max_time : float, optional
            The seconds after which that proof is given up. By default there is no time limit.

        Returns
        -------
        SatModel
            The file's formula.

        Raises
        ------
        ValueError
            If the file is not CNF, or asks for a count that is not supported. The message gives the
            line number.

        Warns
        -----
        SplittingWarning
            If the file can be read but is irregular, such as one with a wrong clause count.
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
        """Return a smaller model with the same count, whose solutions use the original variables.

        Simplifying removes variables that are forced, equivalent to others or defined by others,
        since those hold up the Gibbs sweeps. It also counts independent parts that are small enough
        to enumerate. If nothing remains, `count_solutions` is exact.

        Parameters
        ----------
        max_time : float, optional
            The seconds after which no further step is begun. The count is kept all the same.
            Putting the result together takes a little longer, in proportion to what remains. By
            default there is no time limit.

        Returns
        -------
        SatModel
            The simplified model. Its score counts the new clauses, not the original ones.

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
        """Return whether the formula is unsimplified, and has unit or many binary clauses.

        Such clauses are the marks of forced, equivalent and gate variables.
        """
        if self._restoration is not None:
            return False
        lengths = self._clauses.lengths
        return bool((lengths < 2).any() or np.count_nonzero(lengths == 2) > _BINARY * len(lengths))

    @property
    def mixing_advice(self) -> str:
        """Return advice on poor mixing, as a clause to follow "Raise n_walks, or"."""
        first = "count model.simplified(), or " if self._simplifying_may_help() else ""
        return f"{first}raise n_sweeps (--sweeps)"

    @property
    def hindrance(self) -> Diagnostic | None:
        """Return the advice to simplify, if that may help walks that did not finish."""
        return diagnostic("unsimplified") if self._simplifying_may_help() else None

    @property
    def advice_if_unfinished(self) -> str:
        """Return the text of `hindrance`, or an empty string if there is none."""
        return self.hindrance.message if self.hindrance else ""

    def default_walks(self, pilot: bool) -> int:
        """Return the number of walks that `count_solutions` takes if it is given none.

        With `pilot`, return the smaller number for a trial run that sizes a later one.
        """
        n_walks = default_walks(self._clauses, self._program.odds, self.n_sweeps, pilot)
        return BLOCK * math.ceil(n_walks / BLOCK)

    def diagnose(self, finding: Finding) -> Diagnostics:
        """Warn of literals whose weight is so small that the walks may have missed them."""
        if not self.weighted or finding.samples is None:
            return ()
        unseen = self._unseen(finding.samples)
        return unmet(((f"The literal {literal}", mass) for literal, mass in unseen), finding)

    def _unseen(self, samples: Bools) -> Iterator[tuple[int, float]]:
        """Yield each rare literal that holds in no sample, with its log-probability."""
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
        """Return log2 of the factor that turns the probability of a solution into the count.

        Before simplifying, that factor is the total weight of all assignments.
        """
        return self._log2_scale

    @property
    def warnings(self) -> tuple[str, ...]:
        """Return the warnings about irregularities in the file that the formula came from."""
        return tuple(each.message for each in self.diagnostics)

    def widened(self) -> WideFormula | None:
        """Return the family of laws with more even weights, or None if there are no weights."""
        return (
            WideFormula(self._with_odds, self._program.odds, self.samples)
            if self.weighted
            else None
        )

    def _with_odds(self, odds: Floats) -> "SatModel":
        """Return a copy of the model that samples its used variables with other priors."""
        other = object.__new__(type(self))
        vars(other).update(self.__getstate__(), _program=replace(self._program, odds=odds))
        return other

    def with_sweeps(self, n_sweeps: int) -> "SatModel":
        """Return the same formula with another number of Gibbs sweeps for each draw.

        Parameters
        ----------
        n_sweeps : int
            The new number of sweeps.

        Returns
        -------
        SatModel
            A copy of this model, which is itself unchanged.
        """
        other = copy.copy(self)
        other.n_sweeps = whole_number("n_sweeps", n_sweeps, maximum=_MOST_SWEEPS)
        return other

    def digest(self) -> str:
        """Return a hash of the formula and its weights."""
        digest = hashlib.sha256(f"{self.n_variables} {self.n_clauses}".encode())
        for array in (*self._clauses, self._used, self._odds):
            digest.update(array.astype("<f8").tobytes())
        return digest.hexdigest()[:32]

    def fingerprint(self) -> str:
        """Return a description by which a checkpoint tells this model from others.

        Returns
        -------
        str
            A hash of the formula and its weights, and the number of sweeps.
        """
        return f"formula {self.digest()}, n_sweeps={self.n_sweeps}"

    def __repr__(self) -> str:
        kind = "weighted, " if self.weighted else ""
        return f"SatModel({kind}{self.n_variables:,} variables, {self.n_clauses:,} clauses)"


def _deadline(max_time: float | None) -> float:
    """Return the time, by `time.monotonic`, at which `max_time` seconds from now are over."""
    return (
        math.inf if max_time is None else time.monotonic() + positive_number("max_time", max_time)
    )


def require_formula(caller: str, model: object) -> None:
    """Raise TypeError, naming the function `caller`, unless the model is a `SatModel`."""
    if not isinstance(model, SatModel):
        raise TypeError(
            f"{caller} takes a SatModel, not {type(model).__name__}; make one with "
            "SatModel(clauses) or SatModel.from_dimacs(path)"
        )
