"""This module has the increasing random walks of Walter's paper.

A walk draws a score, then draws again given that the score is at least (non-strict) or more than
(strict) its last one, and so on. How many steps it needs to pass a threshold tells how rare the
threshold is. Run the walks to get a `WalkRecord`, and give that to an estimator.
"""

import math
from collections.abc import Iterator
from itertools import chain
from typing import ClassVar, NamedTuple, Unpack

import numpy as np

from splitting._basics.checks import walk_count, whole_number
from splitting._basics.diagnostics import COMPLETE, Ending
from splitting._basics.threshold import Threshold
from splitting._basics.types import Array, Seed
from splitting._basics.warnings import warn
from splitting._engine.goals import PassThreshold
from splitting._engine.record import WalkRecord, scores_of_walk
from splitting._engine.run import Run
from splitting._kernels.walks.ledger import N_TRACED_WALKS
from splitting._models.calls import fingerprint_of, require_model
from splitting._models.protocol import Model
from splitting._runtime.checkpoint import Checkpoint
from splitting._runtime.driver import batches, finish
from splitting._runtime.keys import draw_key
from splitting._runtime.progress import Meter
from splitting._runtime.settings import Settings, WalkOptions


class Step(NamedTuple):
    """A step says how far the walks have got after a batch of draws.

    Attributes
    ----------
    level : float
        The score of the rearmost walk.
    log_probability : float
        The logarithm of the estimated probability of reaching that level.
    n_evaluations : int
        The number of evaluations so far.
    """

    level: float
    log_probability: float
    n_evaluations: int


class _Walks:
    """This base class runs strict or non-strict walks, and keeps them so that they can go on."""

    _strict: ClassVar[bool]

    def __init__(
        self,
        model: Model,
        n_walks: int = 1000,
        *,
        rng: Seed = None,
        workers: int = 1,
        **options: Unpack[WalkOptions],
    ) -> None:
        require_model(model)
        Settings.parse(workers, options, WalkOptions)
        self._model = model
        if n_walks == 1:
            raise ValueError(
                "n_walks must be at least 2, not 1. To watch a single walk, loop over follow()."
            )
        self._n_walks = walk_count(n_walks)
        self._workers = workers
        self._options = options
        self._key, self._seeded = draw_key(rng), rng is not None
        self._checkpoint: Checkpoint | None = None
        self._run: Run | None = None
        self._ending: Ending = COMPLETE

    def run(
        self,
        *,
        above: float | None = None,
        at_least: float | None = None,
        below: float | None = None,
        at_most: float | None = None,
        **options: Unpack[WalkOptions],
    ) -> WalkRecord:
        """Run until every walk has passed a threshold. A later call goes on from there.

        Parameters
        ----------
        above : float, optional
            Go on until the score is greater than this. Give exactly one threshold.
        at_least : float, optional
            Go on until the score is at least this.
        below : float, optional
            Walk downwards, until the score is less than this.
        at_most : float, optional
            Walk downwards, until the score is at most this.
        **options
            Options that replace the constructor's for this call. The checkpoint cannot be changed
            once the walks have started.

        Returns
        -------
        WalkRecord
            The counts at each value that the walks visited, for an estimator to read.
        """
        goal = PassThreshold(Threshold.choose(above, at_least, below, at_most))
        if self._run is not None and options.keys() & {"checkpoint", "checkpoint_every"}:
            raise ValueError(
                "these walks have already started; give the checkpoint when making them"
            )
        settings = Settings.parse(self._workers, self._options | options, WalkOptions)
        run = self._heading(goal, settings)
        with Meter(settings.progress) as meter:
            self._ending = finish(run, settings, self._checkpoint, meter)
        return self.record

    def steps(
        self,
        *,
        above: float | None = None,
        at_least: float | None = None,
        below: float | None = None,
        at_most: float | None = None,
    ) -> Iterator[Step]:
        """Run as `run` does, but pause after each batch of draws. `record` can be read at any time.

        Parameters
        ----------
        above : float, optional
            Go on until the score is greater than this. Give exactly one threshold.
        at_least : float, optional
            Go on until the score is at least this.
        below : float, optional
            Walk downwards, until the score is less than this.
        at_most : float, optional
            Walk downwards, until the score is at most this.

        Yields
        ------
        Step
            Where the rearmost walk is after the batch.

        See Also
        --------
        follow : Yields the draws of a single walk.
        """
        return self._steps(Threshold.choose(above, at_least, below, at_most))

    def follow(
        self,
        walk: int = 0,
        *,
        above: float | None = None,
        at_least: float | None = None,
        below: float | None = None,
        at_most: float | None = None,
    ) -> Iterator[float]:
        """Yield the draws of a single walk, from its first to the one that passes a threshold.

        The other walks run beside it, because a Markov move starts from one of their states. When
        the loop has ended they have all passed the threshold, and `record` includes this walk.

        Parameters
        ----------
        walk : int, default 0
            The number of the walk. The first eight, 0 to 7, can be followed.
        above : float, optional
            Go on until the score is greater than this. With no threshold, the walk goes on
            until the loop is left.
        at_least : float, optional
            Go on until the score is at least this.
        below : float, optional
            Walk downwards, until the score is less than this.
        at_most : float, optional
            Walk downwards, until the score is at most this.

        Yields
        ------
        float
            The score of each draw. A non-strict walk may draw the same score several times.

        Warns
        -----
        SplittingWarning
            If the walks stall or run out of their budget, which ends the loop early.

        Examples
        --------
        >>> import splitting as sp
        >>> from scipy import stats
        >>> walks = sp.NonStrictWalks(sp.DistributionModel(stats.poisson(3)), rng=0)
        >>> for score in walks.follow(at_least=8):
        ...     print(score)
        2.0
        3.0
        5.0
        6.0
        6.0
        6.0
        7.0
        7.0
        7.0
        8.0
        """
        walk = whole_number("walk", walk, 0, min(N_TRACED_WALKS, self._n_walks) - 1)
        if all(value is None for value in (above, at_least, below, at_most)):
            return self._follow(walk, self._furthest())
        return self._follow(walk, Threshold.choose(above, at_least, below, at_most))

    def __iter__(self) -> Iterator[Step]:
        """Yield a `Step` after each batch, until the loop is left or the walks stall."""
        return self._steps(self._furthest())

    @property
    def record(self) -> WalkRecord:
        """Return the record of the walks so far. Raise `ValueError` if they have not been run."""
        return self._started().record(*self._ending)

    @property
    def samples(self) -> Array | None:
        """Return the states drawn so far whose score is at or beyond that of the rearmost walk."""
        run = self._started()
        return run.samples(run.ledger.level)

    def _furthest(self) -> Threshold:
        """Return a threshold that no walk can pass, in the direction that the walks have taken."""
        if self._run is not None and self._run.lower_tail:
            return Threshold("below", -math.inf)
        return Threshold("above", math.inf)

    def _follow(self, walk: int, threshold: Threshold) -> Iterator[float]:
        """Run the walks to the threshold, and yield each score of the one numbered `walk`."""
        n_shown = 0
        # The extra round serves walks that an earlier call took far enough, and that make no batch.
        for _ in chain(self._steps(threshold), [None]):
            scores = scores_of_walk(self._started().stays(), walk)
            if len(passed := np.flatnonzero(threshold.holds(scores))):
                scores = scores[: passed[0] + 1]
            yield from scores[n_shown:].tolist()
            n_shown = len(scores)
        warn(filter(None, [self._ending[1]]))

    def _steps(self, threshold: Threshold) -> Iterator[Step]:
        """Run the walks to the threshold, and yield a `Step` after each batch."""
        settings = Settings.parse(self._workers, self._options, WalkOptions)
        run = self._heading(PassThreshold(threshold), settings)
        self._ending = COMPLETE
        with Meter(settings.progress) as meter:
            loop = batches(run, settings, self._checkpoint, meter)
            while True:
                try:
                    next(loop)
                except StopIteration as end:
                    self._ending = end.value
                    return
                yield Step(run.level, -run.ledger.depth, run.n_evaluations)

    def _heading(self, goal: PassThreshold, settings: Settings) -> Run:
        """Return the run with its goal set to `goal`. The first call makes or resumes the run."""
        if self._run is None:
            name = f"{type(self).__name__} {'downwards' if goal.lower_tail else 'upwards'}"
            call = {"goal": name, "n_walks": self._n_walks}
            checkpoint = Checkpoint(
                fingerprint_of(self._model), call, self._key, self._seeded, settings
            )
            run = Run(self._model, goal, self._strict, self._n_walks, checkpoint.key)
            checkpoint.attach("0.0", run)
            self._run, self._checkpoint = run, checkpoint
            warn(checkpoint.diagnostics)
        if self._run.lower_tail != goal.lower_tail:
            raise ValueError("these walks have already gone towards the other tail; make new ones")
        self._run.goal = goal
        return self._run

    def _started(self) -> Run:
        """Return the run, or raise `ValueError` if the walks have not been run yet."""
        if self._run is None:
            raise ValueError("these walks have not been run yet; call run() first")
        return self._run


class NonStrictWalks(_Walks):
    """These walks draw each score given that it is at least their last one.

    The number of draws that they take to pass a threshold tells how rare it is. Their record serves
    every estimator. Use this class to watch the walks or to take them further in stages; for a
    single estimate, `probability` is simpler.

    Parameters
    ----------
    model : Model
        The random state and its score X, such as a `FunctionModel` or a `JumpModel`.
    n_walks : int, default 1000
        The number of walks, N; at least 2.
    rng : int or numpy.random.Generator, optional
        The seed, or anything else that `numpy.random.default_rng` takes. By default each call gives
        a different result.
    workers : int, default 1
        The number of cores to use, or -1 for all of them. It never changes the result.
    **options
        Any of `max_evaluations`, `max_time`, `progress`, `executor`, `checkpoint`,
        `checkpoint_every`, `patience` and `log10_floor`, which `probability` describes.

    See Also
    --------
    StrictWalks : Walks that never draw the same score twice.

    References
    ----------
    C. Walter (2015). Rare event simulation and splitting for discontinuous random variables.
    *ESAIM: Probability and Statistics*; arXiv:1507.00919.

    Examples
    --------
    >>> import splitting as sp
    >>> from scipy import stats
    >>> walks = sp.NonStrictWalks(sp.DistributionModel(stats.poisson(3)), 1000, rng=0)
    >>> walks.run(at_least=10)
    WalkRecord(1000 non-strict walks, 10 levels, frontier 10, complete)
    >>> for step in walks:
    ...     if step.log_probability < -20:
    ...         break
    >>> step.level
    19.0
    """

    _strict = False


class StrictWalks(_Walks):
    """These walks draw each score given that it is greater than their last one.

    They take fewer draws than `NonStrictWalks` where the score has ties, but `StrictEstimator` is
    the only unbiased estimator that can read their record.

    Parameters
    ----------
    model : Model
        The random state and its score X, such as a `FunctionModel` or a `JumpModel`.
    n_walks : int, default 1000
        The number of walks, N; at least 2.
    rng : int or numpy.random.Generator, optional
        The seed, or anything else that `numpy.random.default_rng` takes. By default each call gives
        a different result.
    workers : int, default 1
        The number of cores to use, or -1 for all of them. It never changes the result.
    **options
        Any of `max_evaluations`, `max_time`, `progress`, `executor`, `checkpoint`,
        `checkpoint_every`, `patience` and `log10_floor`, which `probability` describes.

    See Also
    --------
    NonStrictWalks : Walks that may stay on a score, and serve every estimator.
    """

    _strict = True
