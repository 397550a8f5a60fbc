"""What the engine asks of a model."""

from typing import NamedTuple, Protocol, runtime_checkable

from splitting._basics.types import Array, Floats
from splitting._runtime.context import Context


class Draws(NamedTuple):
    """A batch of states with their scores.

    Attributes
    ----------
    states : ndarray, shape (n, ...)
        One state a row, in whatever form suits the model.
    scores : ndarray, shape (n,)
        The score of each state. Equal scores must be equal to the bit.
    """

    states: Array
    scores: Floats


@runtime_checkable
class Model(Protocol):
    """A random state with a score. Any object with these two methods is a model.

    A run must not change its model: keep what you tune in `Context.tuning`.

    Notes
    -----
    These members are optional:

    - ``exact = True`` says that `draw_above` ignores its donors and gives independent draws.
      It may then return draws under the level too; they are rejected.
    - ``mirrored()`` returns the model with the score negated, for ``below`` and ``at_most``.
    - ``samples(states, rng)`` turns states into what the user sees as ``Estimate.samples``.
    - ``fingerprint()`` returns a string that tells this problem from others, for checkpoints.
    - ``batch_multiple`` is a number of draws that batches should be a multiple of.
    - ``log10_floor`` replaces the default of the option of that name.
    """

    def draw(self, n: int, context: Context) -> Draws:
        """Return `n` independent states."""
        ...

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """Return one state for each donor, in order, from the law given ``score >= level``.

        The donors follow that law already, so any Markov move that leaves it invariant will
        do. They are copies, and may be overwritten.
        """
        ...
