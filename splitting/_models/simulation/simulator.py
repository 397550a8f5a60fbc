"""Run the user's simulator on tapes, in this process."""

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from splitting import _kernels
from splitting._basics.types import Array
from splitting._basics.warnings import shortened
from splitting._models.simulation.lazy import drop_methods
from splitting._runtime.budget import check_time

if TYPE_CHECKING:
    from splitting._kernels.tapes.tape import Tape

Sources: TypeAlias = Sequence[Array | None] | Array
"""Sources hold a stored tape for each run, or None for a run on fresh numbers."""
APIS = {"numpy": "numpy.random.Generator", "random": "random.Random"}


class Change(NamedTuple):
    """A change says how a run alters the stored tape that it reads. The default alters nothing.

    What the old run read after its progress reached `cut` is replaced by fresh numbers. Each
    earlier number takes a Crank-Nicolson step of size `shake`, or is drawn afresh with the chance
    `redraw`. Fresh numbers have the standard deviation `width`.
    """

    cut: float = math.inf
    shake: float = 0
    redraw: float = 0
    width: float = 1


@dataclass(frozen=True)
class Simulator:
    """This holds the user's function `run`, and calls it with an `rng` that reads a tape."""

    run: Callable[[Any], Any]
    api: str
    max_draws: int

    def runs(
        self, sources: Sources, seeds: Sequence[int], change: Change
    ) -> Iterator[tuple[float, "Tape"]]:
        """Run once for each source and seed, and yield the score with the `Tape`.

        The next run reuses that object, so pack it first if it is to be kept.
        """
        tape, rng = self._tape_and_rng()
        function, cut = self.run, change.cut
        try:
            for source, seed in zip(sources, seeds, strict=True):
                tape.load(source, seed, change)
                yield tape.run(function, rng, cut, _as_score), tape
        except Exception as error:
            self._explain(error, tape.packed(), rng)
            raise
        finally:
            drop_methods(rng)

    def replay(self, sample: Array) -> Any:
        """Return an `rng` that gives a stored tape's numbers in their order."""
        tape, rng = self._tape_and_rng()
        tape.load_in_order(sample)
        return rng

    def _tape_and_rng(self) -> tuple["Tape", Any]:
        """Return a new tape, and a generator of the simulator's `api` that reads it."""
        from splitting._kernels.tapes.tape import Reader, Tape
        from splitting._models.simulation.numpy_rng import TapeBits, TapeGenerator
        from splitting._models.simulation.python_rng import TapeRandom
        from splitting._models.simulation.sites import site_of

        reader = Reader(Tape(_kernels.simd.fill_normals, site_of, self._watch), 0)
        rng = TapeGenerator(TapeBits(reader)) if self.api == "numpy" else TapeRandom(reader)
        return reader.tape, rng

    def _watch(self, n: int) -> None:
        """Stop a run that has made `n` draws or yields, if that is too many or the time is up."""
        if n > self.max_draws:
            raise ValueError(
                f"a run of the simulator passed max_draws={self.max_draws:,} draws or yields, and "
                "may never end. Give it a stopping rule, such as a horizon, or raise max_draws."
            )
        check_time()

    def _explain(self, error: Exception, sample: Array, rng: object) -> None:
        """Attach the failing run's tape to its exception, with notes on how to repeat it."""
        vars(error)["sample"] = sample
        error.add_note("To repeat this run of the simulator, call run(model.replay(error.sample)).")
        if isinstance(error, AttributeError) and error.obj is rng:
            other = next(api for api in APIS if api != self.api)
            error.add_note(f'rng is a {APIS[self.api]}. For a {APIS[other]}, pass api="{other}".')


def _as_score(value: Any, is_yielded: bool) -> float:
    """Convert a simulator's returned or yielded value to a float; raise unless it is a number."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    verb = "yielded" if is_yielded else "returned"
    if not isinstance(value, Real) and not hasattr(value, "as_integer_ratio"):
        advice = "It must return its score, or yield its progress, as one real number."
        if type(value).__module__.startswith("simpy"):
            advice += " Start SimPy's processes inside run, and yield a number after env.step()."
        if inspect.iscoroutine(value):
            value.close()
            advice += " Run a coroutine inside it, with asyncio.run."
        raise TypeError(f"the simulator {verb} {shortened(repr(value))}. {advice}")
    if math.isnan(value):
        raise ValueError(
            f"the simulator {verb} NaN, which is neither in an event nor outside it. If such runs "
            "are expected, give -inf or inf, to say on which side of the threshold they belong."
        )
    return float(value)
