"""A study repeats several methods on one problem, in this process or on an executor."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from splitting._basics.diagnostics import Diagnostic
from splitting._basics.logarithms import readable
from splitting._basics.types import Integers
from splitting._methods.frame import Probability
from splitting._runtime.executors import Portable, gather
from splitting._runtime.keys import draw_key
from splitting._study.comparison import Comparison
from splitting._study.lineup import Lineup
from splitting._study.samplers import Outcome, Sampler
from splitting.theory import Event

# The runs are sent to workers in this many tasks: enough to balance the load and to move a progress
# bar, and few enough that sending the model with each one costs little.
_N_TASKS = 64


@dataclass(frozen=True)
class Study:
    """This makes the runs of a comparison, once each method's size has been chosen."""

    question: Probability
    lineup: Lineup
    sizes: tuple[int, ...]
    """This is the size of a run, for each of the lineup's samplers."""
    budget: int | None = None
    """This is the number of evaluations that the sizes were chosen for, if there was one."""

    def outcomes(
        self,
        n_runs: int,
        rng: np.random.Generator,
        executor: Executor | None,
        on_runs: Callable[[int], object] = lambda _: None,
    ) -> dict[str, list[Outcome]]:
        """Make the runs and return each row's outcomes. `on_runs` is told of finished runs."""
        keys, step = [draw_key(rng) for _ in range(n_runs)], math.ceil(n_runs / _N_TASKS)
        chunks = [keys[first : first + step] for first in range(0, n_runs, step)]
        parts: Iterator[list[dict[str, Outcome]]] = map(self._runs, chunks)
        if executor is not None:
            parts = gather(executor, Portable(self._runs), [(chunk,) for chunk in chunks])
        runs = []
        for part in parts:
            runs += part
            on_runs(len(part))
        return {row: [run[row] for run in runs] for row in self.lineup.rows}

    def comparison(
        self, outcomes: dict[str, list[Outcome]], truth: float | Event | None
    ) -> Comparison:
        """Return the comparison of these outcomes with the truth, if that is known.

        A truth that is an `Event` also gives the theoretical variances that depend on the atoms.
        """
        event = Event(truth) if isinstance(truth, float) else truth
        theoretical: dict[str, float] = {}
        sizes: dict[str, int] = {}
        for sampler, size in self._sized_samplers():
            if event is not None:
                theoretical |= sampler.theory(event, isinstance(truth, Event), size)
            if sampler.has_size:
                sizes |= dict.fromkeys(sampler.rows, size)

        def column(field: str) -> dict[str, np.ndarray]:
            """Return one field of the outcomes, as an array over the runs for each row."""
            return {
                row: np.array([getattr(run, field) for run in runs], float)
                for row, runs in outcomes.items()
            }

        steps, n_walks = self._steps(outcomes, sizes)
        title = f"P[{self.question.threshold}]"
        title += f" = {readable(event.log_probability)}" if event else ""
        effort = f"about {self.budget:,} evaluations" if self.budget else f"{n_walks:,} walks"
        return Comparison(
            title=f"{title}: {len(steps):,} runs of {effort}",
            log_truth=event.log_probability if event else math.nan,
            log_estimates=column("log_estimate"),
            log_intervals=column("log_interval"),
            costs=column("n_draws"),
            theoretical=theoretical,
            steps=steps,
            n_walks=n_walks,
            n_warned={row: sum(map(_has_warned, runs)) for row, runs in outcomes.items()},
            evaluations=column("n_evaluations"),
            sizes={row: sizes[row] for row in outcomes if row in sizes},
            budget=self.budget,
            diagnostics={row: _tally(runs) for row, runs in outcomes.items()},
        )

    def _sized_samplers(self) -> Iterator[tuple[Sampler, int]]:
        """Return each sampler paired with the size of its runs."""
        return zip(self.lineup.samplers, self.sizes, strict=True)

    def _runs(self, keys: list[int]) -> list[dict[str, Outcome]]:
        """Run every sampler once for each key, and return for each key the outcome of each row."""
        runs: list[dict[str, Outcome]] = [{} for _ in keys]
        for sampler, size in self._sized_samplers():
            question = replace(self.question, n_walks=size)
            for run, key in zip(runs, keys, strict=True):
                run.update(zip(sampler.rows, sampler.run(question, sampler.key(key)), strict=True))
        return runs

    def _steps(
        self, outcomes: dict[str, list[Outcome]], sizes: dict[str, int]
    ) -> tuple[Integers, int]:
        """Return each run's three step counts, and the number of walks that they are sums over."""
        # Non-strict walks come first, since only they have all three counts.
        for row in ("non-strict", "pure-poisson", "uncorrected", "strict", "uncorrected-strict"):
            if row in outcomes and outcomes[row][0].steps is not None:
                return np.array([run.steps for run in outcomes[row]]), sizes[row]
        n_runs = len(outcomes[self.lineup.rows[0]])
        return np.zeros((n_runs, 3), np.int64), self.question.n_walks


def _has_warned(run: Outcome) -> bool:
    """Return whether the run gave any warning. A note does not count."""
    return any(each.severity == "warning" for each in run.diagnostics)


def _tally(runs: Sequence[Outcome]) -> dict[Diagnostic, int]:
    """Count the runs that have each diagnostic code, and return the commonest code first.

    Each code is represented by the first diagnostic that has it.
    """
    first: dict[str, Diagnostic] = {}
    counts = Counter[Diagnostic]()
    for run in runs:
        counts.update(dict.fromkeys((first.setdefault(d.code, d) for d in run.diagnostics), 1))
    return dict(counts.most_common())
