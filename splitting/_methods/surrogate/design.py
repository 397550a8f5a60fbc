"""Choose where to run the score next. Points here are states: independent standard normals."""

import math

import numpy as np
import scipy

from splitting._basics.types import Floats
from splitting._methods.surrogate.emulator import Emulator
from splitting._methods.surrogate.table import Table
from splitting._models.function.costly import CostlyFunction

# The first runs reach this many standard deviations beyond the typical radius, which is a
# probability of about 1e-7.
_FIRST_REACH = 5
_N_CANDIDATES = 400
# Probes off the axes number the first of these plus two for each input, up to the second. Beyond
# that, no affordable number could cover the sphere.
_LEAST_SPREAD, _MOST_SPREAD = 8, 24
# Those probes lie up to this many standard deviations further out, since a far probe is inside more
# of the regions that it seeks.
_SPREAD_DEPTH = 3
# A probe along an input reveals a tail that holds this share of the event's probability, or more.
_PROBED_SHARE = 0.02


def n_first(dimension: int) -> int:
    """Return the size of the first design: enough to fit a plane, and to see some curvature."""
    return max(10, math.ceil(1.5 * dimension) + 4)


def _directions(n: int, dimension: int, rng: np.random.Generator) -> Floats:
    """Return `n` uniformly random unit vectors."""
    normals = rng.standard_normal((n, dimension))
    directions: Floats = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    return directions


def _spread(candidates: Floats, taken: Floats, n: int) -> list[int]:
    """Return the indices of up to `n` candidates, chosen to fill the space (greedy maximin).

    Each pick is the candidate furthest from the `taken` points and from the earlier picks.
    """
    gaps = scipy.spatial.distance.cdist(candidates, taken).min(axis=1, initial=np.inf)
    picks = []
    for _ in range(min(n, len(candidates))):
        picks.append(best := int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(candidates - candidates[best], axis=1))
    return picks


def scattered(n: int, dimension: int, rng: np.random.Generator, further: float = 0) -> Floats:
    """Return `n` states in well-spread directions, from the typical radius plus `further` out."""
    directions = _directions(max(_N_CANDIDATES, n), dimension, rng)
    radii = math.sqrt(dimension) + further + _FIRST_REACH * (rng.permutation(n) + rng.random(n)) / n
    points: Floats = directions[_spread(directions, directions[:0], n)] * radii[:, None]
    return points


def most_telling(
    emulator: Emulator, states: Floats, edge: float, n: int, rng: np.random.Generator
) -> Floats:
    """Pick up to `n` of the states, whose runs would best settle which others are in the event.

    Each pick most reduces the emulator's variance at the other states, weighted by their chance of
    being on the wrong side of `edge`, given the earlier picks.
    """
    states = rng.permutation(np.unique(states, axis=0))[: 10 * max(_N_CANDIDATES, n)]
    mean, deviation = emulator.predicted(states)
    p_wrong = scipy.special.ndtr(-np.abs(mean - edge) / deviation) + 1e-12
    # Thin the states at random, favouring uncertain ones, and correct the weights for that.
    size = max(_N_CANDIDATES, 2 * n)
    kept = np.argsort(rng.exponential(size=len(p_wrong)) / np.sqrt(p_wrong))[:size]
    weights = p_wrong[kept] if len(kept) == len(states) else np.sqrt(p_wrong[kept])
    covariance = emulator.covariance(states := states[kept])
    before, picks = np.maximum(np.diag(covariance), 1e-14), list[int]()
    for _ in range(min(n, len(states))):
        variance = np.maximum(np.diag(covariance), 1e-3 * before)
        gain = (weights / before) @ covariance**2 / variance
        gain[picks] = -1
        picks.append(best := int(gain.argmax()))
        covariance = covariance - np.outer(covariance[best], covariance[best] / variance[best])
    return states[picks]


def probe_radius(probability: float) -> float:
    """Return how many standard deviations out to probe, for an event of this probability."""
    return float(-scipy.special.ndtri(_PROBED_SHARE * min(probability, 1)))


def probes(
    function: CostlyFunction,
    table: Table,
    emulator: Emulator,
    level: float,
    radius: float,
    rng: np.random.Generator,
) -> Floats:
    """Return far states that the emulator predicts to be safe, to search for missed regions.

    They are each input alone at `radius` on either side, unless a safe run has gone that far
    already, and some well-spread points in other directions.
    """
    d, usable, edge = function.dimension, table.usable, emulator.edge(level)
    along = function.correlated(np.eye(d)).T
    safe = table.normals[usable[table.upward[usable] <= level]]
    unseen = np.concatenate([safe.max(axis=0, initial=0), -safe.min(axis=0, initial=0)]) < radius
    axes = radius * np.concatenate([along, -along])[unseen]
    axes = axes[emulator.mean(axes) <= edge]
    # With more inputs, a random direction gets less far along any given one.
    radii = radius + math.sqrt(d) - 1 + rng.uniform(0, _SPREAD_DEPTH, (_N_CANDIDATES, 1))
    others = radii * _directions(_N_CANDIDATES, d, rng)
    others = others[emulator.mean(others) <= edge]
    taken = np.concatenate([table.normals[usable], function.correlated(axes)])
    picks = _spread(function.correlated(others), taken, min(_LEAST_SPREAD + 2 * d, _MOST_SPREAD))
    return np.concatenate([axes, others[picks]])
