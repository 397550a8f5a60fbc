"""The values of `method=`."""

from collections.abc import Callable
from typing import NamedTuple

from splitting._inference.results import Estimate
from splitting._methods.auto import by_default
from splitting._methods.importance.method import DEFAULT_RTOL, by_importance, require_importance
from splitting._methods.question import Question
from splitting._methods.walks import by_walks
from splitting._methods.widening.method import by_widening, require_widening
from splitting._runtime.session import Session


class Choice(NamedTuple):
    answer: Callable[[Question, Session], Estimate]
    require: Callable[[Question], object] = lambda _: None
    """Refuses a model that cannot use it, before a checkpoint is begun."""
    rtol: float | None = None
    """Unless one is given."""


METHODS = {
    "auto": Choice(by_default),
    "walks": Choice(by_walks),
    "widening": Choice(by_widening, require_widening),
    "importance": Choice(by_importance, require_importance, DEFAULT_RTOL),
}
