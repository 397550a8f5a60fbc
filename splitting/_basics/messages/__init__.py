"""This package holds the code and the wording of every diagnostic, in one module for each topic.

The codes stay the same from release to release, and `docs/results.md` lists them. The wording may
change, so no logic may depend on it.
"""

from splitting._basics.messages.endings import ENDINGS
from splitting._basics.messages.exact import EXACT
from splitting._basics.messages.models import MODELS, WORKERS_DIFFER
from splitting._basics.messages.paths import PATHS
from splitting._basics.messages.planner import PLANNER
from splitting._basics.messages.sampling import SAMPLING
from splitting._basics.messages.surrogate import SURROGATE

__all__ = ["MESSAGES", "WORKERS_DIFFER", "spoken"]

MESSAGES = ENDINGS | SAMPLING | MODELS | EXACT | PATHS | SURROGATE | PLANNER

_SPOKEN = {
    "walks": "the walks",
    "ensemble": "the ensemble",
    "exact": "the exact solve",
    "cycles": "sampling",
    "horizons": "sampling",
    "importance": "importance sampling",
    "monte-carlo": "plain Monte Carlo",
}


def spoken(method: str) -> str:
    """Return a method's name for use in a sentence, such as "the exact solve" for "exact"."""
    return _SPOKEN.get(method, method)
