"""`mean_time`."""

from dataclasses import replace
from typing import Unpack

from splitting._basics.threshold import Threshold
from splitting._basics.types import Seed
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
    estimator: str = "non-strict",
    method: str | Method = "auto",
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[ProbabilityOptions],
) -> MeanTimeEstimate:
    """Estimate the mean time that a chain takes from its start to its target.

    The default solves the chain exactly where that is cheap, and else samples its cycles. A cycle
    runs until the chain is back at its start or has got there. The mean time is the mean
    length of a cycle over the chance that a cycle gets there, and only that chance is rare. The
    model's `stop`, `lower` and `horizon` play no part.

    Parameters
    ----------
    jump_model : JumpModel, or MarkovModel from a matrix
        The chain. To be sampled, it should often return to its start, or to some other state if
        its start is random. For a `MarkovModel` the time is counted in steps.
    n_walks, estimator, method, rng, workers, **options
        As for `probability`.

    Returns
    -------
    MeanTimeEstimate

    Examples
    --------
    >>> import numpy as np
    >>> import splitting as sp
    >>> def rates(failed):  # two pumps, and one crew to repair them
    ...     return np.column_stack([1e-4 * (2 - failed), failed > 0])
    >>> pumps = sp.JumpModel([[1], [-1]], rates, 0, lambda failed: failed[:, 0], upper=2)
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
