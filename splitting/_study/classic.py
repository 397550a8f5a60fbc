"""Classical multilevel splitting puts each level under a fixed share of the particles.

Two variants differ in the factor that a level stands for, and so in what ties do to them.

- Subset simulation (Au and Beck) keeps exactly the share `p0`, and multiplies by it. If particles
  tie at the level, the true factor is another number, and the estimate is biased.
- Adaptive multilevel splitting as Bréhier and others define it removes every particle at or under
  the level, and multiplies by the share that survived. It is unbiased with ties too, but gives 0
  if no particle survives.
"""

import math
from typing import Literal, TypeAlias

import numpy as np

from splitting._basics.checks import proportion, whole_number
from splitting._basics.diagnostics import diagnostic
from splitting._basics.logarithms import LOG_10
from splitting._basics.threshold import Threshold
from splitting._basics.types import Array
from splitting._inference.intervals import UpperBound, WalkInterval
from splitting._inference.results import Estimate
from splitting._models.calls import is_exact, log10_floor_of, oriented, request, samples_of
from splitting._models.protocol import Draws, Model
from splitting._runtime.context import Context

Variant: TypeAlias = Literal["subset-simulation", "adaptive-splitting"]

# Each round at one level multiplies the estimate by `p0`, so after this many it means nothing.
_MOST_ROUNDS_AT_A_LEVEL = 50
# Sampling by rejection gives up after about this many fruitless draws, which take several seconds.
_MAX_REJECTIONS = 10**7
# A batch of draws by rejection has at most this size, which bounds its memory.
_LARGEST_BATCH = 2**16
# Rejected moves repeat a score within a family, but only an atom ties more families than this, or
# more than this share of the particles.
_MOST_TIED_FAMILIES, _MOST_TIED_SHARE = 2, 0.2


def _above(model: Model, level: float, donors: Draws, context: Context) -> Draws:
    """Return one draw at or above the level for each donor, the state that a move starts from.

    A model that samples exactly may return draws under the level, which are rejected and made
    again.
    """
    n = size = len(donors.scores)
    kept, n_kept, n_tried = [], 0, 0
    while n_kept < n:
        if n_tried > _MAX_REJECTIONS * (1 + n_kept / 10):
            raise ValueError(
                f"under one draw in a million reaches the level {level:g}, which is too few to "
                "sample by rejection"
            )
        turn = np.arange(size) % n
        draws = request(model, size, context, level, Draws(*(part[turn] for part in donors)))
        good = draws.scores >= level
        kept.append((draws.states[good], draws.scores[good]))
        n_kept, n_tried = n_kept + int(good.sum()), n_tried + size
        # Ask for no more than should be needed, since a comparison counts the surplus as a cost.
        needed = math.ceil((n - n_kept) * n_tried / (n_kept + 1))
        size = min(needed, n_tried, _LARGEST_BATCH)
    return Draws(*(np.concatenate(parts)[:n] for parts in zip(*kept, strict=True)))


def _regrow(model: Model, level: float, seeds: Draws, n: int, context: Context) -> Draws:
    """Return `n` particles at or above the level: the seeds, and a Markov chain from each.

    Particle `i` descends from seed `i % len(seeds)`.
    """
    links, size = [seeds], len(seeds.scores)
    for made in range(size, n, size):
        links.append(_above(model, level, Draws(*(p[: n - made] for p in links[-1])), context))
    return Draws(*map(np.concatenate, zip(*links, strict=True)))


def classic_splitting(
    variant: Variant,
    model: Model,
    threshold: Threshold,
    n: int,
    p0: float,
    key: int,
    workers: int = 1,
) -> tuple[Estimate, int]:
    """Run one variant with `n` particles; return its estimate and the number of particles drawn."""
    n_kept = round(proportion("p0", p0) * whole_number("n_particles", n, 2))
    if not 0 < n_kept < n:
        raise ValueError(f"p0={p0:g} of {n} particles keeps {n_kept}; use more particles")
    model, bound, n = oriented(model, threshold.lower_tail), threshold.bound, int(n)
    context = Context(np.random.default_rng(key), workers=workers)
    particles, families, influence = request(model, n, context), np.arange(n), np.zeros(n)
    depth, ideal_variance = 0.0, 0.0
    n_drawn, last_level, n_idle_rounds, is_biased = n, math.nan, 0, False

    def prune(kept: Array) -> None:
        """Multiply the estimate by the share that is kept, and note each family's part in it."""
        nonlocal depth, families, ideal_variance
        influence[:] += np.bincount(families[kept], minlength=n) / len(kept)
        influence[:] -= np.bincount(families, minlength=n) / n
        depth, families = depth + math.log(n / len(kept)), families[kept]
        ideal_variance += 1 / len(kept) - 1 / n

    while n_idle_rounds < _MOST_ROUNDS_AT_A_LEVEL and depth < -log10_floor_of(model) * LOG_10:
        shuffled = context.rng.permutation(n)
        ranked = shuffled[np.argsort(particles.scores[shuffled], kind="stable")]
        level = float(particles.scores[ranked[-n_kept - 1]])
        if level >= bound:
            break
        if variant == "adaptive-splitting":
            kept, least = np.flatnonzero(particles.scores > level), math.nextafter(level, math.inf)
            if not len(kept):
                break
        else:
            kept, least = ranked[-n_kept:], level
            tied = families[particles.scores == level]
            is_biased |= len(tied) > _MOST_TIED_SHARE * n or len(set(tied)) > _MOST_TIED_FAMILIES
        # The first seeds may get one more descendant than the others, so their order is random.
        kept = context.rng.permutation(kept)
        prune(kept)
        seeds = Draws(particles.states[kept], particles.scores[kept])
        particles, families = _regrow(model, least, seeds, n, context), np.resize(families, n)
        n_drawn += n - len(kept)
        n_idle_rounds, last_level = n_idle_rounds + 1 if level == last_level else 0, level

    hits = np.flatnonzero(particles.scores >= bound)
    if is_complete := level >= bound:
        prune(hits)
    variance, n_families = ideal_variance, math.inf
    if not is_exact(model):
        variance = max(ideal_variance, float(influence @ influence))
        n_families = len(families) ** 2 / float(np.sum(np.bincount(families) ** 2))
    estimate = Estimate(
        log_probability=0.0 - depth,
        log_variance=variance,
        status="complete",
        warnings=(),
        event=str(threshold),
        estimator=variant,
        method=variant,
        n_walks=0,
        n_evaluations=context.n_evaluations,
        _interval=WalkInterval(depth, depth - variance / 2, variance, n_families, n),
        effective_families=n_families,
        samples=samples_of(model, particles.states[hits], key),
    )
    if is_complete:
        return estimate._adding(*[diagnostic("baseline-ties")] * is_biased), n_drawn
    return estimate._adding(
        diagnostic("baseline-stalled"),
        log_probability=-math.inf,
        log_variance=math.nan,
        status="stalled",
        _interval=UpperBound(()),
    ), n_drawn
