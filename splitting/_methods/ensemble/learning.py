"""The ensemble's pilots choose the cells, and learn each cell's committor."""

import math
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from splitting._basics.diagnostics import COMPLETE, Ending, diagnostic
from splitting._basics.threshold import Threshold
from splitting._basics.types import Floats, State
from splitting._inference.first_passage import n_times_served
from splitting._inference.outright import no_estimate
from splitting._inference.results import Estimate
from splitting._kernels.ensembles.population import Flows, Grid, Population
from splitting._methods.ensemble import steering
from splitting._methods.ensemble.axes import FEW_DIMENSIONS, Axes, first_axes
from splitting._methods.ensemble.cells import Cells, empty_grid, solved
from splitting._methods.ensemble.look_ahead import with_look_ahead
from splitting._methods.ensemble.running import STEPS_AN_EVALUATION, Allocation, Task
from splitting._methods.ensemble.tails import Tails
from splitting._methods.exact.effort import Unsolved
from splitting._methods.frame import MethodRun
from splitting._models.paths.work import add_work, check_work
from splitting._runtime.hooks import capturing_warnings
from splitting._runtime.settings import Settings

# Each round of a pilot makes this many children in all, and at least the second number in a cell.
_CHILDREN, _FEWEST_CHILDREN = 2000, 6
# A pilot may lose this share of the answer from one cell in one round. There are many cells and
# rounds, and with 1e-3 nearly 1% of an answer was left to rare heavy particles, outside its
# interval.
_FLOOR_SHARE = 1e-5
# The first pilot thins out cells under the first mass, which is near underflow. A pilot of
# durations always uses the second: a duration has no bound, so even a very light particle may
# matter.
_LEAST_MASS, _LEAST_TIMED_MASS = 1e-280, 1e-30
# A pilot that would take less than this work gets more copies, up to this many times as many.
_CHEAP_WORK, _MOST_MORE = 1e8, 10
# In a check, those extra copies may take a pilot up to this share of the allowance.
_CHEAP_SHARE = 0.25
_MOST_WORK = 2.5e9  # One pilot is ended after this much work.
# A pilot may end once the first half of its rounds had already found these shares of its gain and
# of its cells, and it has made this many rounds.
_FOUND_BY_HALF, _SEEN_BY_HALF, _FEWEST_ROUNDS = 0.1, 0.8, 32
# A pilot has room for this many cells. The first has fewer, since with no earlier committor to
# guide it, it must keep particles in them all.
_FIRST_CELLS, _MOST_CELLS = 4000, 30_000
_FEW_CELLS = 3000  # With more cells, refining again would leave a pilot too few particles in each.
_COARSENING = 1.4  # After a pilot runs out of cells, the bins get this many times wider.
_SAFETY = 30  # A pilot allows for the committor being this many times what the last pilot found.
# Each of these changes to the axes is made at most once.
_STEPS = "look ahead", "refine", "refine again"
_ROUGH = 0.6  # The grid is refined a second time if `Cells.roughness` is more than this.
# Learning ends after this many pilots, or this many that found nothing.
_MOST_PILOTS, _MOST_EMPTY = 14, 3
# A pilot keeps about this many states from each slice, and in all, to learn directions from.
_SAMPLES_A_SLICE, _MOST_SAMPLES = 100, 4000


class _Pilot(NamedTuple):
    """This is one pilot's outcome. `is_full` says that it ran out of room for cells or flows."""

    grid: Grid
    flows: Flows
    population: Population
    samples: Floats
    is_full: bool


class Learning(MethodRun):
    """This run makes one pilot in each batch, and improves the axes after each pilot.

    The pilots stop after `allowance` work. The outcome is in `axes` and `cells`.
    """

    def __init__(self, task: Task, threshold: Threshold, allowance: float, key: int) -> None:
        super().__init__(key)
        self._threshold, self._allowance = threshold, allowance
        self.task = replace(task, tails=steering.first_tails(task))
        """This task says which tails the next pilot, and in the end the populations, sample."""
        self._trying: Axes | None = None
        self.axes: Axes | None = None
        self.cells: Cells | None = None
        """`axes` and `cells` are those of the last pilot that found anything."""
        self._n_pilots = self._n_empty = 0
        self._to_do = list(_STEPS)
        self._is_done = self._is_out_of_work = False

    def ending(self, settings: Settings) -> Ending | None:
        """Return None while more pilots are due. The run stalls if none of them gave cells."""
        is_over = self._is_done or self._n_pilots >= _MOST_PILOTS or self._n_empty >= _MOST_EMPTY
        if not (is_over or self._is_out_of_work):
            return None
        if self.cells:
            return COMPLETE
        return "stalled", self.task.path.ends.no_steps or diagnostic("pilots-failed")

    def progress(self) -> str:
        return f"{self._n_pilots} pilots" + (
            f", {len(self.cells.values):,} cells" if self.cells else ""
        )

    def estimate(self, ending: Ending) -> Estimate:
        """Return a result with no probability, which only gives the ending and the cost."""
        return no_estimate("ensemble", self._threshold, ending, 0, self.n_evaluations)

    def advance(self) -> None:
        """Run one pilot, keep its cells if it found any, and choose the next pilot's axes.

        If the allowance runs out during the pilot, that pilot is dropped and the run ends.
        """
        try:
            outcome = self.context.journal.batch(self.context, self._piloted)
        except _OutOfWork:
            self._is_out_of_work = True
            return
        axes, cells, self._trying, step, tails = outcome
        self.task = replace(self.task, tails=tails)
        self._n_pilots, self._n_empty = self._n_pilots + 1, self._n_empty + (step == "finer")
        if cells is not None:
            self.axes, self.cells = axes, cells
        if step in self._to_do:
            self._to_do.remove(step)
        self._is_done = step == "done"

    def _piloted(self) -> tuple[Axes, Cells | None, Axes, str, Tails]:
        """Run one pilot, and return what `_learnt` does, with the `Tails` for the next pilot."""
        task, rng = self.task, self.context.rng
        axes = self._trying or first_axes(task, rng)
        is_far_out = task.tails.reach > 0 and (task.has_tail_steps or task.start is not None)
        try:
            with capturing_warnings([]) if is_far_out else nullcontext():
                if self._trying is None:
                    starts = task.path.start.examples() * 1.0
                    starts = starts[task.path.outcomes(starts, task.bound, 0)[2]]
                    task = replace(task, tails=steering.directed(task, starts, None, rng))
                pilot = self._explored(task, axes)
        except _OutOfWork:
            raise
        except Exception as error:
            if not is_far_out:
                raise
            # The tails may not be to blame. These few plain steps raise if the model is out of
            # order altogether, and any other fault is raised by a pilot that has no tails left.
            first_axes(task, rng)
            return axes, None, axes, "", steering.after_failure(task.tails, error)
        tried, cells, following, step = self._learnt(task, axes, pilot)
        if not pilot.is_full:
            task = replace(task, tails=steering.after_pilot(task, axes, cells, self.cells is None))
        if cells is not None and self.cells is None and (hits := pilot.population.hits[0]):
            aim = (pilot.population.hit_centre[:-1] / hits - axes.origin) / axes.units**2
            with suppress(Exception), capturing_warnings([]):  # the next pilot deals with a fault
                task = replace(task, tails=steering.directed(task, pilot.samples, aim, rng))
        return tried, cells, following, step, task.tails

    def _learnt(
        self, task: Task, axes: Axes, pilot: _Pilot
    ) -> tuple[Axes, Cells | None, Axes, str]:
        """Return the axes that were tried, their cells, the next axes, and how those were made.

        The cells are None if the pilot gave no usable committor. The last item is one of `_STEPS`,
        "finer" if the pilot found nothing, "done" if no more pilots are needed, or "" if the grid
        filled up.
        """
        rng, d = self.context.rng, task.path.start.dimension
        is_automatic = d > FEW_DIMENSIONS and task.features is None
        if pilot.is_full:
            if is_automatic and axes.has_components:
                return axes, None, first_axes(task, rng, by_components=False), ""
            return axes, None, axes.coarser(_COARSENING), ""
        cells, found = None, task.gains(pilot.population)[0]
        if found > 0:
            try:
                cells, moves = solved(task, pilot.grid, pilot.flows)
            except Unsolved:
                cells = None
        if cells is not None and task.times:
            cells = replace(cells, n_served=n_times_served(pilot.population.timed_hits[0].cumsum()))
        if (
            is_automatic
            and not axes.has_components
            and "look ahead" in self._to_do
            and len(pilot.samples)
        ):
            hits = pilot.population.hits[0]
            centre = pilot.population.hit_centre / hits if hits else None
            return (
                axes,
                cells,
                with_look_ahead(axes, task, pilot.samples, centre, rng),
                "look ahead",
            )
        if cells is None or not cells.values[0] > 0:
            return axes, None, axes.finer_where(pilot.grid.bins[2 : pilot.grid.n_cells]), "finer"
        if "refine" in self._to_do:
            return axes, cells, cells.refined(axes, moves), "refine"
        if (
            "refine again" in self._to_do
            and cells.roughness(moves) > _ROUGH
            and len(cells.values) < _FEW_CELLS
        ):
            finer = cells.refined(axes, moves)
            if not axes.is_whole.all():
                return axes, cells, finer, "refine again"
        return axes, cells, axes, "done"

    def _explored(self, task: Task, axes: Axes) -> _Pilot:
        """Run one pilot population on these axes, and record its flows between the cells."""
        context, path = self.context, task.path
        most = _MOST_CELLS if self.cells else _FIRST_CELLS
        grid, flows = empty_grid(axes, path.ends.horizon, most), Flows(most)
        # The last pilot's cells guide this one only if they have the same axes. A guide that lacks
        # an axis would thin out just the states that the axis is there to see.
        is_alike = self.axes is not None and np.array_equal(self.axes.kinds, axes.kinds)
        if self.axes and self.cells and is_alike and task.is_rare:
            grid.guide = self.cells.grid(self.axes, path.ends.horizon)
        floor = _FLOOR_SHARE * self.cells.answer_as_mass if self.cells else _LEAST_MASS
        floors = (floor, _FLOOR_SHARE) if task.is_rare else (_LEAST_TIMED_MASS, 0)
        fewest = max(1.5, _FEWEST_CHILDREN / task.n_children)
        cheap_work = min(_CHEAP_WORK, _CHEAP_SHARE * self._allowance)
        more = float(np.clip(cheap_work / context.tuning.get("last work", math.inf), 1, _MOST_MORE))
        fewest *= more
        shares = more * _CHILDREN / min(task.n_children, _FEWEST_CHILDREN), fewest
        rule = Allocation(int(fewest * most / more**0.5), 0, _SAFETY, *shares, *floors)
        population = task.launch(grid, flows, rule, 1, context.rng)

        def is_full() -> bool:
            # Tail children join a cell to very many others. If flows are then left out, a cell's
            # hits seem a large part of all its weight, and its committor is far too high.
            return grid.is_full or (flows.is_full and task.has_tail_steps)

        history, samples, charged = [], [np.empty((0, len(axes.origin)))], 0
        for _ in task.slices(population, context.rng):
            context.charge((due := population.n_steps // STEPS_AN_EVALUATION) - charged)
            charged, work = due, task.work(population)
            if context.tuning.get("work", 0) + work > self._allowance:
                raise _OutOfWork
            check_work(context, work)
            history.append((task.gains(population)[0], grid.n_cells))
            samples.append(population.points[:: 1 + population.n // _SAMPLES_A_SLICE].copy())
            if is_full() or work > _MOST_WORK or self._has_settled(history, population):
                break
        add_work(context, task.work(population))
        if not is_full():
            context.tuning["last work"] = 1 + task.work(population) / more
        points = np.concatenate(samples)
        context.witnesses.add("visited", points)
        context.witnesses.add("in a cell", grid.examples[2 : grid.n_cells])
        context.witnesses.add("hit", population.last_ends(hits=True))
        context.witnesses.add("ended", population.last_ends(hits=False))
        return _Pilot(
            grid, flows, population, points[:: 1 + len(points) // _MOST_SAMPLES], is_full()
        )

    def _has_settled(self, history: list[tuple[float, int]], population: Population) -> bool:
        """Return whether a pilot has seen enough, given its gain and its cells after each slice."""
        if self.task.path.ends.horizon < math.inf or population.n_rounds < _FEWEST_ROUNDS:
            return False
        (gain, n_cells), (earlier, n_earlier) = history[-1], history[(len(history) - 1) // 2]
        return earlier > _FOUND_BY_HALF * gain and n_earlier >= _SEEN_BY_HALF * n_cells

    def state(self) -> State:
        parts: dict[str, object] = {"trying": self._trying, "axes": self.axes, "cells": self.cells}
        parts |= {"tails": self.task.tails}
        own = {"counts": [self._n_pilots, self._n_empty, self._is_done], "to do": list(self._to_do)}
        return super().state() | own | {name: part and vars(part) for name, part in parts.items()}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._trying, self.axes = (
            state[name] and Axes(**state[name]) for name in ("trying", "axes")
        )
        self.cells, self._to_do = (
            state["cells"] and Cells.restored(state["cells"]),
            list(state["to do"]),
        )
        self._n_pilots, self._n_empty, self._is_done = state["counts"]
        if self._n_pilots:  # before that, the time may have run out while the model was tried
            self.task = replace(self.task, tails=Tails(**state.get("tails", {})))  # from format 4


class _OutOfWork(Exception):
    """This is raised inside a pilot when the allowance of all the pilots is spent."""
