"""Formulas as compiled functions, which every kernel can call, on one point or on many."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from splitting import _kernels
from splitting._basics.types import Array
from splitting._models.expressions.algebra import level_of, progress_towards
from splitting._models.expressions.parsing import parsed, parsed_condition
from splitting._models.expressions.program import Program, compiled
from splitting._models.expressions.scope import Scope
from splitting._models.expressions.tree import ZERO, Expression, applied, number
from splitting._models.networks.network import Event
from splitting._models.paths.compiled import CompiledFunction
from splitting._models.paths.ends import Ends


@dataclass(frozen=True)
class Variables:
    """The names of a state's components, and the table in which a formula may look the time up."""

    names: tuple[str, ...]
    table: tuple[float, ...] = ()

    def program(self, roots: Sequence[Expression]) -> Program:
        return compiled(roots, self.names, self.table)


class _MadeOnUse(CompiledFunction):
    """A function whose machine form is made when it is first needed, and so is never pickled."""

    takes_data = True

    def __init__(self) -> None:
        self._made: dict[object, Any] = {}

    def _make(self) -> Any:
        raise NotImplementedError

    @property
    def closure(self) -> Any:
        if (simd := _kernels.simd) not in self._made:
            self._made.setdefault(simd, self._make())  # two threads must get the same one
        return self._made[simd]

    @property
    def capsule(self) -> Any:  # type: ignore[override]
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
        return int(self.closure.batched_address)

    def values(self, points: Array) -> Array:
        return self(points, len(self.roots))


class EventTable(NamedTuple):
    """Events in the form that `events.pxi` reads."""

    triggers: Program
    values: Program
    ends: Array
    components: Array
    is_count: Array
    persists: Array
    keeps_values: Array


class EventFunction(_MadeOnUse):
    """This is given the states before and after a move, and fires the events that it triggers."""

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


@dataclass(frozen=True)
class StepFormulas:
    """All that one step needs, from which the program for the kernels of `lanes.pxi` is made."""

    roots: tuple[Expression, ...]
    variables: Variables
    _programs: dict[tuple[Any, ...], Program] = field(default_factory=dict, repr=False)

    def program(self, ends: Ends) -> Program:
        """Return the program whose outputs are the coordinate, the stop and then the `roots`."""
        functions = ends.coordinate, ends.target, ends.stop
        coordinate, target, stop = key = tuple(f.roots[0] if f else ZERO for f in functions)
        if key not in self._programs:
            level = applied("if", target, number(math.inf), coordinate)
            self._programs[key] = self.variables.program([level, stop, *self.roots])
        return self._programs[key]


@dataclass(frozen=True)
class FormulaEnds:
    """A user's target, stop and coordinate as expressions. Each may be None."""

    coordinate: Expression | None
    target: Expression | None
    stop: Expression | None
    lower: Any
    upper: Any

    @classmethod
    def parse(
        cls, scope: Scope, coordinate: Any, target: Any, stop: Any, lower: Any, upper: Any
    ) -> "FormulaEnds":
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
        return [each for each in (self.coordinate, self.target, self.stop) if each is not None]

    def with_roots(self, roots: Sequence[Expression]) -> "FormulaEnds":
        """Return these ends with other expressions in place of the `roots`."""
        new = iter(roots)
        parts = [old and next(new) for old in (self.coordinate, self.target, self.stop)]
        return FormulaEnds(parts[0], parts[1], parts[2], self.lower, self.upper)

    def with_default_coordinate(self, start: Mapping[str, float]) -> "FormulaEnds":
        """Take a coordinate from the target, if none was given. `start` is a usual first state."""
        if self.coordinate is not None or self.target is None or self.upper is not None:
            return self
        if (found := level_of(self.target)) and math.isfinite(found[1]):
            # The target is then just the coordinate's upper end, so any level can be asked for.
            return FormulaEnds(found[0], None, self.stop, self.lower, found[1])
        hint = progress_towards(self.target, start)
        return FormulaEnds(hint, self.target, self.stop, self.lower, None)

    def compiled(self, variables: Variables) -> Ends:
        coordinate, target, stop = (
            each and FormulaFunction([each], variables, is_scalar=True)
            for each in (self.coordinate, self.target, self.stop)
        )
        return Ends.parse(coordinate, target, stop, self.lower, self.upper, compiled=True)


def digest_of(*parts: Program | Array) -> str:
    """Return a short name for some programs and arrays, by which a checkpoint knows a model."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(bytes(part) if isinstance(part, Program) else part.astype("<f8").tobytes())
    return digest.hexdigest()[:16]
