"""Independent populations, on cells that are fixed."""

import math
import threading
from dataclasses import dataclass, field

import numpy as np

from splitting._basics.diagnostics import COMPLETE, Ending, diagnostic
from splitting._basics.logarithms import readable
from splitting._basics.threshold import Threshold
from splitting._basics.types import Floats, State
from splitting._inference.intervals import SkewedInterval
from splitting._inference.outright import no_estimate
from splitting._inference.results import Estimate
from splitting._methods.ensemble.axes import Axes
from splitting._methods.ensemble.cells import Cells
from splitting._methods.ensemble.running import STEPS_AN_EVALUATION, Allocation, Task
from splitting._methods.ensemble.steering import doubts
from splitting._methods.frame import MethodRun
from splitting._models.paths.chain import no_way_out
from splitting._models.paths.jumps import Jumps
from splitting._models.paths.work import add_work, round_work
from splitting._runtime.context import count
from splitting._runtime.settings import Settings
from splitting._runtime.threads import share

USUAL_SIZE = 1000
_POPULATIONS, _FEWEST_POPULATIONS = 24, 8  # at that size, and at any
_MORE_POPULATIONS = 0.3  # the power of the size that they grow by: larger ones are less skewed
# Of one population, relative, by the cells' own chain. With more, the pilots take most of the time.
_VARIANCE = 0.05
_WORK = 2e6, 2.5e7  # of one population: the least and the most, at the usual size
USUAL_WORK = _POPULATIONS * _WORK[1]
# Times the promise that it was learnt to have, up to which a cell is kept for sure: at the usual
# size, and at any. A larger population is as safe with less, and saves up to a third of its steps.
_CAUTION, _LEAST_CAUTION = 10, 3
_LESS_CAUTION = 0.4  # the power of the size. With more, variance falls slower than `rtol` plans.
_MOST_NUMBERS = 2**23  # in the children of one batch: 64 MB
_TOGETHER, _WORK_TOGETHER = 8, 1e6  # for one call of a NumPy function. More leaves the cache.
_LEAST_ERROR = 1e-3  # a population that is all but exact still drops a little now and then
_NORMAL_KURTOSIS = 3
# The populations' deviation over their mean, beyond which a few of them decide the result. Drawn
# steps give a longer tail than taking every jump does, and a low run has not seen that tail.
_MOST_SPREAD, _MOST_DRAWN_SPREAD = 1.0, 0.5
_MOST_STRAYED = 0.5  # of the result, that may have come through cells which no pilot visited


@dataclass(frozen=True)
class EnsembleDetails:
    n_cells: int
    n_populations: int
    n_steps: int
    """Of one particle each, pilots aside."""
    spread: float
    """The deviation of the populations' estimates, over their mean."""
    work: float = field(repr=False)
    surplus: float = field(repr=False)
    """Its steps over those that were planned. Cells that are kept for caution add to them."""
    _learnt: tuple[Floats, ...] = field(repr=False)

    @property
    def effort(self) -> str:
        return f"{self.n_populations:,} populations in {self.n_cells:,} cells"

    def committor(self, model: object) -> tuple[Floats, ...]:
        """The start; a state of each cell; and for each, the chance of the target and a weight."""
        return self._learnt


class Sampling(MethodRun):
    def __init__(
        self, task: Task, threshold: Threshold, axes: Axes, cells: Cells, size: int, key: int
    ) -> None:
        super().__init__(key)
        self._task, self._threshold, self._size = task, threshold, size
        self._axes, self._cells = axes, cells
        self._gains: Floats = np.empty(0)
        self._n_steps, self._stray_gain = 0, 0.0
        # A price makes `load / price` steps, and a variance of `load * price`.
        answer, scale = cells.values[0], size / USUAL_SIZE
        load = float(cells.visits @ (cells.spreads / answer))
        step_work = round_work(task.n_children, len(axes.origin), 0)
        steps = (
            _POPULATIONS * scale * float(np.clip(load**2 / _VARIANCE, *np.divide(_WORK, step_work)))
        )
        self._planned_steps = steps
        self._n = max(_FEWEST_POPULATIONS, round(_POPULATIONS * scale**_MORE_POPULATIONS))
        n_rounds = max(1, float(cells.visits @ (cells.values / answer)))
        most = max(100, _MOST_NUMBERS // (_TOGETHER * task.n_children * (len(axes.origin) + 4)))
        self._n = max(self._n, math.ceil(2 * steps / n_rounds / most))
        caution = np.clip(_CAUTION / scale**_LESS_CAUTION, _LEAST_CAUTION, _CAUTION)
        price = answer * load * self._n / steps
        self._rule = Allocation(most, price, float(caution), promise=answer)
        each = step_work * steps / (self._n * n_rounds)
        self._together = int(np.clip(_WORK_TOGETHER / each, 1, _TOGETHER))

    def ending(self, settings: Settings) -> Ending | None:
        return COMPLETE if len(self._gains) >= self._n else None

    def progress(self) -> str:
        mean = self._gains.mean() if self._gains.any() else 0
        shown = readable(math.log(mean) if mean else -math.inf, 3)
        return f"{len(self._gains):,} of {self._n:,} populations, mean {shown}"

    def advance(self) -> None:
        gains, n_steps, stray_gain = self.context.journal.batch(self.context, self._batch)
        self._stray_gain += stray_gain
        self._gains, self._n_steps = np.append(self._gains, gains), self._n_steps + n_steps

    def _batch(self) -> tuple[Floats, int, float]:
        """Compiled populations go one to a thread, and the others together."""
        context, task, left = self.context, self._task, self._n - len(self._gains)
        sizes = [1] * min(_TOGETHER, left) if task.is_compiled else [min(self._together, left)]
        seeds, aborted = [context.seed() for _ in sizes], threading.Event()
        gains, steps, work = [np.empty(0)] * len(sizes), [0] * len(sizes), [0.0] * len(sizes)
        strays = [0.0] * len(sizes)

        def run(part: slice) -> None:
            for i in range(part.start, part.stop):
                rng, grid = (
                    np.random.default_rng(seeds[i]),
                    self._cells.grid(self._axes, task.path.ends.horizon),
                )
                population = task.launch(grid, None, self._rule, sizes[i], rng)
                for _ in task.slices(population, rng):
                    steps[i] = population.n_steps
                    context.check(sum(steps) // STEPS_AN_EVALUATION)
                    if aborted.is_set():
                        return
                gains[i], work[i] = task.gains(population), task.work(population)
                strays[i] = 0 if task.is_timed else float(population.stray_hits.sum())
                if task.is_timed and population.has_dead_end:
                    raise no_way_out(population.dead_end)

        share(run, len(sizes), context.workers, aborted=aborted)
        count(context, sum(steps) // STEPS_AN_EVALUATION)
        add_work(context, sum(work))
        return np.concatenate(gains), sum(steps), sum(strays)

    def estimate(self, ending: Ending) -> Estimate:
        estimate = no_estimate("ensemble", self._threshold, ending, self._size, self.n_evaluations)
        if ending != COMPLETE:
            return estimate
        if not (mean := float(self._gains.mean())):
            none = diagnostic("no-hits", n=self._n, what="populations ended", advice="")
            return estimate._adding(none, log_probability=-math.inf, status="stalled")
        errors, cells = self._gains / mean - 1, self._cells
        spread = max(float(errors.std(ddof=1)), _LEAST_ERROR * math.sqrt(self._n))
        log_mean = math.log(mean if self._task.is_timed else min(mean, 1))
        variance, skew = math.log1p(spread**2 / self._n), float((errors**3).mean()) / spread**3
        # A variance that rests on a few large runs is itself uncertain.
        kurtosis = float((errors**4).mean()) / spread**4
        n_effective = self._n * _NORMAL_KURTOSIS / max(kurtosis, _NORMAL_KURTOSIS)
        learnt = self._axes.origin, cells.examples[2:], cells.values[2:], cells.visits[2:]
        has_jumps = isinstance(self._task.path.dynamics, Jumps)
        most_spread = _MOST_SPREAD if has_jumps or self._task.is_timed else _MOST_DRAWN_SPREAD
        strayed = self._stray_gain / self._gains.sum()
        return estimate._adding(
            *doubts(self._task, cells),
            *[diagnostic("unvisited-cells", share=strayed)] * bool(strayed > _MOST_STRAYED),
            *[diagnostic("poor-cells", spread=spread)] * (spread > most_spread),
            log_probability=log_mean,
            log_variance=variance,
            effective_families=n_effective,
            _interval=SkewedInterval(log_mean, variance, n_effective, skew),
            details=EnsembleDetails(
                len(cells.values) - 2,
                self._n,
                self._n_steps,
                spread,
                self.context.tuning["work"],
                self._n_steps / self._planned_steps,
                learnt,
            ),
        )

    def state(self) -> State:
        own = {"gains": self._gains, "n_steps": self._n_steps, "stray gain": self._stray_gain}
        return super().state() | own

    def restore(self, state: State) -> None:
        super().restore(state)
        self._gains, self._n_steps = state["gains"], state["n_steps"]
        self._stray_gain = state.get("stray gain", 0.0)  # from format 4 on
