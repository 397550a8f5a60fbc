"""When a path ends, and the errors for those that do not end well."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from splitting._basics.checks import whole_number
from splitting._basics.diagnostics import Diagnostic
from splitting._basics.types import Array, Bools, Floats
from splitting._models.paths.ends import Ends


@dataclass(frozen=True)
class Stops:
    lower: float
    upper: float
    horizon: float
    """The step at which a path ends."""
    limit: float
    """The step at which it is an error not to have ended."""
    advice: str
    """The likely cause of a path that is not finite."""
    undefined_at: Callable[[Array], str | None] | None = None
    """Given the last finite point of such a path, this says which function has no value there."""
    no_steps: Diagnostic | None = None
    """The warning for a horizon that is too short for one step."""

    @classmethod
    def parse(
        cls, ends: Ends, horizon: float, max_steps: object, default_steps: int, advice: str
    ) -> "Stops":
        low, high = ends.lower, ends.upper
        if max_steps is not None:
            return cls(low, high, horizon, whole_number("max_steps", max_steps, 1, 2**53), advice)
        return cls(low, high, horizon, default_steps if horizon == math.inf else math.inf, advice)

    def go_on(self, coordinates: Floats, steps: Floats) -> Bools:
        inside = (self.lower < coordinates) & (coordinates < self.upper)
        return inside if self.horizon == math.inf else inside & (steps < self.horizon)

    def require_sound(self, points: Array) -> None:
        """Raise for a failure that a kernel has marked in a point, where a model has such marks."""

    def failure(
        self, step: float, point: Array, coordinate: float, before: Array | None = None
    ) -> ValueError:
        """Return the error for a path that failed at `point`, which it got to from `before`."""
        where = f"at step {step:,.0f}, at the point {point.tolist()}"
        if not all(map(math.isfinite, point)):
            cause = None
            if before is not None and all(map(math.isfinite, before)):
                where = f"at step {step:,.0f}, from the point {before.tolist()}"
                cause = self.undefined_at(before) if self.undefined_at else None
            return ValueError(f"a path became NaN or infinite {where}. {cause or self.advice}")
        if math.isnan(coordinate):
            return ValueError(f"the coordinate is NaN {where}")
        return ValueError(
            f"a path had still not stopped {where}, with coordinate {coordinate:g}. It may be "
            f"trapped between lower={self.lower:g} and upper={self.upper:g}: move those, give a "
            "horizon, or raise max_steps."
        )
