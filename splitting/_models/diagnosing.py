"""This base class is for models that add warnings of their own to a result."""

from abc import abstractmethod
from typing import ClassVar

from splitting._basics.diagnostics import Diagnostics
from splitting._basics.hiding import HidesHooks
from splitting._models.abilities import Finding


class Diagnosing(HidesHooks):
    """A subclass checks each result for problems that only the model could know of."""

    _hooks: ClassVar[tuple[str, ...]] = (
        *("diagnose", "doubts_about", "widened"),
        *("lower_tail_advice", "mixing_advice", "probe_size", "user_functions"),
    )

    @abstractmethod
    def diagnose(self, finding: Finding) -> Diagnostics:
        """Return the model's own warnings about a result."""

    def doubts_about(self, finding: Finding) -> tuple[str, ...]:
        """Return the text of each warning that `diagnose` gives for a result."""
        return tuple(each.message for each in self.diagnose(finding))
