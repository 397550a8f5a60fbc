"""This module has `first_passage`, which gives the chance of a path's target over time."""

import hashlib
from typing import Any, Literal, Unpack

import numpy as np

from splitting._basics.checks import times_of
from splitting._basics.diagnostics import diagnostic
from splitting._basics.types import Seed
from splitting._basics.warnings import warn
from splitting._entries.opening import checked_size, open_session, require_path_model
from splitting._inference.first_passage import FirstPassageCurve, Passages
from splitting._methods.frame import FirstPassage, Method, Probability
from splitting._methods.frame.finishing import finished
from splitting._methods.plan.table import answer, chosen_method
from splitting._models.calls import event_of
from splitting._models.protocol import Model
from splitting._runtime.settings import ProbabilityOptions, Settings


def first_passage(
    model: Model,
    times: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    n_walks: int = 1000,
    method: Literal["auto", "exact", "ensemble", "walks", "widening", "replay"] | Method = "auto",
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[ProbabilityOptions],
) -> FirstPassageCurve:
    """Find the chance that a path has reached its target by each of several times.

    For a system whose target is failure, this is its unreliability over time. A chain that can be
    solved exactly gives the whole curve in one pass, with six digits at every time down to a chance
    of 1e-270. Any other model is sampled, without bias at each time, in up to five runs. The
    intervals are wide at times that are too early for those runs to say much.

    Parameters
    ----------
    model : JumpModel, MarkovModel, DiffusionModel or DoubleWellModel
        The path model. Its `stop` and `lower` end a path, but `times` take the place of its
        `horizon`.
    times : float or array of float
        The times, in any order. For a `MarkovModel` they count steps. A path that moves in steps
        stays where it is between them.
    above : float, optional
        For a model with a coordinate, a level to get above in place of its target.
    at_least : float, optional
        For a model with a coordinate, a level to reach or pass in place of its target.
    n_walks : int, default 1000
        The size of each sampled run. Four times as many halve the error.
    method : {"auto", "exact", "ensemble", "walks", "widening", "replay"}, default "auto"
        The default solves the chain if that is cheap, and otherwise uses plain paths or the
        ensemble. The last three methods make a whole run for each time. To set a method's options,
        pass an `Exact` or an `Ensemble`.
    rng : int or numpy.random.Generator, optional
        The seed, or anything else that `numpy.random.default_rng` takes. By default each call gives
        a different result.
    workers : int, default 1
        The number of cores to use, or -1 for all of them. It never changes the result.
    **options
        Any of `rtol`, `n_replicas`, `max_evaluations`, `max_time`, `progress`, `executor`,
        `checkpoint`, `checkpoint_every`, `patience` and `log10_floor`, which `probability`
        describes. `rtol` applies to the latest time.

    Returns
    -------
    FirstPassageCurve
        The chance and its interval at each time, as arrays.

    Raises
    ------
    TypeError
        If the model is not a path model.
    ValueError
        If a time is negative or not finite.

    See Also
    --------
    plot.first_passage : Draws the result.
    mean_time : Gives the mean time until the target is first reached.

    Examples
    --------
    >>> import splitting as sp
    >>> Q = [[-2e-4, 2e-4, 0], [1, -1.0001, 1e-4], [0, 0, 0]]
    >>> curve = sp.first_passage(sp.JumpModel.from_matrix(Q, 0, target=[2]), [1, 100, 10_000])
    >>> [f"{chance:.2e}" for chance in curve.probability]
    ['7.36e-09', '1.98e-06', '2.00e-04']
    """
    whole, times = require_path_model("first_passage", model), times_of(times)
    threshold = event_of(model, above, at_least, None, None)
    settings = Settings.parse(workers, options, ProbabilityOptions)
    path = whole.motion()
    readings, firsts, places = np.unique(path.dynamics.clock_at(times), True, True)
    model = whole.until(float(readings[-1]))
    last = Probability(model, threshold, checked_size(model, n_walks, "non-strict"))
    question = FirstPassage(model, times[firsts], readings, last)
    chosen = chosen_method(method, question)
    digest = hashlib.sha256(readings.astype("<f8").tobytes()).hexdigest()[:8]
    call = {"goal": f"P[{threshold}] by {len(readings)} times ({digest})", "n_walks": last.n_walks}
    call |= {"n_replicas": settings.n_replicas, "rtol": settings.rtol}
    session = open_session(model, chosen, call, rng, settings)
    found: Passages = answer(question, chosen, session)
    estimate = finished(found.estimate, model, None, session)
    if readings[-1] > path.ends.horizon:
        estimate = estimate._adding(diagnostic("past-horizon"))
    warn(estimate.diagnostics)
    return FirstPassageCurve(
        times, found.log_probabilities[places], estimate, found.intervals, places
    )
