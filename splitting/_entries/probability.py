"""`probability`."""

from dataclasses import replace
from typing import Unpack

from splitting._basics.types import Seed
from splitting._basics.warnings import warn
from splitting._entries.opening import checked_size, open_session
from splitting._inference.precision import misses
from splitting._inference.results import Estimate
from splitting._methods.frame import Method, Probability
from splitting._methods.frame.finishing import finished
from splitting._methods.frame.row_check import check_rows
from splitting._methods.plan.table import answer, chosen_method
from splitting._models.calls import event_of
from splitting._models.protocol import Model
from splitting._runtime.session import Session
from splitting._runtime.settings import ProbabilityOptions, Settings


def probability(
    model: Model,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    n_walks: int = 1000,
    estimator: str = "non-strict",
    method: str | Method = "auto",
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[ProbabilityOptions],
) -> Estimate:
    """Estimate the probability that a model's score passes a threshold.

    Parameters
    ----------
    model : Model
    above, at_least, below, at_most : float
        The threshold. Give exactly one: with ties, ``>`` and ``>=`` are different events. With
        none, a path model gives the chance of reaching its target.
    n_walks : int
        The number of walks, N. The relative variance is about ``-log(p) / N``.
    estimator : {"non-strict", "strict", "pure-poisson"}
        All are unbiased. The first has the least variance; the second runs cheaper, strict walks.
    method : {"auto", "walks", "widening", "importance", "surrogate", "exact", "ensemble", "replay"}
        Or an `Exact`, `Ensemble` or `Surrogate`, with options. "auto" gives turns to the methods
        that suit the model, plain Monte Carlo among them. The cheapest answers, unless another has
        found clearly more probability. The walks follow the score's slope.
        Widening needs no slope, and is for a `FunctionModel`, a `SimulationModel`, a `JumpModel`
        or a weighted `SatModel`. The ensemble is for path models, and needs no coordinate.
        "replay" treats a path of a `MarkovModel` or a diffusion as a function of its noise.
        "importance" takes thousands of evaluations of a `FunctionModel`, and "surrogate" about a
        hundred. Both have ``rtol=0.1`` unless given.
    rng : anything that `numpy.random.default_rng` takes
    workers : int
        Cores to use; -1 is all of them. It never changes the result.

    Other Parameters
    ----------------
    rtol : float
        The relative half-width for the 95% interval to reach. A pilot run of `n_walks` sizes the
        real one; a miss is a warning.
    n_replicas : int, default 1
        Average this many independent runs of `n_walks`, with an interval from their spread.
    max_evaluations : int
        End as "stopped" rather than make more evaluations than this, in all.
    max_time : float
        End as "stopped" after this many seconds of this call.
    progress : bool
        Show the evaluations, the level and the estimate so far on standard error.
    executor : concurrent.futures.Executor
        Where to run the replicas or, without replicas, the evaluations of a function or a
        simulator.
    checkpoint : path
        Save the run in this file. The same call, made again, goes on from there.
    checkpoint_every : float, default 60
        Seconds between saves.
    patience : int, default 1,000,000
        End as "stalled" when no walk has moved up in this many draws.
    log10_floor : float, default -1000
        End as "stalled" when the probability falls under ``10 ** log10_floor``.

    Returns
    -------
    Estimate

    Warns
    -----
    SplittingWarning
        If the run did not complete, or its result is not to be trusted.

    Examples
    --------
    >>> import splitting as sp
    >>> from scipy import stats
    >>> law = stats.poisson(3)
    >>> estimate = sp.probability(sp.DistributionModel(law), at_least=25, rng=0)
    >>> low, high = estimate.confidence_interval()
    >>> bool(low < law.sf(24) < high)
    True
    """
    threshold = event_of(model, above, at_least, below, at_most)
    settings = Settings.parse(workers, options, ProbabilityOptions)
    estimate = estimate_of(Probability(model, threshold, n_walks, estimator), method, rng, settings)
    warn(estimate.diagnostics)
    return estimate


def estimate_of(
    question: Probability, choice: str | Method, rng: Seed, settings: Settings
) -> Estimate:
    n_walks = checked_size(question.model, question.n_walks, question.estimator)
    method = chosen_method(choice, question := replace(question, n_walks=n_walks))
    session = session_for(question, method, rng, settings)
    result: Estimate = answer(question, method, session)
    if not result._find("surrogate-cap"):  # which says the same, with the right advice
        result = result._adding(*misses(result, session.settings.rtol))
    if choice != "walks" and result.status != "stopped" and (not method or method.checks_rows):
        result = result._adding(*check_rows(question.model, question.threshold, session))
    return finished(result, question.model, result.samples, session)


def session_for(
    question: Probability, method: Method | None, rng: Seed, settings: Settings
) -> Session:
    if method and method.default_rtol:
        settings = replace(settings, rtol=settings.rtol or method.default_rtol)
    call = {"goal": f"P[{question.threshold}]", "n_walks": question.n_walks}
    call |= {"estimator": question.estimator, "n_replicas": settings.n_replicas}
    return open_session(question.model, method, call | {"rtol": settings.rtol}, rng, settings)
