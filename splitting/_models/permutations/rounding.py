"""Find how far apart two values of a statistic may be that are equal but for rounding.

That tolerance follows from the rounding of the data, not from the statistic's size: two means near
37 have errors of 7e-15, however small their difference. A user's statistic is a black box, so its
noise is measured by perturbing the data in its last digits, in the spirit of Moré and Wild (2011).
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from splitting._basics.diagnostics import Diagnostics, diagnostic
from splitting._basics.types import Array, Floats
from splitting._runtime.hooks import capturing_warnings

# A tolerance above this many standard deviations of the statistic is a warning, since it moves a
# tiny p-value by 3%.
COARSE = 0.005
# Data counts as decimal if, for up to this many decimals, every value is within this share of the
# last decimal from a round number.
_MOST_DECIMALS, _CLEARLY_DECIMAL = 9, 1e-3
N_TRIALS = 8  # trials of the observed arrangement; there are as many of random ones
_MOST_ROUNDS = 16
# The tolerance is this many times the root mean square of the difference between two roundings.
# That difference is bounded.
_SIGMAS = 6
# The wide perturbation is this many roundings. A smooth statistic then moves far more than for one
# rounding, and a statistic that jumps does not.
_WIDE = 256
# A smooth statistic's noise grows by at least this factor under the wide perturbation.
_LEAST_GROWTH = 8
# A tolerance of this many standard deviations does no harm, even if it is far wider than the noise.
_HARMLESS = 1e-8


def epsilon_of(sample: Array) -> float:
    """Return twice the relative rounding error of a sample's values.

    The result is 0 for whole numbers that their type holds exactly.
    """
    epsilon = float(np.finfo(sample.dtype.str if sample.dtype.kind == "f" else float).eps)
    values = sample[np.isfinite(sample)].astype(float)
    if not (values % 1).any() and np.abs(values).max(initial=0) * epsilon <= 2:
        return 0
    return max(epsilon, _inherited(values[values != 0]))


def _inherited(values: Floats) -> float:
    """Return twice the relative error that decimal values carry from earlier arithmetic, or 0.

    For example, 37.3 - 37.1 is 0.2 to 14 digits only, and ends in zero bits. A float32 that was
    converted to float64 shows the same signs.
    """
    fractions, exponents = np.frexp(values)
    digits = np.ldexp(fractions, 53).astype(np.int64)
    last_bits = np.ldexp((digits & -digits).astype(float), exponents - 53)
    for n_decimals in range(_MOST_DECIMALS + 1):
        with np.errstate(all="ignore"):
            errors, step = np.abs(values - values.round(n_decimals)), 10.0**-n_decimals
        if errors.max() < _CLEARLY_DECIMAL * step:
            is_rounding = n_decimals and (errors <= 2 * last_bits).all()
            return 2 * float((errors / np.maximum(np.abs(values), step)).max()) * bool(is_rounding)
    return 0


Trials = Sequence[Array]
"""Trials hold an array for each sample, with a row for each trial."""


def allowance(
    statistic: Callable[[Trials], Array],
    make_trials: Callable[[], Trials],
    epsilons: Sequence[float],
    observed: float,
) -> tuple[float, Diagnostics]:
    """Return the tolerance within which a statistic ties with `observed`, and any warning.

    `make_trials` gives `N_TRIALS` rows with the observed samples in other orders, and then rows of
    random arrangements. `epsilons` holds each sample's `epsilon_of`.
    """
    is_whole = not any(epsilons)
    # Whole numbers beside decimals are left alone, since they may be labels.
    epsilons = [epsilon or is_whole * np.finfo(float).eps for epsilon in epsilons]
    # On a plateau every trial may give exactly the observed value, which hides the noise.
    for _ in range(_MOST_ROUNDS):
        plain = _tried(statistic, trials := make_trials())
        if (plain[N_TRIALS:] != observed).any():
            break
    base, narrow, wide = (
        _tried(statistic, _nudged(trials, epsilons, reach)) for reach in (0, 1, _WIDE)
    )
    random = plain[N_TRIALS:][np.isfinite(plain[N_TRIALS:])]
    spread = _size(random - np.median(random)) if len(random) else 0
    # Noise far from the observed value says nothing about it: the statistic may be a p-value.
    is_typical = random.min(initial=np.inf) <= observed <= random.max(initial=-np.inf)
    rows = slice(None if is_typical else N_TRIALS)
    with np.errstate(invalid="ignore"):
        narrow, wide, by_order = narrow - base, wide - base, _size(plain[:N_TRIALS] - observed)
    if _SIGMAS * _size(narrow) > max(COARSE * spread, _SIGMAS * _size(wide) / _LEAST_GROWTH):
        return 0, (diagnostic("statistic-jumps"),) * (not is_whole)
    wide_noise = _size(wide[rows])
    # The narrow perturbations may all round away, so the wide ones are scaled down too.
    noise = max(_size(narrow[rows]), wide_noise / _WIDE)
    is_coarse = _SIGMAS * noise > COARSE * spread
    # A larger change with the order of the observations is a real dependence, and not noise.
    if by_order < max(wide_noise, _HARMLESS * spread):
        noise = max(noise, by_order)
    noise = max(noise, min(wide_noise, _HARMLESS * spread))
    return _SIGMAS * noise, (diagnostic("coarse-data"),) * bool(is_coarse and spread)


def _size(values: Floats) -> float:
    """Return the root mean square of the finite, non-zero values. Some errors cancel exactly."""
    values = values[np.isfinite(values) & (values != 0)]
    return math.hypot(*values) / math.sqrt(max(1, len(values)))


def _tried(statistic: Callable[[Trials], Array], trials: Trials) -> Floats:
    """Return the statistic of each trial, or all NaN if it raises.

    A statistic may accept only the exact values of the data, and then shows no noise.
    """
    with suppress(Exception), capturing_warnings([]), np.errstate(all="ignore"):
        return statistic(trials).astype(float)
    return np.full(len(trials[0]), np.nan)


def _nudged(trials: Trials, epsilons: Sequence[float], reach: int) -> Trials:
    """Return the trials with each value perturbed at random by up to `reach` roundings.

    Equal values move alike. All values are also shifted away from 0, to take them off any threshold
    in the statistic that lies exactly on one of them.
    """
    sizes = np.unique(np.concatenate([np.abs(rows[0].astype(float)) for rows in trials]))
    rng, nudged = np.random.default_rng(reach), []
    shifts = 2 * _WIDE + rng.integers(-reach, reach + 1, (len(trials[0]), len(sizes)), np.int16)
    for rows, epsilon in zip(trials, epsilons, strict=True):
        values = rows.astype(float)
        own = np.take_along_axis(shifts, sizes.searchsorted(np.abs(values)), axis=1)
        values *= 1 + epsilon * own
        nudged.append(
            values.astype(rows.dtype if rows.dtype.kind == "f" else float) if epsilon else rows
        )
    return nudged
