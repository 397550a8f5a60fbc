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
        """Return the largest coordinate on the path that each row of normals in `points` drives.

        The evaluations and their work are counted in `context`. If a checkpoint wants states at
        which to test the model, the paths' last states are recorded there too.
        """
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
        """Return the paths that the states drive, or None, as `NoiseModel.samples` does."""
        return self._model.samples(states, rng)


class NoiseModel(FunctionModel):
    """This model maps a row of normals to the largest coordinate on the path that they drive.

    With `keeps_paths`, a result's samples are the paths. Otherwise a result has no samples.
    """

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
        """Return the normals' family of widened laws, whose samples are paths."""
        return _WideNoise(self)

    def samples(self, states: Array, rng: object) -> Any:
        """Return an object array of the path that each state drives. `rng` is not used.

        Return None if the model does not keep paths, or if there are no states.
        """
        return self.paths.tables(np.asarray(states)) if self._keeps_paths and len(states) else None

    def diagnose(self, finding: Finding) -> Diagnostics:
        """Return no warnings, since `FunctionModel`'s concern only inputs that are not normal."""
        return ()
