"""This module handles paths that drift away for ever, as in ruin with no horizon and no stop.

No method could follow such paths to their end. They are followed for a fixed number of steps
instead, which gives a lower bound, and a warning says so.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from splitting._basics.diagnostics import diagnostic
from splitting._basics.types import Array
from splitting._inference.results import Estimate
from splitting._methods.ensemble.stages import Stages
from splitting._methods.frame import Method, Probability
from splitting._models.paths.base import PathModel
from splitting._models.paths.path import Path
from splitting._runtime.budget import OutOfBudget
from splitting._runtime.hooks import capturing_warnings
from splitting._runtime.session import Session

_N_PATHS = 16
# The paths' distance from the start is measured after this many steps, and at each doubling.
_FIRST_LOOK = 128
# A path may be drifting slowly towards its target, so it is followed for as long as the usual
# `max_steps` allows. That takes about two seconds.
_LAST_LOOK = 100_000
# Paths drift if their distance grows by this factor at each look. A steady drift gives 2, and
# diffusion alone 1.4 on average.
_FURTHER = 1.5
# The ensemble takes this many steps. In textbook cases, ruin comes within a few hundred or never.
_HORIZON = 1024


@dataclass(frozen=True)
class Drifting(Method):
    """This runs the ensemble to a horizon of its own. It answers None unless paths drift."""

    name: ClassVar[str] = "ensemble"

    features: Callable[[Array], Any] | None = None

    def applies_to(self, question: Probability) -> bool:
        """Return whether the model is of paths in discrete steps, with no horizon."""
        if not isinstance(model := question.model, PathModel):
            return False
        ends = model.motion().ends
        return ends.horizon == math.inf and not ends.is_continuous

    def answer(
        self, question: Probability, session: Session, guarded: bool = False
    ) -> Estimate | None:
        """Estimate the chance of the event within `_HORIZON` steps, with a warning of that limit.

        Return None unless a few plain paths are seen to drift away. `guarded` is not used.
        """
        model = question.model
        assert isinstance(model, PathModel)
        if "adrift" not in session.workspace:
            session.workspace["adrift"] = None
            # A fault in the model is for the methods themselves to report.
            with suppress(Exception, OutOfBudget), capturing_warnings([]):
                session.workspace["adrift"] = session.in_time(_state_adrift, model.motion())
        if (state := session.workspace["adrift"]) is None:
            return None
        stages = Stages(question, self.features, session, prefix="adrift, ", horizon=_HORIZON)
        return stages.estimate()._adding(diagnostic("paths-drift-away", state=state, n=_HORIZON))


def _state_adrift(path: Path) -> list[float] | None:
    """Follow a few plain paths. Return one's last state if they drift away, and otherwise None."""
    rng, dynamics = np.random.default_rng(0), path.dynamics
    points = dynamics.held(np.array(path.first_points(_N_PATHS, rng)))
    centre, look, distance = points.mean(axis=0), _FIRST_LOOK, 0.0
    for step in range(int(min(path.ends.max_steps, _LAST_LOOK))):
        going = path.goes_on(points, path.coordinates(points), np.full(len(points), step))
        if not len(points := points[going]):
            return None
        if step == look:
            before, distance = distance, float(np.median(np.abs(points - centre).max(axis=1)))
            if not _FURTHER * before < distance < math.inf:
                return None
            look *= 2
        points = dynamics.step(points, rng)
    # A user who has set `max_steps` far lower or higher has said how long paths should be.
    has_usual_limit = look > 2 * _HORIZON and (
        path.ends.max_steps <= _LAST_LOOK or dynamics.compiled
    )
    return [float(f"{each:.3g}") for each in points[0]] if has_usual_limit else None
