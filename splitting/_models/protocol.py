"""`Model` is the interface that every model has, and `Draws` is what its methods return."""

from typing import NamedTuple, Protocol, runtime_checkable

from splitting._basics.types import Array, Floats
from splitting._runtime.context import Context


class Draws(NamedTuple):
    """Hold a batch of states with their scores.

    Attributes
    ----------
    states : ndarray of shape (n, ...)
        Each row is one state, in whatever form suits the model.
    scores : ndarray of shape (n,)
        The score of each state. Scores are compared exactly, so two that are meant to tie must be
        the same floating-point number.

    See Also
    --------
    Model : The interface whose methods return draws.
    """

    states: Array
    scores: Floats


@runtime_checkable
class Model(Protocol):
    """A model is a random state with a score. Any object with these two methods is a model.

    Splitting estimates the chance of a high score by raising a level step by step. It needs
    independent states to start from (`draw`), and a way to get new states whose scores are at or
    above the current level (`draw_above`).

    A run must not change its model. Keep anything that you tune, such as a step size, in
    `Context.tuning`.

    See Also
    --------
    FunctionModel : A ready-made model for a function of random inputs.
    SimulationModel : A ready-made model for a program that draws its own random numbers.

    Notes
    -----
    A model may also have any of these members:

    - ``exact = True`` says that `draw_above` ignores its donors and gives independent draws. It may
      then return draws under the level too; they are rejected.
    - ``mirrored()`` returns the model with the score negated, for ``below`` and ``at_most``.
    - ``samples(states, rng)`` turns states into what the user sees as ``Estimate.samples``.
    - ``fingerprint()`` returns a string that tells this problem from others, for checkpoints.
    - ``batch_multiple`` is a number of draws that batches should be a multiple of.
    - ``log10_floor`` replaces the default of the option of that name.
    """

    def draw(self, n: int, context: Context) -> Draws:
        """Draw independent states from the model's law, and score them.

        Parameters
        ----------
        n : int
            The number of states to draw.
        context : Context
            The run's context. Take all random numbers from ``context.rng``.

        Returns
        -------
        Draws
            The `n` states and their scores.
        """
        ...

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """Draw one state for each donor, from the model's law given ``score >= level``.

        Parameters
        ----------
        level : float
            The least score that a new state may have.
        donors : Draws
            Earlier states that follow this conditional law already, so any Markov move that leaves
            the law invariant will do. A rejected move returns its donor. The donors are copies, and
            may be overwritten.
        context : Context
            The run's context. Take all random numbers from ``context.rng``.

        Returns
        -------
        Draws
            The new states and their scores, in the order of the donors.
        """
        ...
