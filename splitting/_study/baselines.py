"""This module has the two baselines of Walter's paper that a user can also run directly."""

from dataclasses import replace

from splitting._basics.threshold import Threshold
from splitting._basics.types import Seed
from splitting._basics.warnings import warn
from splitting._inference.results import CountEstimate, Estimate
from splitting._models.calls import require_model
from splitting._models.protocol import Model
from splitting._models.sat.model import SatModel, require_formula
from splitting._models.sat.smoothed import SmoothedModel
from splitting._runtime.keys import draw_key
from splitting._runtime.threads import worker_count
from splitting._study.classic import classic_splitting


def smoothed(formula: SatModel, n: int, p0: float, key: int) -> tuple[Estimate, int]:
    """Run subset simulation on the smoothed formula; return its estimate and its draws."""
    estimate, n_drawn = classic_splitting(
        "subset-simulation", SmoothedModel(formula), Threshold("at_least", 0), n, p0, key
    )
    event = str(Threshold("at_least", formula.n_clauses))
    return replace(estimate, estimator="smoothed-splitting", event=event), n_drawn


def subset_simulation(
    model: Model,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    n_particles: int = 1000,
    p0: float = 0.1,
    rng: Seed = None,
    workers: int = 1,
) -> Estimate:
    """Estimate a probability by subset simulation, a baseline that is **wrong on ties**.

    Each round keeps the best share `p0` of the particles, multiplies the estimate by `p0`, and
    replaces the other particles by Markov chains from those that were kept.

    Parameters
    ----------
    model : Model
        The random state and its score.
    above : float, optional
        Estimate ``P[X > above]``. Give exactly one of the four thresholds.
    at_least : float, optional
        Estimate ``P[X >= at_least]``.
    below : float, optional
        Estimate ``P[X < below]``.
    at_most : float, optional
        Estimate ``P[X <= at_most]``.
    n_particles : int, default 1000
        The number of particles at each level.
    p0 : float, default 0.1
        The share of the particles that each level keeps.
    rng : int or numpy.random.Generator, optional
        The seed, or anything else that `numpy.random.default_rng` takes.
    workers : int, default 1
        The number of cores that the model may use; -1 is all of them.

    Returns
    -------
    Estimate
        The estimate, with an interval that holds only for a score without ties.

    Warns
    -----
    SplittingWarning
        If many particles tied at a level, or the levels stopped short of the threshold.

    See Also
    --------
    compare : Runs this beside "adaptive-splitting", the variant that ties do not bias.

    References
    ----------
    S.-K. Au and J. L. Beck (2001). Estimation of small failure probabilities in high dimensions by
    subset simulation. *Probabilistic Engineering Mechanics* 16, 263-277.
    """
    require_model(model)
    threshold = Threshold.choose(above, at_least, below, at_most)
    key, workers = draw_key(rng), worker_count(workers)
    estimate, _ = classic_splitting(
        "subset-simulation", model, threshold, n_particles, p0, key, workers
    )
    warn(estimate.diagnostics)
    return estimate


def smoothed_splitting(
    sat_model: SatModel, *, n_particles: int = 8000, p0: float = 0.2, rng: Seed = None
) -> CountEstimate:
    """Count a formula's solutions by subset simulation on a score that has no ties.

    This is a baseline for comparisons, which smooths the ties away in place of allowing for them.

    Each variable is a uniform ``y``, true when over 1/2. A positive literal has the degree
    ``min(1, 2 y)``, a negative one ``min(1, 2 - 2 y)``, and a clause that of its best literal. The
    score is the sum over clauses. Walter's paper does not give its smoothing; this one is ours.

    Parameters
    ----------
    sat_model : SatModel
        The formula. Each draw takes its ``n_sweeps`` Gibbs sweeps.
    n_particles : int, default 8000
        The number of particles at each level.
    p0 : float, default 0.2
        The share of the particles that each level keeps.
    rng : int or numpy.random.Generator, optional
        The seed, or anything else that `numpy.random.default_rng` takes.

    Returns
    -------
    CountEstimate
        The number of solutions, or their total weight.

    See Also
    --------
    count_solutions : Counts by the walks, which need no smoothing.
    """
    require_formula("smoothed_splitting", sat_model)
    estimate, _ = smoothed(sat_model, n_particles, p0, draw_key(rng))
    warn(estimate.diagnostics)
    return CountEstimate(estimate, sat_model.log2_scale)
