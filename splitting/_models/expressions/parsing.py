"""This module parses formulas that are written as in Python.

The text is parsed by `ast`, and only the kinds of node that are listed here are taken. It is never
run as Python.
"""

import ast
import keyword
import operator
import re
from collections.abc import Callable
from numbers import Real

from splitting._basics.warnings import shortened
from splitting._models.expressions.functions import FUNCTIONS
from splitting._models.expressions.scope import BUILT_IN, Scope, suggestion
from splitting._models.expressions.tree import (
    Expression,
    all_of,
    any_of,
    applied,
    negation,
    number,
    power,
)

_LONGEST = 100_000  # characters in a formula, which bounds the time and memory of parsing
_Binary = Callable[[Expression, Expression], Expression]
_ARITHMETIC: dict[type, _Binary] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: lambda a, b: applied("floor", a / b),
    ast.Mod: lambda a, b: applied("remainder", a, b),
    ast.Pow: power,
}
_COMPARISONS: dict[type, _Binary] = {
    ast.Lt: lambda a, b: applied("less", a, b),
    ast.LtE: lambda a, b: applied("at most", a, b),
    ast.Gt: lambda a, b: applied("less", b, a),
    ast.GtE: lambda a, b: applied("at most", b, a),
    ast.Eq: lambda a, b: applied("equal", a, b),
    ast.NotEq: lambda a, b: applied("unequal", a, b),
}
_UNARY: dict[type, Callable[[Expression], Expression]] = {
    ast.UAdd: lambda a: a,
    ast.USub: operator.neg,
    ast.Not: negation,
}
# Other tools write ^, & and | for a power, "and" and "or". They are replaced in the text, because
# Python's own operators of those names have a precedence that people do not expect.
_SPELLINGS = {r"\^": "**", r"&&?": " and ", r"\|\|?": " or ", r"\s+": " "}
# A keyword that no formula needs may be a name, as `lambda` often is. `_ENDING` is appended to such
# a name, so that Python's parser accepts it.
_KEYWORDS = set(keyword.kwlist) - {"and", "or", "not", "if", "else", "True", "False"}
_ENDING = "__as_a_name"


def parsed(formula: object, scope: Scope, what: str) -> Expression:
    """Return the expression of a formula or a number. `what` names it in an error."""
    if isinstance(formula, Real):
        return number(float(formula))
    return _Parser(formula, scope, what).whole(is_condition=False)


def parsed_condition(formula: object, scope: Scope, what: str) -> Expression:
    """Return the expression of a formula that must be true or false."""
    return _Parser(formula, scope, what).whole(is_condition=True)


class _Parser:
    """This reads one formula into an expression. `what` names the formula in an error."""

    def __init__(self, text: object, scope: Scope, what: str) -> None:
        if not isinstance(text, str):
            raise TypeError(f"{what} must be a formula in a string, not {text!r}")
        self._text, self._scope, self._what = text, scope, what

    def _error(self, fault: str) -> ValueError:
        """Return an error that names and quotes the formula, and ends with the clause `fault`."""
        return ValueError(f'{self._what}, "{shortened(self._text)}", {fault}')

    def whole(self, is_condition: bool) -> Expression:
        """Parse the whole text, and with `is_condition` check that it is true or false."""
        if len(text := self._text) > _LONGEST:
            raise self._error(f"is longer than the limit of {_LONGEST:,} characters")
        for spelling, meaning in _SPELLINGS.items():
            text = re.sub(spelling, meaning, text)
        text = re.sub(r"\w+", lambda word: word[0] + _ENDING * (word[0] in _KEYWORDS), text)
        try:
            node = ast.parse(text.strip(), mode="eval").body
            result = self._read(node)
        except (RecursionError, MemoryError):
            raise self._error("is nested too deeply to be read") from None
        except SyntaxError as error:
            has_equals = re.search(r"(?<![<>=!])=(?!=)", text)
            advice = "Compare with ==." if has_equals else "Write a product with *, as in 2 * A."
            raise self._error(f"is not a formula ({error.msg}). {advice}") from None
        if is_condition and not (result.is_truth and self._may_be_condition(node)):
            raise self._error('must be true or false, so write a comparison, as in "x >= 10"')
        return result

    @staticmethod
    def _may_be_condition(node: ast.expr) -> bool:
        """Return False for a bare number, since 0 and 1 would otherwise pass as truth values."""
        return not isinstance(node, ast.Constant) or isinstance(node.value, bool)

    def _read(self, node: ast.expr) -> Expression:
        """Convert a node of Python's syntax tree to an expression, or raise if it is refused."""
        match node:
            case ast.Constant(value=int() | float() as value):
                return number(float(str(value + 0)))  # by way of text, a huge integer is infinite
            case ast.Name(id=name):
                return self._named(name.removesuffix(_ENDING))
            case ast.BinOp():
                return self._arithmetic(node)
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _UNARY:
                return _UNARY[type(sign)](self._read(operand))
            case ast.BoolOp(op=word, values=parts):
                return (all_of if isinstance(word, ast.And) else any_of)(map(self._read, parts))
            case ast.Compare(ops=signs) if all(type(sign) in _COMPARISONS for sign in signs):
                sides = [*map(self._read, [node.left, *node.comparators])]
                pairs = zip(signs, sides, sides[1:], strict=False)
                return all_of(_COMPARISONS[type(sign)](a, b) for sign, a, b in pairs)
            case ast.IfExp(test=test, body=yes, orelse=no):
                return applied("if", *map(self._read, (test, yes, no)))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(name.removesuffix(_ENDING), arguments)
        raise self._not_allowed(node)

    def _not_allowed(self, node: ast.expr) -> ValueError:
        """Return the error for a piece of Python syntax that a formula may not have."""
        part = shortened(ast.unparse(node).replace(_ENDING, ""))
        return self._error(
            f"has {part}, which a formula may not. It may have numbers, names, arithmetic, "
            "comparisons, and, or, not, a if c else b, and functions such as exp(x)."
        )

    def _arithmetic(self, node: ast.expr) -> Expression:
        """Read a chain of binary operators in a loop, since a long sum is too deep to recurse."""
        rest = []
        while isinstance(node, ast.BinOp):
            if type(node.op) not in _ARITHMETIC:
                raise self._not_allowed(node)
            rest.append((_ARITHMETIC[type(node.op)], node.right))
            node = node.left
        result = self._read(node)
        for operation, right in reversed(rest):
            result = operation(result, self._read(right))
        return result

    def _named(self, name: str) -> Expression:
        """Return what a name stands for, looking in the scope first and then in `BUILT_IN`."""
        if name in self._scope:
            return self._scope[name]
        if name in BUILT_IN:
            return BUILT_IN[name]
        raise self._error(f"has the unknown name {name!r}. {suggestion(name, self._scope.names)}")

    def _call(self, name: str, arguments: list[ast.expr]) -> Expression:
        """Return the expression for a call of one of `FUNCTIONS`, or raise if the call is wrong."""
        if name not in FUNCTIONS:
            is_product = name in self._scope
            advice = f"Write {name} * (...)." if is_product else suggestion(name, sorted(FUNCTIONS))
            raise self._error(f"calls the unknown function {name!r}. {advice}")
        build, fewest, most = FUNCTIONS[name]
        if not fewest <= len(arguments) <= most:
            wanted = (
                f"{fewest}{' or more' * (most > fewest + 1)}{f' or {most}' * (most == fewest + 1)}"
            )
            raise self._error(f"gives {name} {len(arguments)} arguments, but it takes {wanted}")
        return build(*map(self._read, arguments))
