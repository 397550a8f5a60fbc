"""A base for the models that look their results over."""

from abc import abstractmethod
from typing import ClassVar

from splitting._basics.diagnostics import Diagnostics
from splitting._basics.hiding import HidesHooks
from splitting._models.abilities import Finding


class Diagnosing(HidesHooks):
    _hooks: ClassVar[tuple[str, ...]] = (
        *("diagnose", "doubts_about", "widened"),
        *("lower_tail_advice", "mixing_advice", "probe_size", "user_functions"),
    )

    @abstractmethod
    def diagnose(self, finding: Finding) -> Diagnostics:
        """Return what the model knows against a result."""

    def doubts_about(self, finding: Finding) -> tuple[str, ...]:
        """Return the messages of `diagnose`."""
        return tuple(each.message for each in self.diagnose(finding))
