"""Fit the mixture by weighted expectation-maximisation (EM), adding components one at a time.

Each new component starts at the point that is worst covered. No library is used, since
scikit-learn's mixtures take no weights and no discrete inputs, and SciPy has none.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitting._basics.types import Floats
from splitting._methods.importance.components import Slope, fitted_component
from splitting._methods.importance.mixture import Layout, Mixture, Points, log_total
from splitting._models.protocol import Draws

MAX_COMPONENTS = 16  # each takes its share of the draws, and lengthens the test
_EM_ROUNDS = 4  # the fit need only be rough, and is made again after each round of draws
_FAILED_SEEDS = 2  # no more components are tried once this many have not improved the fit
_PRICE = 1.2  # the penalty for each parameter, in log-likelihood
_LEAST_COUNT = 0.05  # the weight that a point needs to start a component, or a component to stay
# This share of the draws is split equally among the components, since one may be underrated.
_EVEN_SHARE = 0.2
_MOST_POINTS = 1500  # only the heaviest points are fitted, since time grows with their number
_MANY_NORMALS = 4  # with fewer, the points give the mean well enough without the score's slope
_DRAWS_FOR_SLOPE = 1.3  # draws for each dimension that a regression for the slope needs


class Evidence(NamedTuple):
    """Evidence is a weighted sample of states in the event, for the mixture to be fitted to."""

    states: Floats
    counts: Floats
    """Each state is worth this many independent draws given the event, and at most 1."""

    @classmethod
    def of_weights(cls, states: Floats, log_weights: Floats) -> "Evidence":
        """Make evidence of importance-sampled states, given their log-weights.

        The largest weights are truncated, or else one of them would outweigh all the rest.
        """
        if not len(states):
            return cls(states, log_weights)
        cap = np.sort(log_weights)[-math.isqrt(len(states))]
        weights, cut = (
            np.exp(log_weights - log_weights.max()),
            np.exp(np.minimum(log_weights - cap, 0)),
        )
        effective_size = weights.sum() ** 2 / (weights @ weights)
        cut *= min(1, effective_size / cut.sum())
        return cls(states, np.maximum(cut, np.minimum(1, weights * effective_size / weights.sum())))


class _Fit(NamedTuple):
    """This is a mixture, its log-density ratio at each point, and its penalised log-likelihood."""

    mixture: Mixture
    log_ratios: Floats
    merit: float


def fitted(evidence: Sequence[Evidence], layout: Layout, scored: Draws | None = None) -> Mixture:
    """Fit a mixture to the evidence, with as many components as improve its penalised likelihood.

    `scored` holds recent draws, if any. The slope of their scores may give a mean's direction.
    """
    states, counts = map(np.concatenate, zip(*evidence, strict=True))
    kept = np.sort(np.argsort(-counts, kind="stable")[:_MOST_POINTS])
    points, counts = layout.split(states[kept]), counts[kept]
    whole, _ = fitted_component(points, counts, layout)
    best = _improved(Mixture(np.ones(1), (whole,)), points, counts, scored, layout)
    open_seeds, n_failed = counts >= min(_LEAST_COUNT, counts.max()), 0
    while len(best.mixture.shares) < MAX_COMPONENTS and n_failed < _FAILED_SEEDS:
        worst = int(np.where(open_seeds, best.log_ratios, np.inf).argmin())
        newcomer, _ = fitted_component(points, np.eye(1, len(counts), worst)[0], layout)
        mixture = best.mixture.joined(newcomer, 1 / (len(best.mixture.shares) + 1))
        larger = _improved(mixture, points, counts, scored, layout)
        if larger.merit > best.merit + 1:
            best = larger
        else:
            open_seeds &= _memberships(mixture, points, layout)[0][-1] < 0.5
            n_failed += 1
    mixture = best.mixture
    shares = (1 - _EVEN_SHARE) * mixture.shares + _EVEN_SHARE / len(mixture.shares)
    return Mixture(shares, mixture.components)


def _memberships(mixture: Mixture, points: Points, layout: Layout) -> tuple[Floats, Floats]:
    """Return each component's responsibility for each point (the E step), and the log-ratios.

    A point's log-ratio is the log of the mixture's density over the inputs' own.
    """
    parts = mixture.log_parts(points, layout)
    return np.exp(parts - (log_ratios := log_total(parts))), log_ratios


def _improved(
    mixture: Mixture, points: Points, counts: Floats, scored: Draws | None, layout: Layout
) -> _Fit:
    """Refit a mixture to the weighted points by a few rounds of EM, dropping empty components."""
    slopes = _slopes(mixture, scored, layout)
    memberships, log_ratios = _memberships(mixture, points, layout)
    for _ in range(_EM_ROUNDS if len(slopes) > 1 else 1):
        owned = memberships * counts
        totals = owned.sum(axis=1)
        living = np.flatnonzero(totals >= min(_LEAST_COUNT, totals.max()))
        fits = [fitted_component(points, owned[k], layout, slopes[k]) for k in living]
        slopes = [slopes[k] for k in living]
        mixture = Mixture(totals[living] / totals[living].sum(), tuple(fit for fit, _ in fits))
        memberships, log_ratios = _memberships(mixture, points, layout)
    price = _PRICE * sum(1 + n_parameters for _, n_parameters in fits)
    return _Fit(mixture, log_ratios, float(counts @ log_ratios) - price)


def _slopes(mixture: Mixture, scored: Draws | None, layout: Layout) -> list[Slope | None]:
    """Return the score's slope for each component, or None where there are too few draws.

    Each slope is a linear regression on the scored draws that the component explains best.
    """
    if scored is None or layout.n_normals < _MANY_NORMALS:
        return [None] * len(mixture.shares)
    points = layout.split(scored.states)
    owners = mixture.log_parts(points, layout).argmax(axis=0)
    slopes: list[Slope | None] = []
    for k in range(len(mixture.shares)):
        rows = np.flatnonzero((owners == k) & (np.abs(scored.scores) < 1e150))
        slopes.append(None)
        if len(rows) > _DRAWS_FOR_SLOPE * (layout.n_normals + 5):
            normals = points.normals[rows] - points.normals[rows].mean(axis=0)
            scores = scored.scores[rows] - scored.scores[rows].mean()
            slope = np.linalg.solve(normals.T @ normals, scores @ normals)
            if length := float(np.linalg.norm(slope)):
                misfit = scores - normals @ slope
                freedom = 1 - layout.n_normals / len(rows)
                slopes[-1] = Slope(
                    slope / length, float(misfit @ misfit / (scores @ scores) / freedom)
                )
    return slopes
