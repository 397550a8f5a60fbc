"""The pool: every state drawn so far whose score is at or above the level."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from splitting._basics.types import Array
from splitting._kernels.walks.roster import Roster
from splitting._models.protocol import Draws


class Pool:
    """The roster picks and prunes. States stay where they were stored until the store is full."""

    def __init__(self, roster: Roster, states: Array, level: float) -> None:
        self.level = level
        self._roster = roster
        self._store = np.array(states)
        self._used = len(states)

    @classmethod
    def start(cls, draws: Draws, seed: int) -> "Pool":
        return cls(Roster.start(draws.scores, seed), draws.states, math.nan)

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "Pool":
        return cls(Roster(state["roster"]), state["states"], state["level"])

    def state(self) -> dict[str, Any]:
        self._compact(room=0)
        states = self._store[: self._used]
        return {"roster": self._roster.state(), "states": states, "level": self.level}

    @property
    def bytes_per_state(self) -> int:
        return self._store[:1].nbytes

    def donors(self, n: int) -> Draws:
        slots, scores = np.empty(n, np.intp), np.empty(n)
        self._roster.next_donors(slots, scores)
        return Draws(self._store.take(slots, axis=0), scores)

    def admit(self, draws: Draws) -> None:
        """Add the draws that were made from the last `donors`."""
        states, n = draws.states, len(draws.scores)
        if states.shape[1:] != self._store.shape[1:] or not (
            states.dtype == self._store.dtype or np.can_cast(states.dtype, self._store.dtype)
        ):
            raise ValueError(
                f"draw_above returned {states.dtype} states of shape {states.shape[1:]}, but draw "
                f"returned {self._store.dtype} states of shape {self._store.shape[1:]}"
            )
        if self._used + n > len(self._store):
            self._compact(room=n)
        self._store[self._used : self._used + n] = states
        self._roster.admit(draws.scores, self._used)
        self._used += n

    def rise(self, level: float) -> tuple[float, float]:
        """Prune, and return the excess log-variance and the effective number of families."""
        self.level = level
        return self._roster.rise(level)

    def diagnose(self, level: float) -> tuple[float, float]:
        """What `rise` would return."""
        return self._roster.diagnose(level)

    def states_from(self, level: float) -> Array:
        entries = self._roster.state()["entries"]
        states: Array = self._store.take(entries["slot"][entries["score"] >= level], axis=0)
        return states

    def spread_of(self, n: int) -> Draws:
        """States from the lowest to the highest."""
        entries = self._roster.state()["entries"]
        ranks = np.linspace(0, len(entries) - 1, n).astype(np.intp)
        chosen = entries[np.argsort(entries["score"])[ranks]]
        return Draws(self._store.take(chosen["slot"], axis=0), chosen["score"])

    def _compact(self, room: int) -> None:
        slots = np.empty(self._roster.size, np.intp)
        self._roster.compact(self.level, slots)
        self._used = self._roster.size
        live = self._store.take(slots[: self._used], axis=0)
        if 2 * (self._used + room) > len(self._store):
            self._store = np.empty((3 * (self._used + room), *live.shape[1:]), live.dtype)
        self._store[: self._used] = live
