"""Witnesses are a sample of the states that a run has met.

A checkpoint stores the model's results at these states, and on resuming checks that they are the
same.
"""

from collections.abc import Sequence

import numpy as np

from splitting._basics.types import Array, Floats, State

# At most this many states, and numbers in them, are kept of each kind. Splitting spends about as
# long at each level, so 512 states show a change that touches 1% of the way to the target.
_MOST_STATES, _MOST_NUMBERS = 512, 2**16
# All the runs of a checkpoint together keep at most this many runs' worth of states.
_SAMPLES_IN_ALL = 8
_GOLDEN = (5**0.5 - 1) / 2


class Witnesses:
    """This keeps an even sample of each kind of state, so that common kinds crowd out no rare one.

    It draws no random numbers, so a run is the same with a checkpoint as without.
    """

    def __init__(self) -> None:
        self.are_wanted = False
        self._kinds: dict[str, State] = {}

    def add(self, kind: str, states: Array) -> None:
        """Consider some more states of one kind for the sample, if the run has a checkpoint."""
        if not self.are_wanted or not len(states):
            return
        most = max(1, min(_MOST_STATES, _MOST_NUMBERS // states.shape[1]))
        states = _evenly(states[np.isfinite(states).all(axis=1)], most)
        kept = self._kinds.get(kind, {"states": states[:0], "ranks": np.empty(0), "n": 0})
        # Multiples of the golden ratio are evenly spread, so the lowest come from all of the run.
        ranks = np.append(kept["ranks"], (kept["n"] + np.arange(len(states))) * _GOLDEN % 1)
        chosen = np.argsort(ranks, kind="stable")[:most]
        self._kinds[kind] = {
            "states": np.concatenate([kept["states"], states], dtype=np.float64)[chosen],
            "ranks": ranks[chosen],
            "n": kept["n"] + len(states),
        }

    def state(self) -> State:
        """Return the sample of each kind of state, for a checkpoint to store."""
        return dict(self._kinds)

    def restore(self, state: State) -> None:
        """Put back the samples that `state` returned."""
        self._kinds = dict(state)


def pooled(samples: Sequence[State]) -> Floats | None:
    """Return the distinct states among several runs' saved witnesses, or None if they have none."""
    parts = []
    for kind in sorted({kind for sample in samples for kind in sample}):
        own = [sample[kind]["states"] for sample in samples if kind in sample]
        most = _SAMPLES_IN_ALL * max(map(len, own))
        parts.append(_evenly(np.concatenate(own), most))
    return np.unique(np.concatenate(parts), axis=0) if parts else None


def _evenly(states: Array, most: int) -> Array:
    """Return at most `most` of the rows, evenly spaced."""
    if len(states) <= most:
        return states
    return states.take(np.linspace(0, len(states) - 1, most).astype(np.intp), axis=0)
