"""Choose the coordinates of the inputs in which the Gaussian process fits best."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from splitting._basics.types import Bools, Floats
from splitting._methods.surrogate.process import Process, first_parameters, optimised
from splitting._models.function.costly import CostlyFunction

FURTHEST = 1e6
"""Inputs and scores are clipped to this many typical sizes, or they would swamp the kernel."""
# The kinds of coordinates are each input's normal score; its own value; its logarithm, if it is
# positive; and the normal scores rotated to the directions in which the score varies, for a ridge
# that lies across the axes.
_NORMAL, _OWN, _LOGARITHM, _TURNED = range(4)
_STEP = 1e-3  # the step of a finite difference
# the runs nearest the edge, whose gradients give the rotation
_N_SLOPES = 100


class Data(NamedTuple):
    """This holds the runs to fit: their inputs' normal scores, and their scaled scores `y`."""

    function: CostlyFunction
    normals: Floats
    y: Floats
    may_tie: Bools
    """This says for each run whether a tie with it would show that the score has steps."""

    def only(self, rows: Bools) -> "Data":
        """Return the runs that a boolean mask selects."""
        return Data(self.function, self.normals[rows], self.y[rows], self.may_tie[rows])


@dataclass(frozen=True)
class Fit:
    """A fit holds the chosen kind of coordinates and the hyperparameters, to start the next fit."""

    kind: int
    parameters: Floats
    """This has a row of the process's hyperparameters for each kind of coordinates."""
    rotation: Floats

    @classmethod
    def first(cls, dimension: int) -> "Fit":
        """Return the starting point for the first fit: normal scores, and default parameters."""
        return cls(_NORMAL, np.tile(first_parameters(dimension), (4, 1)), np.eye(dimension))

    def coordinates(self, function: CostlyFunction, normals: Floats) -> Floats:
        """Convert the inputs' normal scores to this fit's kind of coordinates."""
        if self.kind in (_OWN, _LOGARITHM):
            return function.standardised(normals, self.kind == _LOGARITHM).clip(-FURTHEST, FURTHEST)
        return normals @ self.rotation if self.kind == _TURNED else normals

    def process(self, data: Data) -> Process:
        """Return the Gaussian process with this fit's settings, conditioned on the data."""
        x = self.coordinates(data.function, data.normals)
        return Process(self.parameters[self.kind], x, data.y)

    def improved(self, data: Data, afresh: bool = False) -> tuple[float, "Fit"]:
        """Optimise the hyperparameters in the same coordinates; return the deviance and the fit.

        With `afresh`, the default parameters are tried as a start too. That escapes a local optimum
        which the first runs led to.
        """
        x, parameters = self.coordinates(data.function, data.normals), self.parameters.copy()
        starts = [parameters[self.kind]] + [first_parameters(x.shape[1])] * afresh
        found = [optimised(start, x, data.y, data.may_tie) for start in np.unique(starts, axis=0)]
        deviance, parameters[self.kind] = min(found, key=lambda each: each[0])
        return deviance, replace(self, parameters=parameters)

    def searched(self, data: Data) -> "Fit":
        """Return the fit in the kind of coordinates that has the greatest marginal likelihood."""
        function = data.function
        fit, deviances, d = self, np.full(4, np.inf), function.dimension
        kinds = [_NORMAL] + [_OWN] * function.is_skewed + [_LOGARITHM] * function.has_positive
        for kind in kinds:
            deviances[kind], fit = replace(fit, kind=kind).improved(data, True)
        # The rotation is fitted too, so it needs runs to spare, and gets Akaike's penalty.
        if 0 < (n_angles := d * (d - 1) // 2) < len(data.y) / 2:
            guide = replace(fit, kind=_TURNED if self.kind == _TURNED else int(deviances.argmin()))
            fit = replace(fit, kind=_TURNED, rotation=guide.axes(data))
            deviances[_TURNED], fit = fit.improved(data, True)
            deviances[_TURNED] += 2 * n_angles
        return replace(fit, kind=int(deviances.argmin()))

    def axes(self, data: Data) -> Floats:
        """Return a rotation to the principal axes of the gradient's variation near the edge.

        The mean gradient is left out, since the kernel's linear term accounts for it.
        """
        function, normals, y, _ = data
        process, near = self.process(data), np.argsort(np.abs(y))[:_N_SLOPES]
        steps = _STEP * np.eye(d := function.dimension)
        ends = [(normals[near, None] + sign * steps).reshape(-1, d) for sign in (1, -1)]
        up, down = (process.predicted(self.coordinates(function, x), False)[0] for x in ends)
        axes: Floats = np.linalg.eigh(np.cov((up - down).reshape(-1, d).T))[1]
        return axes
