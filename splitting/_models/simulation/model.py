"""`SimulationModel` turns a program that draws random numbers into a model."""

import copy
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from splitting._basics.checks import one_of, whole_number
from splitting._basics.hiding import HidesHooks
from splitting._basics.types import Array, Floats
from splitting._models.protocol import Draws
from splitting._models.simulation.moves import Chains
from splitting._models.simulation.roughness import is_smooth
from splitting._models.simulation.runs import Runs
from splitting._models.simulation.simulator import APIS, Simulator
from splitting._models.widened import WidenedLaw
from splitting._runtime.context import Context


class SimulationModel(HidesHooks):
    """Model a simulator as it is: any program that takes its random numbers from `rng`.

    The package supplies those numbers from a stored *tape*, and runs the program again and again on
    slightly changed tapes. One run is one evaluation. The program's state is never copied, so SimPy
    models work too.

    Parameters
    ----------
    run : callable
        The simulator, called as ``run(rng)``. It may return its score. Or it may be a generator
        function that yields its progress, and the score is then the largest value that it yields.
        Yielding is far cheaper for an upper tail, since a run can be branched where it first
        reached a level. The simulator must draw from `rng` alone, and keep nothing from one run to
        the next.
    api : {"numpy", "random"}, default "numpy"
        Whether `rng` is a `numpy.random.Generator` or a `random.Random`.
    max_draws : int, default 10_000_000
        A run that draws or yields more than about this many times is assumed never to end, and
        raises ValueError.

    See Also
    --------
    probability : Estimate the probability that the score passes a threshold.
    FunctionModel : Model a function of a fixed list of random inputs.

    Notes
    -----
    An estimate's ``samples`` are tapes, which `replay` turns back into runs. An exception from
    `run` has the attribute ``sample``, with which `replay` repeats the failing run.

    Examples
    --------
    >>> import splitting as sp
    >>> def losses(rng):
    ...     total = 0
    ...     for _ in range(30):
    ...         total += rng.random() < 0.1
    ...         yield total
    >>> model = sp.SimulationModel(losses)
    >>> estimate = sp.probability(model, at_least=10, rng=0)  # exactly 4.54e-04
    >>> bool(3e-4 < estimate.probability < 6e-4)
    True
    >>> max(losses(model.replay(estimate.samples[0]))) >= 10
    True
    """

    _hooks = "mixing_advice", "probe_size", "scores_of", "user_functions", "widened"
    mixing_advice = "have the simulator yield a progress that better foretells the event"
    probe_size = 8

    def __init__(
        self,
        run: Callable[[Any], Any],
        api: Literal["numpy", "random"] = "numpy",
        *,
        max_draws: int = 10_000_000,
    ) -> None:
        if not callable(run):
            raise TypeError(f"run must be a function of rng, not {run!r}")
        simulator = Simulator(run, one_of("api", api, APIS), whole_number("max_draws", max_draws))
        self._runs = Runs(simulator, 1.0)
        self.user_functions: tuple[object, ...] = (run,)

    def replay(self, sample: Array) -> Any:
        """Return an `rng` under which the simulator repeats one run.

        The numbers come in the order in which that run drew them. So the simulator may since have
        gained logging or plots, as long as it draws as it did. Once the stored numbers are used up,
        other random numbers follow.

        Parameters
        ----------
        sample : ndarray
            One of an estimate's ``samples``, or the ``sample`` of an exception.

        Returns
        -------
        numpy.random.Generator or random.Random
            A generator of the model's `api`, to be used for one run in this thread.

        Raises
        ------
        ValueError
            If `sample` is not a single sample of a `SimulationModel`.
        """
        if getattr(sample, "dtype", None) == np.dtype(object):
            raise ValueError("replay takes one sample, such as estimate.samples[0], and not all")
        return self._runs.simulator.replay(np.array(sample, order="C"))

    def draw(self, n: int, context: Context) -> Draws:
        """Run the simulator on fresh random numbers.

        Parameters
        ----------
        n : int
            The number of independent runs.
        context : Context
            The context that seeds the runs, counts them, and may share them among workers.

        Returns
        -------
        Draws
            An object array with each run's tape, and the runs' scores.
        """
        return self._runs.fresh(n, context)

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """Rerun the simulator on changed copies of the donors' tapes, staying above a level.

        Parameters
        ----------
        level : float
            A changed run whose score is under this level is rejected.
        donors : Draws
            The tapes to start from, and their scores.
        context : Context
            The context that seeds and counts the runs, and keeps the tuning of the changes.

        Returns
        -------
        Draws
            One new tape for each donor, in order, and the new scores.
        """
        draws = Draws(np.array(donors.states), np.array(donors.scores, np.float64))
        Chains(self._runs, draws, level, context).renew(is_smooth(self._runs, draws, context))
        return draws

    def widened(self) -> WidenedLaw:
        """Return the tapes' family of widened laws, for the widening method."""
        from splitting._models.simulation.wide import WideTapes

        return WideTapes(self._runs)

    def scores_of(self, states: Array, context: Context) -> Floats:
        """Rerun the simulator on stored tapes, and return their scores."""
        return self._runs.scores_of(states, context)

    def mirrored(self) -> "SimulationModel":
        """Return a copy of the model with the score negated, for events in the lower tail.

        Returns
        -------
        SimulationModel
            The mirrored model. Its score is minus the largest value that a run yields.
        """
        mirror = copy.copy(self)
        mirror._runs = Runs(self._runs.simulator, -self._runs.sign)
        return mirror

    def fingerprint(self) -> str:
        """Return a description by which a checkpoint tells this model from others.

        Returns
        -------
        str
            The model's kind and `api`. A checkpoint checks the simulator itself by running it.
        """
        return f"simulator, api={self._runs.simulator.api}"

    def __repr__(self) -> str:
        run = self._runs.simulator.run
        return f"SimulationModel({getattr(run, '__name__', type(run).__name__)})"
