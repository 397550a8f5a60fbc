"""This module has the base class of the path models, which draws and branches their paths."""

import copy
from typing import ClassVar, Literal, Self, TypeAlias

import numpy as np

from splitting._basics.checks import one_of
from splitting._basics.diagnostics import Diagnostic, Diagnostics, diagnostic
from splitting._basics.types import Array, Floats
from splitting._models.abilities import Finding
from splitting._models.diagnosing import Diagnosing
from splitting._models.paths.chain import Chain
from splitting._models.paths.path import Path
from splitting._models.paths.probe import probed_dynamics
from splitting._models.paths.replayed import ReplayedPaths
from splitting._models.paths.stored import StoredPaths
from splitting._models.protocol import Draws
from splitting._runtime.context import Context

Sampling: TypeAlias = Literal["branching", "perfect"]
"""These are the two ways to draw a path above a level."""

NO_COORDINATE = (
    "this model has no coordinate, which the walks and any threshold need. Give it one, or ask for "
    "probability(model), the chance of reaching its target"
)


def whole_paths(path: Path, keep_paths: bool = False) -> StoredPaths | ReplayedPaths:
    """Return the object that simulates a path from its start to its end.

    With `keep_paths`, every step of a path is stored, so that the path can be returned as a sample.
    Compiled dynamics run in a kernel, unless the paths must be kept. All others run in NumPy.
    """
    if path.dynamics.compiled is None or keep_paths:
        return StoredPaths(path, keep_paths)
    return ReplayedPaths(path, path.dynamics.compiled)


class PathModel(Diagnosing):
    """This base class makes a `Path` into a `Model`, whose score is the largest coordinate.

    `sampling` says how `draw_above` makes a path: by "branching" from a donor, or by a "perfect",
    independent draw from the start. With `keep_paths`, every step is stored, and a result's samples
    are the paths.
    """

    _hooks: ClassVar[tuple[str, ...]] = (
        *("chain", "dead_end", "motion", "plain_motion", "probed_dynamics", "require_levels"),
        "until",
    )
    mixing_advice = "find a coordinate that is nearer to each state's chance of reaching upper"
    lower_tail_advice = (
        "Its score is the largest coordinate on a path. For the smallest, negate the coordinate "
        "and the threshold, and use at_least= or above=; lower and upper then change places."
    )
    # A checkpoint of a format before 4 identifies its model by the scores of this many paths.
    probe_size = 256
    user_functions: tuple[object, ...] = ()
    names: tuple[str, ...] | None = None
    """The names of the state's components, for a model that is made from formulas or a file."""
    _description = ""
    """This text in the `repr` lets a checkpoint tell the dynamics from others of their kind."""

    def __init__(self, path: Path, sampling: Sampling, keep_paths: bool) -> None:
        self._path, self.keeps_paths = path, bool(keep_paths)
        self._given = [f"{n}=given" for n in ("stop", "target") if getattr(path.ends, n)]
        self.exact = one_of("sampling", sampling, ("branching", "perfect")) == "perfect"
        self._paths = whole_paths(path, self.keeps_paths)

    @property
    def has_coordinate(self) -> bool:
        """Return whether the model has a coordinate, which the walks and any threshold need."""
        return self._path.ends.coordinate is not None

    def require_levels(self) -> None:
        """Raise an error unless the model has a coordinate whose levels a user can name."""
        if not self.has_coordinate:
            raise ValueError(NO_COORDINATE)
        if self._path.ends.is_own_coordinate:
            raise ValueError(
                "a threshold or a quantile needs a coordinate, and a target that is not a single "
                'comparison gives none. Give the model one, as in coordinate="X".'
            )

    @property
    def upper(self) -> float:
        """The score that puts a path in the target, or infinity if `target` alone decides."""
        return self._path.ends.upper

    def motion(self) -> Path:
        """Return the model's `Path`: its dynamics, start and ends."""
        return self._path

    def plain_motion(self) -> Path:
        """Return the path that `simulate` follows, which has every component of the state."""
        return self._path

    def chain(self) -> Chain | None:
        """Return the model as a `Chain`, or None if its jumps and rates are not known."""
        return None

    def until(self, horizon: float) -> Self:
        """Return a copy with another horizon, in the units of `Dynamics.clock_at`."""
        return self._on(self._path.with_ends(self._path.ends.at(horizon)))

    def _on(self, path: Path) -> Self:
        """Return a copy of the model that follows another `Path`, and keeps no sample paths."""
        other = copy.copy(self)
        other._path, other._paths = path, whole_paths(path)
        return other

    def draw(self, n: int, context: Context) -> Draws:
        """Simulate independent paths from the start to their ends, and score them.

        Parameters
        ----------
        n : int
            The number of paths.
        context : Context
            The run's context, which supplies the random numbers and the limits on time and work.

        Returns
        -------
        Draws
            A state for each path, and the path's score, which is its largest coordinate. The states
            are in an internal form, for `draw_above` and `samples`.
        """
        return self._paths.draw(n, context)

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """Draw a new path for each donor, by branching from the donor where it reached a level.

        With ``sampling="perfect"`` the new paths are independent ones from the start instead. They
        may fall short of the level, and the caller must then reject them.

        Parameters
        ----------
        level : float
            A new path follows its donor until the coordinate is first at or above this level.
        donors : Draws
            Paths of this model whose scores are at least `level`.
        context : Context
            The run's context, which supplies the random numbers and the limits on time and work.

        Returns
        -------
        Draws
            One new path for each donor, in order, and the new scores.

        Raises
        ------
        ValueError
            If the model has no coordinate.
        """
        if not self.has_coordinate:
            raise ValueError(NO_COORDINATE)
        if self.exact:
            return self._paths.draw(len(donors.scores), context)
        if len(donors.states) != len(donors.scores):
            raise ValueError("the donors must have one score for each state")
        return self._paths.branch(level, donors, context)

    def samples(self, states: Array, rng: np.random.Generator) -> Array | None:
        """Convert states to the paths that they stand for, if the model keeps paths.

        Parameters
        ----------
        states : ndarray
            States from `draw` or `draw_above`.
        rng : numpy.random.Generator
            This model does not use it.

        Returns
        -------
        ndarray of object, or None
            Each path as an array of shape (steps + 1, d), to which a `JumpModel` adds the times as
            a last column. The result is None unless the model has ``keep_paths=True``.
        """
        return self._paths.samples(states)

    def dead_end(self, level: float) -> Diagnostic | None:
        """Return the reason why walks that are all at `level` can never rise, or else None."""
        ends, is_fixed = self._path.ends, self._path.start.fixed
        if ends.no_steps and is_fixed:
            return ends.no_steps
        if level > ends.lower or (self.exact and not is_fixed):
            return None
        return diagnostic("dead-end", level=level, lower=ends.lower)

    def diagnose(self, finding: Finding) -> Diagnostics:
        """Warn if the horizon allows no step, or if the threshold lies beyond `upper`."""
        if no_steps := self._path.ends.no_steps:
            return (no_steps,)
        value, upper = finding.value, self.upper
        if value == upper and finding.strict and finding.log_probability == -np.inf:
            return (diagnostic("above-upper", upper=upper),)
        return (diagnostic("past-upper", upper=upper, value=value),) if value > upper else ()

    def fingerprint(self) -> str:
        """Return a description by which a checkpoint tells this model from others.

        Returns
        -------
        str
            The model's `repr`. It leaves out the user's functions, which a checkpoint checks by
            calling them.
        """
        return repr(self)

    def probed_dynamics(self, context: Context) -> Floats:
        """Return numbers by which a checkpoint detects a changed step, coordinate or stop."""
        return probed_dynamics(self._path_to_probe(), context)

    def _path_to_probe(self) -> Path:
        """Return the `Path` that `probed_dynamics` steps, which by default is the model's own."""
        return self._path

    def _describe(self, *own: str) -> str:
        """Return the model's `repr`, with a subclass's `own` fields before the common ones."""
        ends = self._path.ends
        fields = [*own, f"start={self._path.start}", f"lower={ends.lower!r}"]
        fields += [f"upper={ends.upper!r}", f"sampling={'perfect' if self.exact else 'branching'}"]
        fields += self._given
        if ends.last_step < np.inf:
            fields.append(f"horizon={ends.last_step:.0f} steps")
        if isinstance(self._paths, StoredPaths) and self._paths.keep_paths:
            fields.append("keep_paths=True")
        return f"{type(self).__name__}({', '.join(fields)})"
