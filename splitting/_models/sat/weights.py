"""Convert literal weights to a prior on assignments, and the total weight that scales it."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Rational
from typing import Any

import numpy as np

from splitting._basics.checks import finite_number
from splitting._basics.labels import names_of
from splitting._basics.types import Floats


def log2(number: Fraction) -> float:
    """Return log2 of a fraction, even of one that is too large or small for a float."""
    return math.log2(number.numerator) - math.log2(number.denominator) if number else -math.inf


def exact_weight(name: str, weight: object) -> Fraction:
    """Return a weight as an exact fraction, checked not to be negative. `name` is for errors."""
    if isinstance(weight, Rational):
        exact = Fraction(int(weight.numerator), int(weight.denominator))
    elif isinstance(weight, Decimal) and weight.is_finite():
        exact = Fraction(weight)
    else:
        exact = Fraction(finite_number(name, weight))
    if exact < 0:
        raise ValueError(f"{name} is negative; only weights of 0 or more can be sampled")
    return exact


def by_literal(weights: Any, n_variables: int) -> dict[int, Fraction]:
    """Check the user's `weights` argument, and return it as a dict from literal to weight.

    The argument is a mapping or a series by literal, or a sequence for the literals 1, 2, ...
    """
    if (literals := names_of(weights, 0)) is not None:
        weights = dict(zip(literals, np.asarray(weights).tolist(), strict=True))
        if len(weights) < len(literals):
            raise ValueError(f"literal {Counter(literals).most_common(1)[0][0]!r} has two weights")
    if not isinstance(weights, Mapping):
        if not isinstance(weights, Iterable):
            raise TypeError("weights must map literals to weights, or list one for each variable")
        weights = dict(enumerate(weights, start=1))
        if len(weights) != n_variables:
            raise ValueError(f"got {len(weights)} weights for {n_variables} variables")
    for literal in weights:
        if not isinstance(literal, Integral) or not 1 <= abs(int(literal)) <= n_variables:
            raise ValueError(
                f"there is a weight for {literal!r}, which is not a literal of the variables 1 "
                f"to {n_variables}"
            )
    return {int(k): exact_weight(f"the weight of literal {k}", w) for k, w in weights.items()}


def complement(literal: int, weight: Fraction) -> Fraction:
    """Return the default weight, `1 - weight`, of the negation of a literal with this weight."""
    if weight > 1:
        raise ValueError(
            f"literal {literal} weighs more than 1, so the weight of {-literal} cannot default "
            "to 1 - w; give it too"
        )
    return 1 - weight


def prior(weights: Mapping[int, Fraction], n_variables: int) -> tuple[Floats, float]:
    """Return each variable's odds, and log2 of the total weight of all assignments.

    A variable's odds is the probability of its rarer value, negated if that value is false.
    """
    odds = np.full(n_variables, 0.5)
    variables = sorted({abs(literal) for literal in weights})
    log2_totals = [float(n_variables - len(variables))]
    for variable in variables:
        true, false = (
            weights[literal] if literal in weights else complement(-literal, weights[-literal])
            for literal in (variable, -variable)
        )
        log2_totals.append(log2(true + false))
        if true != false:
            rarer = float(min(true, false) / (true + false))
            if min(true, false) and rarer < 1e-300:
                raise ValueError(f"the weights of variable {variable} differ by more than 1e300")
            odds[variable - 1] = math.copysign(rarer, 1 if true < false else -1)
    return odds, math.fsum(log2_totals)


def probability_true(odds: Floats) -> Floats:
    """Convert odds, as `prior` returns them, to the probability that each variable is true."""
    return np.where(np.signbit(odds), 1 + odds, odds)
