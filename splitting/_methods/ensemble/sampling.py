"""The final run of the ensemble averages independent populations, on the cells that were learnt."""

import math
import threading
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from splitting._basics.diagnostics import COMPLETE, Ending, diagnostic
from splitting._basics.logarithms import readable
from splitting._basics.threshold import Threshold
from splitting._basics.types import Floats, State
from splitting._inference.first_passage import TimedEstimates
from splitting._inference.outright import no_estimate
from splitting._inference.results import Estimate
from splitting._methods.ensemble.averaging import Average, Schedule
from splitting._methods.ensemble.axes import Axes
from splitting._methods.ensemble.cells import Cells
from splitting._methods.ensemble.running import STEPS_AN_EVALUATION, Allocation, Task
from splitting._methods.ensemble.steering import unsampled_tails
from splitting._methods.frame import MethodRun
from splitting._models.paths.chain import no_way_out
from splitting._models.paths.jumps import Jumps
from splitting._models.paths.work import add_work, round_work
from splitting._runtime.context import count
from splitting._runtime.settings import Settings
from splitting._runtime.threads import share

USUAL_SIZE = 1000  # This is the default `n_walks`, for which the numbers below were tuned.
# A run has this many populations at the usual size, and at least the second number at any size.
_POPULATIONS, _FEWEST_POPULATIONS = 24, 8
_FEWEST_FOR_RTOL = 16  # A run that stopped with fewer would have seen too little of its spread.
# The number of populations grows as this power of the size. The rest of the growth makes each
# population larger, and so less skewed.
_MORE_POPULATIONS = 0.3
# A population is sized for this relative variance, as the chain of the cells predicts it. With
# more, the pilots would take most of the time.
_VARIANCE = 0.05
_WORK = 2e6, 2.5e7  # One population takes between these amounts of work, at the usual size.
USUAL_WORK = _POPULATIONS * _WORK[1]
# These are `Allocation.safety` at the usual size, and its least value. A larger population is as
# safe with less, and saves up to a third of its steps.
_SAFETY, _LEAST_SAFETY = 10, 3
# The safety falls as this power of the size. With a higher power, the variance would fall more
# slowly than the sizing for `rtol` assumes.
_LESS_SAFETY = 0.4
_MOST_NUMBERS = 2**23  # The children of one batch hold at most this many numbers, or 64 MB.
# Up to this many populations, and about this much work, share one call of a NumPy function. More
# would not fit in the cache.
_TOGETHER, _WORK_TOGETHER = 8, 1e6
# Beyond this spread, a few populations decide the result, and a warning is given. The limit is
# lower if steps are drawn at random than if every jump is taken: the results then have a longer
# tail, which a run that came out low has not seen.
_MOST_SPREAD, _MOST_DRAWN_SPREAD = 1.0, 0.5
# A warning is given if more than this share of the result came through cells that no pilot visited.
_MOST_STRAYED = 0.5


@dataclass(frozen=True)
class EnsembleDetails:
    """These are the `details` of an estimate by the weighted ensemble."""

    n_cells: int
    n_populations: int
    n_steps: int
    """This counts the steps of single particles, without those of the pilots."""
    spread: float
    """This is the standard deviation of the populations' estimates, over their mean."""
    work: float = field(repr=False)
    _learnt: tuple[Floats, ...] = field(repr=False)
    timed: "_TimedHits | None" = field(default=None, repr=False)

    @property
    def effort(self) -> str:
        """Return the size of the run in words, for the printed result."""
        return f"{self.n_populations:,} populations in {self.n_cells:,} cells"

    def committor(self, model: object) -> tuple[Floats, ...]:
        """Return the start, a state of each cell, and each cell's committor and weight."""
        return self._learnt

    def by_time(self, estimate: Estimate) -> TimedEstimates | None:
        """Return the chance by each of the question's times, from all the replicas.

        Return None if the question asked for no times.
        """
        if (timed := self.timed) is None:
            return None
        runs = [run.details for run in estimate.replicas if run.details] or [self]
        gains = np.concatenate([run.timed.gains for run in runs if run.timed]).cumsum(axis=1)
        weights = np.concatenate([run.timed.weights for run in runs if run.timed])
        averages = [Average.of(column, weights=weights) for column in gains.T]
        logs = np.array([each.interval.log_mean if each else -math.inf for each in averages])
        # Earlier times may rest on a few heavy particles that these populations have not met.
        first = len(averages) - timed.n_served
        intervals = [
            each.interval if each and i >= first and each.spread <= _MOST_SPREAD else None
            for i, each in enumerate(averages)
        ]
        return TimedEstimates(logs, [*intervals], timed.n_served)


class _TimedHits(NamedTuple):
    """This holds the populations' hits by time, and their weights in the average."""

    gains: Floats
    """Each row has one population's weight that hit by each time but after the time before."""
    weights: Floats
    n_served: int


class Precision(NamedTuple):
    """A run that is given a `Precision` goes on until it is precise enough. See `Schedule`."""

    wanted_variance: float
    """The result should have this relative variance."""
    expected_variance: float
    """A pilot predicts this relative variance for the result, at the run's size."""
    most_growth: float
    """The run may use up to this many times the usual number of populations for its size."""


class _Part(NamedTuple):
    """This holds the results of some populations that ran together."""

    gains: Floats
    timed_gains: Floats
    stray_gain: float
    n_steps: int
    work: float


class Sampling(MethodRun):
    """This run averages independent populations on fixed cells.

    Its work grows in proportion to `size`. The pilots' `cells` decide how that work is split into
    populations, and how many copies each cell gets. Without a `precision`, the number of
    populations is fixed beforehand.
    """

    def __init__(
        self,
        task: Task,
        threshold: Threshold,
        axes: Axes,
        cells: Cells,
        size: int,
        key: int,
        precision: Precision | None = None,
    ) -> None:
        super().__init__(key)
        self._task, self._threshold, self._size = task, threshold, size
        self._axes, self._cells = axes, cells
        self._gains: Floats = np.empty(0)
        self._timed_gains: Floats = np.empty((0, len(task.times)))
        self._n_steps, self._stray_gain = 0, 0.0
        # With a price as a share of the answer, a population takes `load / price` steps and has a
        # relative variance of `load * price`.
        answer, scale = cells.values[0], size / USUAL_SIZE
        load = float(cells.visits @ (cells.spreads / answer))
        step_work = round_work(task.n_children, len(axes.origin), 0)
        steps = (
            _POPULATIONS * scale * float(np.clip(load**2 / _VARIANCE, *np.divide(_WORK, step_work)))
        )
        n = max(_FEWEST_POPULATIONS, round(_POPULATIONS * scale**_MORE_POPULATIONS))
        n_rounds = max(1, float(cells.visits @ (cells.values / answer)))
        most = max(100, _MOST_NUMBERS // (_TOGETHER * task.n_children * (len(axes.origin) + 4)))
        n = max(n, math.ceil(2 * steps / n_rounds / most))
        safety = np.clip(_SAFETY / scale**_LESS_SAFETY, _LEAST_SAFETY, _SAFETY)
        price = answer * load * n / steps
        self._rule = Allocation(most, price, float(safety), importance=answer)
        each = step_work * steps / (n * n_rounds)
        self._together = int(np.clip(_WORK_TOGETHER / each, 1, _TOGETHER))
        self._schedule = Schedule(n, n)
        if precision is not None:
            fewest, most = max(min(n, _FEWEST_FOR_RTOL), n // 2), int(n * precision.most_growth)
            variances = precision.wanted_variance, n * precision.expected_variance
            self._schedule = Schedule(fewest, most, *variances)

    @property
    def _n_more(self) -> int:
        """Return how many more populations are planned."""
        return self._schedule.weights(self._gains)[1]

    def ending(self, settings: Settings) -> Ending | None:
        return None if self._n_more else COMPLETE

    def progress(self) -> str:
        mean = self._gains.mean() if self._gains.any() else 0
        shown = readable(math.log(mean) if mean else -math.inf, 3)
        return (
            f"{len(self._gains):,} of {len(self._gains) + self._n_more:,} populations, mean {shown}"
        )

    def advance(self) -> None:
        for part in self.context.journal.batch(self.context, self._batch):
            self._gains = np.append(self._gains, part.gains)
            self._timed_gains = np.vstack([self._timed_gains, part.timed_gains])
            self._n_steps += part.n_steps
            self._stray_gain += part.stray_gain

    def _batch(self) -> list[_Part]:
        """Run some more populations: compiled ones one to a thread, and the others together."""
        context, task, left = self.context, self._task, self._n_more
        sizes = [1] * min(_TOGETHER, left) if task.is_compiled else [min(self._together, left)]
        seeds, aborted = [context.seed() for _ in sizes], threading.Event()
        parts, steps = dict[int, _Part](), [0] * len(sizes)

        def run(own: slice) -> None:
            for i in range(own.start, own.stop):
                rng = np.random.default_rng(seeds[i])
                grid = self._cells.grid(self._axes, task.path.ends.horizon)
                population = task.launch(grid, None, self._rule, sizes[i], rng)
                for _ in task.slices(population, rng):
                    steps[i] = population.n_steps
                    context.check(sum(steps) // STEPS_AN_EVALUATION)
                    if aborted.is_set():
                        return
                if task.is_timed and population.has_dead_end:
                    raise no_way_out(task.path.ends.view.text(population.dead_end))
                stray_gain = 0 if task.is_timed else float(population.stray_hits.sum())
                found = task.gains(population), population.timed_hits, stray_gain
                parts[i] = _Part(*found, steps[i], task.work(population))

        share(run, len(sizes), context.workers, aborted=aborted)
        ordered = [parts[i] for i in range(len(sizes))]
        count(context, sum(steps) // STEPS_AN_EVALUATION)
        add_work(context, sum(part.work for part in ordered))
        return ordered

    def estimate(self, ending: Ending) -> Estimate:
        """Return the populations' mean gain, with any warnings about the cells and the tails.

        For a timed task the result's "probability" is a mean duration. The result has no value if
        the run is not complete, and has stalled if no population gained anything.
        """
        estimate = no_estimate("ensemble", self._threshold, ending, self._size, self.n_evaluations)
        if ending != COMPLETE:
            return estimate
        task, cells = self._task, self._cells
        n = len(weights := self._schedule.weights(self._gains)[0])
        average = Average.of(self._gains[:n], math.inf if task.is_timed else 1, weights)
        if average is None:
            none = diagnostic("no-hits", n=n, what="populations ended", advice="")
            return estimate._adding(none, log_probability=-math.inf, status="stalled")
        interval, spread = average.interval, average.spread
        learnt = self._axes.origin, cells.examples[2:], cells.values[2:], cells.visits[2:]
        has_jumps = isinstance(task.path.dynamics, Jumps)
        most_spread = _MOST_SPREAD if has_jumps or task.is_timed else _MOST_DRAWN_SPREAD
        strayed = self._stray_gain / self._gains.sum()
        return estimate._adding(
            *unsampled_tails(task, cells),
            *[diagnostic("unvisited-cells", share=strayed)] * bool(strayed > _MOST_STRAYED),
            *[diagnostic("poor-cells", spread=spread)] * (spread > most_spread),
            log_probability=interval.log_mean,
            log_variance=interval.variance,
            effective_families=interval.n,
            _interval=interval,
            details=EnsembleDetails(
                len(cells.values) - 2,
                n,
                self._n_steps,
                spread,
                self.context.tuning["work"],
                learnt,
                _TimedHits(self._timed_gains[:n], weights, cells.n_served) if task.times else None,
            ),
        )

    def state(self) -> State:
        own = {"gains": self._gains, "n_steps": self._n_steps, "stray gain": self._stray_gain}
        return super().state() | own | {"timed gains": self._timed_gains}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._gains, self._n_steps = state["gains"], state["n_steps"]
        # These two are stored from format 4 on.
        self._stray_gain = state.get("stray gain", 0.0)
        self._timed_gains = state.get("timed gains", np.empty((len(self._gains), 0)))
