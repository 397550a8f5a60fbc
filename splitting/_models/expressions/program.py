"""This module compiles expressions into instructions for the vector kernel."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from splitting import _kernels
from splitting._basics.types import Array, Bools, Floats
from splitting._models.expressions.tree import ZERO, Expression, in_order


@dataclass(frozen=True)
class Program:
    """A program is a list of instructions on *rows*, which are the kernel's registers.

    A row holds one value for each of many points. The first rows hold the points' components, the
    next hold the constants, and the rest hold intermediate results.
    """

    codes: Array
    """For each instruction: its operation, the row of its result, and three rows of arguments."""
    numbers: Floats
    """For each instruction, the constants k and c of `operations.pxi`."""
    constants: Floats
    table: Floats
    """The values that the operation "look up" picks from."""
    inputs: Array
    """The components that are read."""
    outputs: Array
    """The row of each result."""
    is_zero: Bools
    """A mask of the results that are always 0."""
    dimension: int
    n_rows: int

    def __bytes__(self) -> bytes:
        """Return all the fields as little-endian doubles, for hashing the program."""
        return b"".join(np.asarray(getattr(self, f.name), "<f8").tobytes() for f in fields(self))


class _Step(NamedTuple):
    """This is an instruction whose rows are not yet chosen. See `operations.pxi` for k and c."""

    operation: str
    arguments: tuple[Expression, ...]
    k: float = 1.0
    c: float = 0.0


def compiled(
    roots: Sequence[Expression], names: Sequence[str], table: Sequence[float] = ()
) -> Program:
    """Return the program that computes the `roots` from variables with these names.

    A row is used again once its value is no longer needed, so that the rows stay in the cache.
    """
    steps = _steps(roots)
    leaves = [a for step in steps.values() for a in step.arguments] + list(roots)
    constants = list(dict.fromkeys(leaf for leaf in leaves if leaf.is_number))
    places = {name: i for i, name in enumerate(names)}
    rows = {leaf: places[leaf.value] for leaf in leaves if leaf.operation == "variable"}
    inputs = sorted(rows.values())
    rows |= {constant: len(names) + i for i, constant in enumerate(constants)}
    uses_left, n_rows, free = Counter(leaves), len(names) + len(constants), list[int]()
    codes = []
    for node, step in steps.items():
        arguments = [rows[each] for each in step.arguments]
        for each in step.arguments:
            uses_left[each] -= 1
            free += [rows[each]] * (each in steps and not uses_left[each])
        rows[node], n_rows = (free.pop(), n_rows) if free else (n_rows, n_rows + 1)
        code = _kernels.simd.OPERATIONS.index(step.operation)
        codes.append([code, rows[node], *(arguments * 3)[:3]])
    return Program(
        np.array(codes, np.int32).reshape(-1, 5),
        np.array([(step.k, step.c) for step in steps.values()], np.float64).reshape(-1, 2),
        np.array([constant.value for constant in constants], np.float64),
        np.array(table, np.float64),
        np.array(inputs, np.int32),
        np.array([rows[root] for root in roots], np.int32),
        np.array([root is ZERO for root in roots], bool),
        len(names),
        max(1, n_rows),
    )


def _steps(roots: Sequence[Expression]) -> dict[Expression, _Step]:
    """Return the instruction for each node that needs one, in the order in which they must run.

    A multiplication by a constant is merged into a neighbouring instruction, which changes no
    digit.
    """
    order = in_order(roots)
    n_uses = Counter([*roots, *(each for node in order for each in node.arguments)])
    steps = {node: _step(node, n_uses) for node in order if node.arguments}
    needed = set(roots)
    for node in reversed(steps):
        if node in needed:
            needed.update(steps[node].arguments)
    return {node: step for node, step in steps.items() if node in needed}


def _step(node: Expression, n_uses: Counter[Expression]) -> _Step:
    """Return a node's instruction, with any constant factor or term absorbed as its k or c."""

    def scaled(part: Expression) -> tuple[float, Expression]:
        is_scaled = part.operation == "multiply" and part.arguments[0].is_number
        return (part.arguments[0].value, part.arguments[1]) if is_scaled else (1.0, part)

    first, last = node.arguments[0], node.arguments[-1]
    if node.operation == "multiply" and first.is_number:
        if last.operation == "multiply" and n_uses[last] == 1 and not last.arguments[0].is_number:
            return _Step("multiply", last.arguments, first.value)
        return _Step("affine", (last,), first.value)
    if node.operation != "add":
        return _Step(node.operation, node.arguments)
    if first.is_number:
        k, part = scaled(last)
        return _Step("affine", (part,), k, first.value)
    if scaled(last)[1] is last:
        first, last = last, first
    k, part = scaled(last)
    return _Step("add", (first, part), k)
