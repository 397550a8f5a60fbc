"""`NoiseModel` presents a path's score as a function of the normals that drive the path."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from splitting._basics.diagnostics import Diagnostics
from splitting._basics.types import Array, Floats
from splitting._models.abilities import Finding
from splitting._models.function.model import FunctionModel
from splitting._models.function.score import Score
from splitting._models.function.wide import WideInputs
from splitting._models.noise.paths import DrivenPaths
from splitting._models.paths.work import add_work, check_work
from splitting._runtime.context import Context

# The paths over which a batch's fixed work is spread. The walks' batches are smaller, and
# widening's are larger.
_USUAL_BATCH = 400


@dataclass(frozen=True)
class _PathScore(Score):
    """This score follows a path for each row of normals, and counts the work.

    It is marked as not vectorised, because the kernels call a vectorised score without `evaluate`.
    """

    paths: DrivenPaths

    def evaluate(self, points: Floats, context: Context) -> Floats:
        context.charge(len(points))
        followed, path = self.paths.follow(points, partial(check_work, context)), self.paths.path
        add_work(context, followed.work)
        if context.witnesses.are_wanted:
            before, last = followed.ends
            path.witness(context, before, last, followed.scores >= path.ends.upper)
        return followed.scores


class _WideNoise(WideInputs):
    """These are the normals under a widened law, whose samples are paths and not normals."""

    def __init__(self, model: "NoiseModel") -> None:
        super().__init__(model._inputs, model._score, model._sign)
        self._model = model

    def samples(self, states: Array, rng: object = None) -> Any:
        return self._model.samples(states, rng)


class NoiseModel(FunctionModel):
    """This model maps a row of normals to the largest coordinate on the path that they drive."""

    mixing_advice = "try another method"

    def __init__(self, paths: DrivenPaths, keeps_paths: bool = False) -> None:
        super().__init__(paths.follow, paths.n_numbers)
        self.paths, self._keeps_paths = paths, keeps_paths
        self._score = _PathScore(paths.follow, False, self._inputs.layout, None, paths)
        self.has_coordinate = paths.path.ends.coordinate is not None

    @property
    def work_an_evaluation(self) -> float:
        """The rough time of one path in nanoseconds, with its share of a batch's fixed work."""
        return self.paths.path_work + self.paths.batch_work / _USUAL_BATCH

    def widened(self) -> WideInputs:
        return _WideNoise(self)

    def samples(self, states: Array, rng: object) -> Any:
        return self.paths.tables(np.asarray(states)) if self._keeps_paths and len(states) else None

    def diagnose(self, finding: Finding) -> Diagnostics:
        return ()
