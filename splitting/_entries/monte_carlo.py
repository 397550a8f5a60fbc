"""This module has `monte_carlo`, which estimates a probability from plain, independent draws."""

from functools import partial
from typing import Unpack

from splitting._basics.checks import whole_number
from splitting._basics.threshold import Threshold
from splitting._basics.types import Seed
from splitting._basics.warnings import warn
from splitting._inference.results import Estimate
from splitting._methods.frame import Runs, replicated
from splitting._methods.frame.finishing import finished
from splitting._methods.monte_carlo.run import MonteCarlo
from splitting._models.calls import event_of, fingerprint_of, require_model
from splitting._models.protocol import Model
from splitting._runtime.session import Session
from splitting._runtime.settings import RunOptions, Settings


def monte_carlo(
    model: Model,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    n_samples: int,
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[RunOptions],
) -> Estimate:
    """Estimate a probability as the share of independent draws that pass the threshold.

    This is crude Monte Carlo. It needs about ``100 / p`` draws for a standard error of 10%, so it
    suits only events that are not very rare.

    Parameters
    ----------
    model : Model
        The random state and its score X, such as a `FunctionModel` or a `JumpModel`.
    above : float, optional
        Estimate ``P[X > above]``. Give exactly one of the four thresholds, or none for the chance
        that a path model reaches its target.
    at_least : float, optional
        Estimate ``P[X >= at_least]``.
    below : float, optional
        Estimate ``P[X < below]``.
    at_most : float, optional
        Estimate ``P[X <= at_most]``.
    n_samples : int
        The number of draws.
    rng : int or numpy.random.Generator, optional
        The seed, or anything else that `numpy.random.default_rng` takes. By default each call gives
        a different result.
    workers : int, default 1
        The number of cores to use, or -1 for all of them. It never changes the result.
    **options
        Any of `max_evaluations`, `max_time`, `progress`, `executor`, `checkpoint` and
        `checkpoint_every`, which `probability` describes.

    Returns
    -------
    Estimate
        The estimate, with the exact (Clopper-Pearson) interval. Its `samples` are the draws that
        fell in the event, up to 10,000 of them or 256 MB.

    Warns
    -----
    SplittingWarning
        If no draw fell in the event, a budget ran out, or there is another reason for doubt.

    See Also
    --------
    probability : Estimates far smaller probabilities for the same cost.

    Examples
    --------
    >>> import splitting as sp
    >>> from scipy import stats
    >>> model = sp.DistributionModel(stats.Normal())
    >>> round(sp.monte_carlo(model, above=2, n_samples=10**6, rng=0).probability, 2)
    0.02
    """
    require_model(model)
    threshold = event_of(model, above, at_least, below, at_most)
    settings = Settings.parse(workers, options, RunOptions)
    n_samples = whole_number("n_samples", n_samples)
    estimate = crude_estimate(model, threshold, n_samples, rng, settings)
    warn(estimate.diagnostics)
    return estimate


def crude_estimate(
    model: Model, threshold: Threshold, n_samples: int, rng: Seed, settings: Settings
) -> Estimate:
    """Run `monte_carlo` on arguments that are already checked, without raising its warnings."""
    call = {"goal": f"P[{threshold}] by Monte Carlo", "n_samples": n_samples}
    session = Session(fingerprint_of(model), call, rng, settings)
    result = replicated(Runs(partial(MonteCarlo, model, threshold)), n_samples, session)
    return finished(result, model, result.samples, session)
