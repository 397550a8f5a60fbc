"""This module has `steady_state`, which gives a chain's long-run share of time in its target."""

from typing import Literal, Unpack

from splitting._basics.threshold import LongRun
from splitting._basics.types import Seed
from splitting._basics.warnings import warn
from splitting._entries.opening import chain_with_cycles, checked_size, open_session
from splitting._inference.precision import misses
from splitting._inference.results import Estimate
from splitting._methods.frame import Method, SteadyState
from splitting._methods.frame.finishing import finished
from splitting._methods.plan.table import answer, chosen_method
from splitting._models.paths.jump import JumpModel
from splitting._models.paths.markov import MarkovModel
from splitting._runtime.settings import ProbabilityOptions, Settings


def steady_state(
    model: JumpModel | MarkovModel,
    *,
    n_walks: int = 1000,
    method: Literal["auto", "exact", "ensemble"] | Method = "auto",
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[ProbabilityOptions],
) -> Estimate:
    """Find the long-run share of time that a chain spends in its target.

    For a repairable system whose target is failure, this is its unavailability. The target does
    not end a path here, so the rates must also say how the chain leaves it. The model's `stop`,
    `lower` and `horizon` play no part.

    A small chain is solved exactly. An unbounded chain is cut off, and the cut is moved out until
    the answer no longer changes; a note says so. A large chain is sampled over its cycles, which
    are the paths from a common state back to that state.

    Parameters
    ----------
    model : JumpModel or MarkovModel
        The chain. A `MarkovModel` must come from `MarkovModel.from_matrix`.
    n_walks : int, default 1000
        The size of a sampled run. Four times as many halve the error.
    method : {"auto", "exact", "ensemble"}, default "auto"
        The default solves the chain if that is cheap, and otherwise samples it. To set a method's
        options, pass an `Exact` or an `Ensemble`.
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
    Estimate
        An estimate whose `probability` is the share of time.

    Raises
    ------
    ValueError
        If the chain has no steady state, if its start leads to several closed classes of states,
        or if its rates change at breaks.

    See Also
    --------
    mean_time : Gives the mean time until the target is first reached.
    first_passage : Gives the chance of having reached the target by each time.

    Examples
    --------
    The share of time for which a queue at half its capacity holds 40 jobs or more is ``2 ** -40``.

    >>> import numpy as np
    >>> import splitting as sp
    >>> def rates(length):
    ...     return np.column_stack([np.ones(len(length)), 2 * (length > 0)])
    >>> queue = sp.JumpModel([1, -1], rates, 0, target=lambda length: length >= 40)
    >>> f"{sp.steady_state(queue).probability:.5e}"
    '9.09495e-13'
    """
    chain = chain_with_cycles("steady_state", model).cycles()
    settings = Settings.parse(workers, options, ProbabilityOptions)
    size = checked_size(chain, n_walks, "non-strict")
    question = SteadyState(chain, LongRun("at_least", chain.upper), size)
    chosen = chosen_method(method, question)
    call = {"goal": "the steady state", "n_walks": size}
    call |= {"n_replicas": settings.n_replicas, "rtol": settings.rtol}
    session = open_session(chain, chosen, call, rng, settings)
    result: Estimate = answer(question, chosen, session)
    result = finished(result._adding(*misses(result, settings.rtol)), chain, None, session)
    warn(result.diagnostics)
    return result
