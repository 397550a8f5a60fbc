"""This module has `probability`, the package's main function."""

from dataclasses import replace
from typing import Unpack

from splitting._basics.types import EstimatorName, MethodChoice, Seed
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
    estimator: EstimatorName = "non-strict",
    method: MethodChoice | Method = "auto",
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[ProbabilityOptions],
) -> Estimate:
    """Estimate the probability that a model's score passes a threshold.

    The main method is the *increasing random walks* of Walter (2015), a form of multilevel
    splitting. Each walk draws a score, then draws again given that the score is no lower, and so
    on. The number of draws that the walks need to pass the threshold tells how rare the event is.
    By default other methods are tried too, to check the walks or to answer more cheaply.

    Parameters
    ----------
    model : Model
        The random state and its score X, such as a `FunctionModel` or a `JumpModel`.
    above : float, optional
        Estimate ``P[X > above]``. Give exactly one of the four thresholds: if the score has ties,
        ``>`` and ``>=`` are different events. With none, a path model gives the chance of reaching
        its target.
    at_least : float, optional
        Estimate ``P[X >= at_least]``.
    below : float, optional
        Estimate ``P[X < below]``.
    at_most : float, optional
        Estimate ``P[X <= at_most]``.
    n_walks : int, default 1000
        The number of walks, N, which also sets the size of the other sampling methods. The walks'
        relative variance is about ``-log(p) / N``, so four times as many halve the error.
    estimator : {"non-strict", "strict", "pure-poisson"}, default "non-strict"
        The formula that turns the walks' counts into a probability. All three allow for ties, and
        the default has the least variance. "strict" runs cheaper walks, but gives 0 if they all
        tie. "pure-poisson" has an exact interval if the model samples exactly.
    method : str or Exact or Ensemble or Surrogate, default "auto"
        One of the names below. To set a method's options, pass an instance of its class.

        - "auto" gives turns to the methods that suit the model, including plain Monte Carlo but not
          the surrogate. The cheapest answers, unless another has found clearly more probability.
        - "walks" needs a score that rises gradually towards the event.
        - "widening" makes the event common under a wider law, and corrects for that. It needs no
          such slope, and takes a `FunctionModel`, a `SimulationModel`, a `JumpModel` or a weighted
          `SatModel`.
        - "importance" is importance sampling for a `FunctionModel`. It takes some thousands of
          evaluations, and has ``rtol=0.1`` unless another is given.
        - "surrogate" fits a stand-in to a costly `FunctionModel`. It takes about a hundred
          evaluations, and also has ``rtol=0.1`` unless another is given.
        - "exact" lists the states of a chain, and solves for the answer.
        - "ensemble" is the weighted ensemble, for path models. It needs no coordinate.
        - "replay" treats a path of a `MarkovModel` or a diffusion as a function of its random
          numbers.
    rng : int or numpy.random.Generator, optional
        The seed, or anything else that `numpy.random.default_rng` takes. By default each call gives
        a different result.
    workers : int, default 1
        The number of cores to use, or -1 for all of them. It never changes the result.
    **options
        Any of the keywords under Other Parameters.

    Other Parameters
    ----------------
    rtol : float, optional
        The precision to aim for: the half-width of the 95% interval, over the estimate. A pilot run
        of `n_walks` decides the size of the real run, which warns if it misses.
    n_replicas : int, default 1
        The number of independent runs of `n_walks` to average. The interval then comes from their
        spread.
    max_evaluations : int, optional
        The most evaluations of the model to make in all. A run that needs more ends with the status
        "stopped".
    max_time : float, optional
        The most seconds that this call may take. A run that needs more ends with the status
        "stopped".
    progress : bool, default False
        Whether to show the evaluations, the level and the estimate so far on standard error.
    executor : concurrent.futures.Executor, optional
        Where to run the replicas or, without replicas, the evaluations of a function or a
        simulator.
    checkpoint : str or os.PathLike, optional
        A file to save the run in. The same call, made again, resumes from that file.
    checkpoint_every : float, default 60
        The seconds between saves of the checkpoint.
    patience : int, default 1000000
        The run ends with the status "stalled" when no walk has moved up in this many draws.
    log10_floor : float, optional
        The run ends with the status "stalled" when the probability falls under
        ``10 ** log10_floor``. The default is -1000, unless the model sets its own.

    Returns
    -------
    Estimate
        The probability with its confidence interval, the run's status and any warnings.

    Raises
    ------
    TypeError
        If `model` is not a model, or an option is unknown.
    ValueError
        If the thresholds are not as described above, the method does not apply to the model, or the
        checkpoint is from a different problem.

    Warns
    -----
    SplittingWarning
        If the run did not complete, or there is a reason to doubt its result.

    See Also
    --------
    quantile : Finds the threshold that has a given probability.
    monte_carlo : Estimates a probability from plain, independent draws.
    compare : Measures the bias, error and cost of several methods on one problem.

    References
    ----------
    C. Walter (2015). Rare event simulation and splitting for discontinuous random variables.
    *ESAIM: Probability and Statistics*; arXiv:1507.00919.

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
    """Answer a question as `probability` does, but without raising the result's warnings."""
    n_walks = checked_size(question.model, question.n_walks, question.estimator)
    method = chosen_method(choice, question := replace(question, n_walks=n_walks))
    session = session_for(question, method, rng, settings)
    result: Estimate = answer(question, method, session)
    # The surrogate's own warning already says that it missed `rtol`, with advice that suits it.
    if not result._find("surrogate-cap"):
        result = result._adding(*misses(result, session.settings.rtol))
    if choice != "walks" and result.status != "stopped" and (not method or method.checks_rows):
        result = result._adding(*check_rows(question.model, question.threshold, session))
    return finished(result, question.model, result.samples, session)


def session_for(
    question: Probability, method: Method | None, rng: Seed, settings: Settings
) -> Session:
    """Return the session for estimating a probability, resumed from any checkpoint.

    If the user gave no `rtol`, the session takes the method's default one.
    """
    if method and method.default_rtol:
        settings = replace(settings, rtol=settings.rtol or method.default_rtol)
    call = {"goal": f"P[{question.threshold}]", "n_walks": question.n_walks}
    call |= {"estimator": question.estimator, "n_replicas": settings.n_replicas}
    return open_session(question.model, method, call | {"rtol": settings.rtol}, rng, settings)
