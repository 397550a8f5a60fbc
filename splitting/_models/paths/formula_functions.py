"""This module turns formulas into compiled functions, which every kernel can call."""

import hashlib
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from splitting import _kernels
from splitting._basics.types import Array
from splitting._models.expressions.algebra import after_change, level_of, progress_towards
from splitting._models.expressions.parsing import parsed, parsed_condition
from splitting._models.expressions.program import Program, compiled
from splitting._models.expressions.scope import Scope
from splitting._models.expressions.tree import ZERO, Expression, applied, in_order, number
from splitting._models.networks.network import Event
from splitting._models.paths.compiled import CompiledFunction
from splitting._models.paths.ends import Ends

# The limit on the kinds of jump times the nodes in the ends' formulas. At this size, building an
# `AfterJumps` takes about a tenth of a second.
_MOST_AFTER_JUMPS = 50_000


@dataclass(frozen=True)
class Variables:
    """This holds the names of a state's components, and a table of times.

    For a chain, `table` has the time that the formulas read in each interval between breaks.
    """

    names: tuple[str, ...]
    table: tuple[float, ...] = ()

    def program(self, roots: Sequence[Expression]) -> Program:
        """Compile expressions of these variables into a program with one output for each."""
        return compiled(roots, self.names, self.table)


class _MadeOnUse(CompiledFunction):
    """This function makes its kernel object on first use, and leaves that out of a pickle."""

    takes_data = True

    def __init__(self) -> None:
        self._made: dict[object, Any] = {}

    def _make(self) -> Any:
        """Build the kernel object for the instruction set in use. Subclasses define this."""
        raise NotImplementedError

    @property
    def closure(self) -> Any:
        """The kernel object for the instruction set that is in use."""
        if (simd := _kernels.simd) not in self._made:
            self._made.setdefault(simd, self._make())  # two threads must get the same one
        return self._made[simd]

    @property
    def capsule(self) -> Any:  # type: ignore[override]
        """The capsule that holds the pointers to the C function and its data, for the kernels."""
        return self.closure.capsule

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_made": {}}


class FormulaFunction(_MadeOnUse):
    """This function writes the values of some expressions, or with `is_scalar` returns one."""

    def __init__(
        self, roots: Sequence[Expression], variables: Variables, is_scalar: bool = False
    ) -> None:
        super().__init__()
        self.roots, self.program = tuple(roots), variables.program(roots)
        self._is_scalar = is_scalar

    def _make(self) -> Any:
        return _kernels.simd.Evaluator(self.program, self._is_scalar)

    @property
    def batched_address(self) -> int:
        """The address of a C function that evaluates many points at once. See `callback.pxd`."""
        return int(self.closure.batched_address)

    def values(self, points: Array) -> Array:
        """Return an array with a row for each point, and a column for each expression."""
        return self(points, len(self.roots))


class EventTable(NamedTuple):
    """This holds a network's events as the arrays that `Rules` in `events.pxi` describes."""

    triggers: Program
    values: Program
    ends: Array
    components: Array
    is_count: Array
    persists: Array
    keeps_values: Array


class EventFunction(_MadeOnUse):
    """This function gets the states before and after a move, and fires the triggered events.

    `counts` names the variables that must stay whole numbers and not negative.
    """

    def __init__(self, events: Sequence[Event], variables: Variables, counts: set[str]) -> None:
        super().__init__()
        assigned = [pair for event in events for pair in event.assignments.items()]
        self.table = EventTable(
            variables.program([event.trigger for event in events]),
            variables.program([value for _, value in assigned]),
            np.cumsum([len(event.assignments) for event in events]).astype(np.int32),
            np.array([variables.names.index(name) for name, _ in assigned], np.int32),
            np.array([name in counts for name, _ in assigned], np.uint8),
            np.array([event.persists for event in events], np.uint8),
            np.array([event.keeps_values for event in events], np.uint8),
        )

    def _make(self) -> Any:
        return _kernels.simd.Events(self.table)


class AfterJumps(NamedTuple):
    """This gives the coordinate and the stop after every kind of jump, from the state before.

    The ensemble can then judge a particle's children without writing their states.
    """

    function: FormulaFunction
    """This writes a coordinate, and any stop, for each group of jumps that affect them alike."""
    columns: Array
    """This gives the index of each kind of jump's coordinate among the function's values."""


@dataclass(frozen=True)
class StepFormulas:
    """This holds the formulas that one step needs, and compiles them for `lanes.pxi`.

    The `roots` are a diffusion's drift and noise, or a chain's rates and event triggers.
    """

    roots: tuple[Expression, ...]
    variables: Variables
    _programs: dict[tuple[Any, ...], Program] = field(default_factory=dict, repr=False)
    _after_jumps: dict[tuple[Any, ...], AfterJumps] = field(default_factory=dict, repr=False)

    def program(self, ends: Ends) -> Program:
        """Return the program whose outputs are the coordinate, the stop and then the `roots`."""
        if (key := _level_and_stop(ends)) not in self._programs:
            self._programs[key] = self.variables.program([*key, *self.roots])
        return self._programs[key]

    def after_jumps(self, ends: Ends, changes: Array) -> AfterJumps | None:
        """Return the ends after each of a chain's changes, or None if that would be too large."""
        roots = _level_and_stop(ends)[: 1 + (ends.stop is not None)]
        if len(changes) * len(in_order(roots)) > _MOST_AFTER_JUMPS:
            return None
        if roots not in self._after_jumps:
            by_name = (
                dict(zip(self.variables.names, row, strict=True)) for row in changes.tolist()
            )
            outcomes = [tuple(after_change(roots, change)) for change in by_name]
            places = {each: i * len(roots) for i, each in enumerate(dict.fromkeys(outcomes))}
            function = FormulaFunction([root for each in places for root in each], self.variables)
            columns = np.array([places[each] for each in outcomes], np.int32)
            self._after_jumps[roots] = AfterJumps(function, columns)
        return self._after_jumps[roots]


def _level_and_stop(ends: Ends) -> tuple[Expression, ...]:
    """Return the formulas of the coordinate, which is infinite in the target, and of the stop."""
    functions = ends.coordinate, ends.target, ends.stop
    coordinate, target, stop = (each.roots[0] if each else ZERO for each in functions)
    return applied("if", target, number(math.inf), coordinate), stop


@dataclass(frozen=True)
class FormulaEnds:
    """This holds a user's coordinate, target and stop as expressions, each of which may be None."""

    coordinate: Expression | None
    target: Expression | None
    stop: Expression | None
    lower: Any
    upper: Any
    is_own_coordinate: bool = False
    """Whether the package made the coordinate up, on a scale that means nothing to the user."""

    @classmethod
    def parse(
        cls, scope: Scope, coordinate: Any, target: Any, stop: Any, lower: Any, upper: Any
    ) -> "FormulaEnds":
        """Parse a user's coordinate, target and stop, each a formula in `scope` or None.

        `lower` and `upper` are kept unchecked until `compiled`. Raise TypeError unless there is a
        target, or else a coordinate and `upper`.
        """
        if target is None and (coordinate is None or upper is None):
            raise TypeError(
                'say which states to reach: give a target such as target="x >= 10", or a '
                "coordinate and upper="
            )
        return cls(
            None if coordinate is None else parsed(coordinate, scope, "the coordinate"),
            None if target is None else parsed_condition(target, scope, "the target"),
            None if stop is None else parsed_condition(stop, scope, "the stop"),
            lower,
            upper,
        )

    @cached_property
    def roots(self) -> list[Expression]:
        """The coordinate, the target and the stop, in that order, without any that is None."""
        return [each for each in (self.coordinate, self.target, self.stop) if each is not None]

    def with_roots(self, roots: Sequence[Expression]) -> "FormulaEnds":
        """Return these ends with other expressions in place of the `roots`."""
        new = iter(roots)
        parts = [old and next(new) for old in (self.coordinate, self.target, self.stop)]
        return replace(self, coordinate=parts[0], target=parts[1], stop=parts[2])

    def with_default_coordinate(
        self, start: Mapping[str, float], counts: Collection[str] = ()
    ) -> "FormulaEnds":
        """Return these ends with a coordinate derived from the target, if the user gave none.

        `start` is a typical first state, and `counts` are the variables that are whole numbers.
        """
        if self.coordinate is not None or self.target is None or self.upper is not None:
            return self
        if (found := level_of(self.target, counts)) and math.isfinite(found[1]):
            # The target is then just the coordinate's upper end, so any level can be asked for.
            return replace(self, coordinate=found[0], target=None, upper=found[1])
        if self.lower != -math.inf:
            return self  # `Ends.parse` will refuse a `lower` that has no coordinate
        hint = progress_towards(self.target, start)
        return replace(self, coordinate=hint, is_own_coordinate=True)

    def compiled(self, variables: Variables) -> Ends:
        """Return the ends as compiled functions of these variables."""
        coordinate, target, stop = (
            each and FormulaFunction([each], variables, is_scalar=True)
            for each in (self.coordinate, self.target, self.stop)
        )
        ends = Ends.parse(coordinate, target, stop, self.lower, self.upper, compiled=True)
        return replace(ends, is_own_coordinate=self.is_own_coordinate)


def digest_of(*parts: Program | Array) -> str:
    """Return a short hash of some programs and arrays, by which a checkpoint knows a model."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(bytes(part) if isinstance(part, Program) else part.astype("<f8").tobytes())
    return digest.hexdigest()[:16]
