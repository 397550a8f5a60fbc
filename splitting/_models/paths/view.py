"""A `View` shows the states that a model holds in the form that its user knows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from splitting._basics.types import Array

_MOST_NAMES = 12  # components that a message shows, so that a large network's stays readable


@dataclass(frozen=True)
class View:
    """This hides the components that the package added, and restores any that it left out."""

    n_hidden: int = 0
    """The number of components that the package has appended to keep the time."""
    names: tuple[str, ...] = ()
    """The names of the other components, if they have any."""
    expand: Callable[[Array], Array] | None = None
    """This function computes the user's states, if some of their components are not held."""

    def __call__(self, states: Array) -> Array:
        """Convert rows of held states to the user's. The result may share memory with `states`."""
        if self.expand is not None:
            return self.expand(states)
        return states[:, : states.shape[1] - self.n_hidden]

    def text(self, state: Array) -> str:
        """Format one state for an error message."""
        values = np.asarray(state)[: len(state) - self.n_hidden].tolist()
        if not self.names:
            return str(values)
        parts = [f"{name}={value:.10g}" for name, value in zip(self.names, values, strict=True)]
        return f"({', '.join(parts[:_MOST_NAMES])}{', ...' * (len(parts) > _MOST_NAMES)})"
