"""This module has `mean_time`, which gives a chain's mean time to its target."""

from dataclasses import replace
from typing import Literal, Unpack

from splitting._basics.threshold import Threshold
from splitting._basics.types import EstimatorName, Seed
from splitting._basics.warnings import warn
from splitting._entries.opening import chain_with_cycles, checked_size
from splitting._entries.probability import session_for
from splitting._inference.mean_time import MeanTimeEstimate
from splitting._methods.frame import MeanTime, Method, Probability
from splitting._methods.frame.finishing import finished
from splitting._methods.plan.table import answer, chosen_method
from splitting._models.paths.jump import JumpModel
from splitting._models.paths.markov import MarkovModel
from splitting._runtime.settings import ProbabilityOptions, Settings


def mean_time(
    jump_model: JumpModel | MarkovModel,
    *,
    n_walks: int = 1000,
    estimator: EstimatorName = "non-strict",
    method: Literal["auto", "exact", "ensemble", "walks", "widening"] | Method = "auto",
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[ProbabilityOptions],
) -> MeanTimeEstimate:
    """Estimate the mean time that a chain takes from its start to its target.

    For a system whose target is failure, this is its mean time to failure. The default solves the
    chain exactly where that is cheap, and otherwise samples its *cycles*. A cycle runs until the
    chain is back at its start or has reached the target. The mean time is the mean length of a
    cycle over the chance that a cycle reaches the target, and only that chance is rare. The model's
    `stop`, `lower` and `horizon` play no part.

    Parameters
    ----------
    jump_model : JumpModel or MarkovModel
        The chain. To be sampled, it should often return to its start, or to some other state if its
        start is random. A `MarkovModel` must come from `MarkovModel.from_matrix`, and its time is
        counted in steps.
    n_walks : int, default 1000
        The size of a sampled run. Four times as many halve the error.
    estimator : {"non-strict", "strict", "pure-poisson"}, default "non-strict"
        The formula that turns the walks' counts into a probability. All three allow for ties, and
        the default has the least variance.
    method : {"auto", "exact", "ensemble", "walks", "widening"}, default "auto"
        "exact" solves the chain, and the last three estimate the chance that a cycle reaches the
        target, as `probability` describes. To set a method's options, pass an `Exact` or an
        `Ensemble`.
    rng : int or numpy.random.Generator, optional
        The seed, or anything else that `numpy.random.default_rng` takes. By default each call gives
        a different result.
    workers : int, default 1
        The number of cores to use, or -1 for all of them. It never changes the result.
    **options
        Any of `rtol`, `n_replicas`, `max_evaluations`, `max_time`, `progress`, `executor`,
        `checkpoint`, `checkpoint_every`, `patience` and `log10_floor`, which `probability`
        describes.

    Returns
    -------
    MeanTimeEstimate
        The mean time, with its confidence interval or, if it is exact, its bounds.

    Raises
    ------
    TypeError
        If the model is not one of the two kinds of chain.
    ValueError
        If the chain's rates change at breaks.

    Warns
    -----
    SplittingWarning
        If the run did not complete, or there is a reason to doubt its result.

    See Also
    --------
    first_passage : Gives the chance of having reached the target by each time.
    steady_state : Gives the long-run share of time spent in the target.

    Examples
    --------
    >>> import numpy as np
    >>> import splitting as sp
    >>> def rates(failed):  # two pumps, and one crew to repair them
    ...     return np.column_stack([1e-4 * (2 - failed), failed > 0])
    >>> pumps = sp.JumpModel([1, -1], rates, start=0, target=lambda failed: failed == 2)
    >>> f"{sp.mean_time(pumps).mean_time:,.0f}"
    '50,015,000'
    """
    model = chain_with_cycles("mean_time", jump_model).cycles()
    settings = Settings.parse(workers, options, ProbabilityOptions)
    n_walks = checked_size(model, n_walks, estimator)
    chance = Probability(model, Threshold("at_least", model.upper), n_walks, estimator)
    chosen = chosen_method(method, question := MeanTime(model, chance))
    session = session_for(chance, chosen, rng, settings)
    result: MeanTimeEstimate = answer(question, chosen, session)
    result = replace(result, estimate=finished(result.estimate, model, None, session))
    warn(result.diagnostics)
    return result
