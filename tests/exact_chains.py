"""Random stiff chains, and their answers in rational or high-precision arithmetic."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import strategies as st

import splitting as sp

DIGITS = 220


def codes(result):
    return [each.code for each in result.diagnostics]


def assert_exact(result, truth, digits=10):
    value = result.mean_time if hasattr(result, "mean_time") else result.probability
    low, high = result.confidence_interval()
    assert (result.status, result.warnings) == ("complete", ())
    assert low <= truth <= high
    assert value == pytest.approx(float(truth), rel=10.0**-digits, abs=0)


def assert_exact_curve(curve, truths, digits=6):
    truths, (low, high) = np.array(truths, float), curve.confidence_interval()
    assert (curve.method, curve.status, curve.warnings) == ("exact", "complete", ())
    assert curve.probability == pytest.approx(truths, rel=10.0**-digits, abs=0)
    assert (low <= truths * (1 + 1e-15)).all()
    assert (truths <= high * (1 + 1e-15)).all()
    assert (high <= np.maximum(low * (1 + 2e-6), 1e-270)).all()


def random_rates(seed):
    """State n is the target, and n + 1 stops. A line through them all keeps each state useful."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 9)
    present = (rng.random((n, n + 2)) < 0.4) | np.eye(n, n + 2, 1, bool)
    return 10 ** rng.uniform(-15, 5, (n, n + 2)) * present * (1 - np.eye(n, n + 2))


def model_of(table, **ends):
    n = len(table)
    changes = np.arange(-n, n + 2)
    padded = np.pad(table, ((0, 0), (n, n)))
    return sp.JumpModel(
        changes, lambda x: padded[x, x + changes + n], 0, target=lambda x: x == n, **ends
    )


def rational_solve(table, gains):
    n = len(table)
    rows = [[-Fraction(rate) for rate in row] for row in table]
    for i, row in enumerate(rows):
        row[i], row[n:] = -sum(row), [Fraction(gains[i])]
    for k in reversed(range(1, n)):
        for row in rows[:k]:
            row[:] = [a - b * row[k] / rows[k][k] for a, b in zip(row, rows[k], strict=True)]
    return rows[0][n] / rows[0][0]


SEEDS = st.integers(0, 2**32)


def precise_generator(table):
    """Return the generator of a table whose last two states have no way out."""
    generator = mpmath.matrix(np.pad(table, ((0, 2), (0, 0))).tolist())
    for i in range(len(table)):
        generator[i, i] = -sum(generator[i, :])
    return generator


def by_mpmath(table, horizon):
    with mpmath.workdps(DIGITS):
        return mpmath.expm(precise_generator(table) * horizon)[0, len(table)]


def generator_of(rates):
    return rates - np.diag(rates.sum(axis=1))


def queue_rates(up, down):
    return lambda n: np.column_stack([np.full(len(n), up), down * (n[:, 0] > 0)])


def queue_table(up, down, top):
    """Return the rates of a queue, in the form of `random_rates`."""
    return up * np.eye(top, top + 2, 1) + down * np.eye(top, top + 2, -1)
