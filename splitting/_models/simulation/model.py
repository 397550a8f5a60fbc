"""The public model."""

import copy
from collections.abc import Callable
from typing import Any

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
    """A simulator as it is: any program that takes its random numbers from `rng`.

    The package supplies those numbers, and runs the program again on slightly changed ones. An
    evaluation is one run. The program's state is never copied, so SimPy models work too.

    Parameters
    ----------
    run : callable
        ``run(rng)`` returns the score. Or it is a generator that yields its progress, and then the
        score is the largest value that it yields. That is far cheaper for an upper tail, since a
        run can be branched where it first got to a level. It must draw from `rng` alone, and keep
        nothing from one run to the next.
    api : {"numpy", "random"}
        Whether `rng` is a `numpy.random.Generator` or a `random.Random`.
    max_draws : int
        A run that draws or yields more often than about this is taken never to end, which is an
        error.

    Notes
    -----
    An estimate's ``samples`` are for `replay`. An exception from `run` has the attribute
    ``sample``, which repeats it.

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
        self, run: Callable[[Any], Any], api: str = "numpy", *, max_draws: int = 10_000_000
    ) -> None:
        if not callable(run):
            raise TypeError(f"run must be a function of rng, not {run!r}")
        simulator = Simulator(run, one_of("api", api, APIS), whole_number("max_draws", max_draws))
        self._runs = Runs(simulator, 1.0)
        self.user_functions: tuple[object, ...] = (run,)

    def replay(self, sample: Array) -> Any:
        """Return an `rng` under which the simulator repeats one run.

        The numbers come in the order in which that run drew them. So the simulator may since have
        gained logging or plots, as long as it draws as it did. Past their end come others.

        Parameters
        ----------
        sample : ndarray
            One of an estimate's ``samples``, or the ``sample`` of an exception.

        Returns
        -------
        numpy.random.Generator or random.Random
            It is good for one run.
        """
        if getattr(sample, "dtype", None) == np.dtype(object):
            raise ValueError("replay takes one sample, such as estimate.samples[0], and not all")
        return self._runs.simulator.replay(np.array(sample, order="C"))

    def draw(self, n: int, context: Context) -> Draws:
        """See `Model`."""
        return self._runs.fresh(n, context)

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """See `Model`."""
        draws = Draws(np.array(donors.states), np.array(donors.scores, np.float64))
        Chains(self._runs, draws, level, context).renew(is_smooth(self._runs, draws, context))
        return draws

    def widened(self) -> WidenedLaw:
        """Return the tapes under wider laws."""
        from splitting._models.simulation.wide import WideTapes

        return WideTapes(self._runs)

    def scores_of(self, states: Array, context: Context) -> Floats:
        """Return the scores of stored tapes."""
        return self._runs.scores_of(states, context)

    def mirrored(self) -> "SimulationModel":
        """See `Model`."""
        mirror = copy.copy(self)
        mirror._runs = Runs(self._runs.simulator, -self._runs.sign)
        return mirror

    def fingerprint(self) -> str:
        """See `Model`. A checkpoint checks the simulator by running it."""
        return f"simulator, api={self._runs.simulator.api}"

    def __repr__(self) -> str:
        run = self._runs.simulator.run
        return f"SimulationModel({getattr(run, '__name__', type(run).__name__)})"
