"""This module has `permutation_test`, which estimates p-values too small for plain resampling."""

import inspect
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np

from splitting._basics.checks import one_of, walk_count, whole_number
from splitting._basics.diagnostics import diagnostic
from splitting._basics.threshold import Threshold
from splitting._basics.types import Alternative, Array, Seed
from splitting._basics.warnings import warn
from splitting._inference.outright import no_estimate
from splitting._inference.permutation import PermutationResult
from splitting._inference.precision import misses
from splitting._inference.results import Estimate
from splitting._methods.permutations.question import tails_to_ask
from splitting._methods.plan.table import answer
from splitting._models.calls import fingerprint_of
from splitting._models.permutations.base import NoStatistic, Null
from splitting._models.permutations.samples import samples_of
from splitting._models.permutations.statistic import Statistic
from splitting._models.permutations.sums import Sums
from splitting._runtime.session import Session
from splitting._runtime.settings import ProbabilityOptions, Settings

_SIGNS: dict[Alternative, int] = {"greater": 1, "less": -1}
_ALTERNATIVES: tuple[Alternative, ...] = ("two-sided", *_SIGNS)
# For each type of permutation, the default statistic takes one of these numbers of samples.
_BUILT_IN = {"independent": (2,), "samples": (1, 2), "pairings": (2,)}


def permutation_test(
    data: Iterable[Any],
    statistic: Callable[..., Any] | None = None,
    *,
    permutation_type: Literal["independent", "samples", "pairings"] = "independent",
    alternative: Alternative = "two-sided",
    vectorized: bool | None = None,
    n_resamples: float = 9999,
    batch: int | None = None,
    axis: int | None = 0,
    n_walks: int | None = None,
    rng: Seed = None,
    random_state: Seed = None,
    workers: int = 1,
    **options: Unpack[ProbabilityOptions],
) -> PermutationResult:
    """Estimate the p-value of a permutation test, however small it is.

    The arguments follow those of `scipy.stats.permutation_test`. Plain resampling cannot give a
    p-value under one over its number of resamples, so a small one is estimated by splitting.

    Parameters
    ----------
    data : iterable of array_like
        The samples. Series and data frames are matched by their labels.
    statistic : callable, optional
        The test statistic. It takes the samples, and ``axis`` if it is vectorised. The default is
        the difference of means for "independent", the mean difference for "samples" and the
        correlation for "pairings", which all run in compiled code.
    permutation_type : {"independent", "samples", "pairings"}, default "independent"
        What a permutation exchanges. "independent" exchanges observations between the samples.
        "samples" exchanges the members of each pair, or flips the signs of a single sample.
        "pairings" changes which observations are paired.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        The tail of the statistic that counts as extreme. A two-sided p-value is twice the smaller
        tail, and at most 1.
    vectorized : bool, optional
        Whether `statistic` takes many resamples at once. By default it is taken to do so if it has
        a parameter ``axis``.
    n_resamples : int or float, default 9999
        If there are no more distinct permutations than this, all are enumerated; ``numpy.inf``
        always asks for that. A p-value that is not small is estimated from this many plain
        resamples.
    batch : int, optional
        The most resamples to pass to one call of `statistic`.
    axis : int or None, default 0
        The axis of the observations. Each place on the other axes is a test of its own. With None,
        each sample is flattened.
    n_walks : int, optional
        The number of walks for a small p-value. The default is 4,000, or 1,000 with a `statistic`,
        and up to 5,000 where the p-value looks tiny.
    rng : int or numpy.random.Generator, optional
        The seed, or anything else that `numpy.random.default_rng` takes. By default each call gives
        a different result.
    random_state : int or numpy.random.Generator, optional
        Another name for `rng`, as in SciPy. Give at most one of the two.
    workers : int, default 1
        The number of cores to use, or -1 for all of them. It never changes the result.
    **options
        Any of `rtol`, `n_replicas`, `max_evaluations`, `max_time`, `progress`, `executor`,
        `checkpoint`, `checkpoint_every`, `patience` and `log10_floor`, which `probability`
        describes. The budgets are for all the tests together.

    Returns
    -------
    PermutationResult
        The observed statistic, and the p-value with its confidence interval.

    Raises
    ------
    ValueError
        If the default statistic does not suit the data, or a checkpoint is given for several tests.

    Warns
    -----
    SplittingWarning
        If the run did not complete, or there is a reason to doubt its result.

    Examples
    --------
    >>> import numpy as np
    >>> import splitting as sp
    >>> treated, control = np.arange(30) + 18.5, np.arange(30)
    >>> round(sp.permutation_test((treated, control), rng=0).log10_pvalue)
    -10
    """
    kind = one_of("permutation_type", _lower(permutation_type), _BUILT_IN)
    alternative = one_of("alternative", _lower(alternative), _ALTERNATIVES)
    samples, settings = (
        samples_of(data, kind, axis),
        Settings.parse(workers, options, ProbabilityOptions),
    )
    n_walks = None if n_walks is None else walk_count(n_walks)
    if n_resamples != math.inf:
        n_resamples = whole_number("n_resamples", n_resamples)
    if rng is not None and random_state is not None:
        raise TypeError("give rng or random_state, not both")
    generator = random_state if rng is None else rng
    null = _null(statistic, vectorized, batch, kind, samples, settings)
    estimates = np.empty(samples[0].shape[:-1], object)
    if estimates.ndim:
        if settings.checkpoint is not None:
            raise ValueError("a checkpoint holds one test, so the samples must have one axis")
        generator = np.random.default_rng(generator)
    observed = np.full(estimates.shape, np.nan)
    for place in np.ndindex(estimates.shape):
        rows = [sample[place] for sample in samples]
        names = list(_SIGNS) if alternative == "two-sided" else [alternative]
        try:
            first = null(rows, kind, _SIGNS[names[0]])
            nulls: dict[str, Null] = {names[0]: first}
            nulls |= {name: first.opposite() for name in names[1:]}
            estimate = _smaller_tail(nulls, n_resamples, n_walks, generator, settings)
            observed[place] = first.statistic
        except NoStatistic as error:
            if not estimates.ndim:
                raise
            # One test that has no statistic, such as one on constant data, must not lose the
            # results of the others.
            reason = diagnostic("no-statistic", place=list(place), error=error)
            estimate = no_estimate("exact", Threshold("at_least", 0), ("stopped", reason))
        estimates[place] = estimate
        if settings.max_evaluations is not None:
            left = max(0, settings.max_evaluations - estimate.n_evaluations)
            settings = replace(settings, max_evaluations=left)
    result = PermutationResult(
        observed if observed.ndim else float(observed), alternative, estimates
    )
    warn(result.diagnostics)
    return result


def _lower(choice: object) -> object:
    """Return a string in lower case, since SciPy takes these choices in any case.

    Any other value is returned as it is, for the caller to refuse.
    """
    return choice.lower() if isinstance(choice, str) else choice


def _smaller_tail(
    nulls: dict[str, Null], n_resamples: float, n_walks: int | None, rng: Seed, settings: Settings
) -> Estimate:
    """Estimate one test's tail probability, or the smaller of two for a two-sided test.

    `nulls` has the model of the permuted statistic for each alternative, "greater" or "less".
    """
    call = {"goal": f"a p-value, {' or '.join(nulls)}", "n_resamples": repr(n_resamples)}
    sizes = {"n_walks": n_walks, "n_replicas": settings.n_replicas, "rtol": settings.rtol}
    first = next(iter(nulls.values()))
    session = Session(fingerprint_of(first.for_checkpoints()), call | sizes, rng, settings)
    asked = tails_to_ask(nulls, n_resamples, n_walks, session)
    tails = [asked] if isinstance(asked, Estimate) else [answer(q, None, session) for q in asked]
    result = min(tails, key=lambda tail: (tail.status == "complete", tail.log_probability))
    # A permutation test counts scores within rounding of the threshold as ties on purpose.
    own = [each for each in result.diagnostics if each.code != "rounded-tie"]
    return result._with(
        (*own, *misses(result, settings.rtol), *session.diagnostics, *first.diagnostics),
        n_evaluations=session.n_evaluations
        + sum(t.n_evaluations for t in tails if t.method == "exact"),
        record=None,  # over thousands of tests these would fill the memory
    )


def _null(
    statistic: Any,
    vectorized: bool | None,
    batch: int | None,
    kind: str,
    samples: list[Array],
    settings: Settings,
) -> Callable[[list[Array], str, int], Null]:
    """Check the statistic, and return the function that makes a test's null model.

    That function takes the samples, the type of permutation, and 1 or -1 for the upper or the lower
    tail.
    """
    if statistic is None:
        if len(samples) not in _BUILT_IN[kind]:
            counts = " or ".join(map(str, _BUILT_IN[kind]))
            raise ValueError(
                f"with no statistic, {kind!r} takes {counts} samples, not {len(samples)}"
            )
        if not all(np.isfinite(sample).all() for sample in samples):
            raise ValueError("the data has an infinite value, so it has no mean; use its ranks")
        return Sums
    if not callable(statistic):
        raise TypeError(f"statistic must be a function, not {statistic!r}")
    if vectorized is None:
        vectorized = "axis" in inspect.signature(statistic).parameters
    batch = None if batch is None else whole_number("batch", batch)
    return partial(
        Statistic,
        function=statistic,
        vectorized=bool(vectorized),
        batch=batch,
        deadline=settings.deadline,
    )
