"""How the states that a model holds are shown to its user."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from splitting._basics.types import Array

_MOST_NAMES = 12  # in a message


@dataclass(frozen=True)
class View:
    """This turns states as they are held into states as the user knows them."""

    n_hidden: int = 0
    """The last components, which the package has added to keep the time."""
    names: tuple[str, ...] = ()
    """The names of the other components, if they have any."""
    expand: Callable[[Array], Array] | None = None
    """This gives the user's states, where they have components that need not be held."""

    def __call__(self, states: Array) -> Array:
        if self.expand is not None:
            return self.expand(states)
        return states[:, : states.shape[1] - self.n_hidden]

    def text(self, state: Array) -> str:
        """Return one state as it stands in a message."""
        values = np.asarray(state)[: len(state) - self.n_hidden].tolist()
        if not self.names:
            return str(values)
        parts = [f"{name}={value:.10g}" for name, value in zip(self.names, values, strict=True)]
        return f"({', '.join(parts[:_MOST_NAMES])}{', ...' * (len(parts) > _MOST_NAMES)})"
