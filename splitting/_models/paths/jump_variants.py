"""This module builds the path of a jump chain, and the variants of it that methods sample.

Mean times and steady states are estimated from *cycles*, which end on returning to a home state.
Importance sampling draws *biased* paths, whose jumps have other chances than the rates give them.
"""

import math
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from splitting._basics.types import Floats
from splitting._models.paths.abilities import BiasedPaths, Tilt
from splitting._models.paths.base import PathModel, whole_paths
from splitting._models.paths.chain import Chain, no_way_out
from splitting._models.paths.ends import duration
from splitting._models.paths.jumps import CLOCK, ENDED, LOG_WEIGHT, Jumps
from splitting._models.paths.path import Path
from splitting._models.paths.start import Start
from splitting._runtime.context import Context

_MAX_JUMPS = {False: 10**5, True: 10**7}  # by whether the functions are compiled
# A power near 0 makes all possible jumps equally likely, and this tilt lasts for the whole path.
_EVEN = Tilt(1e-9, 0, 2**62)


class JumpVariants(PathModel):
    """This base class of `JumpModel` derives cycles and biased paths from the model's chain."""

    _hooks: ClassVar[tuple[str, ...]] = "biased_cycles", "biased_paths", "cycles"

    def chain(self) -> Chain:
        """Return the chain's jumps, rates and ends, without a start."""
        assert isinstance(self._path.dynamics, Jumps)
        return self._path.dynamics.chain

    def _variant(self, is_timed: bool, tilt: Tilt, **changed_ends: Any) -> Path:
        """Return the model's path with a tilt, and with some fields of its `Ends` replaced.

        With `is_timed` the path's clock runs even if the chain does not need it.
        """
        ends = replace(self._path.ends, **changed_ends)
        return Path(Jumps(replace(self.chain(), ends=ends), is_timed, tilt), self._path.start, ends)

    def _path_to_probe(self) -> Path:
        """Return a path that takes rare jumps as often as common ones, to expose every rate.

        Its clock then depends on the total rate, and its weight on the rate of the chosen jump.
        """
        return self._variant(True, _EVEN, horizon=math.inf)

    def cycles(
        self, home: Floats | None = None, *, from_home: bool = True, ends_in_b: bool = True
    ) -> Self:
        """Return a model whose paths end only in the target, or on returning to `home`.

        By default `home` is the start, and there is no home if the start is random. With
        `from_home` the paths begin at `home`. If `ends_in_b` is false, they go on through the
        target.
        """
        start = self._path.start
        if home is None and start.fixed:
            home = start.examples()[0].astype(float)
        elif home is not None and from_home:
            start = Start(self.chain().typed(home))
        ends = replace(self._path.ends.without_a(), home=home)
        ends = ends if ends_in_b else ends.without_b()
        return self._on(Path(Jumps(replace(self.chain(), ends=ends)), start, ends))

    def biased_paths(self, n: int, tilt: Tilt, level: float, context: Context) -> BiasedPaths:
        """Draw `n` paths under a tilt, each of which ends early if it reaches `level`."""
        context.charge(n)
        ends = self._path.ends
        is_timed = self.keeps_paths and ends.home is None
        path = self._variant(is_timed, tilt, upper=min(ends.upper, level))
        scores, last, n_steps = _last_points(path, n, context)
        return BiasedPaths(scores, last[:, LOG_WEIGHT], n_steps)

    def biased_cycles(self, n: int, tilt: Tilt, context: Context) -> BiasedPaths:
        """Draw `n` cycles under a tilt, each scored by its expected duration given its jumps."""
        context.charge(n)
        _, last, n_steps = _last_points(self._variant(True, tilt), n, context)
        if (stuck := last[:, CLOCK] == ENDED).any():
            raise no_way_out(self.chain().text(last[stuck][0, :CLOCK]))
        return BiasedPaths(last[:, CLOCK], last[:, LOG_WEIGHT], n_steps)


def path_of(
    chain: Chain, start: Start, horizon: object, max_steps: object, keep_paths: bool = False
) -> Path:
    """Join a chain and its start into a `Path`, after checking `horizon` and `max_steps`.

    States are integers if the start and all the changes are whole numbers. `keep_paths` stores
    nothing here: it makes the clock run, so that a kept path can show the time of each jump.
    """
    dtype = np.int64 if start.whole and not (chain.changes % 1).any() else np.float64
    ends = replace(chain.ends, is_continuous=True, dtype=dtype)
    ends = ends.limited(duration(horizon), max_steps, _MAX_JUMPS[chain.is_compiled])
    return Path(Jumps(replace(chain, ends=ends), is_timed=bool(keep_paths)), start, ends)


def _last_points(path: Path, n: int, context: Context) -> tuple[Floats, Floats, Floats]:
    """Simulate `n` paths, and return their scores, last points and numbers of steps."""
    return whole_paths(path).last_points(path.first_points(n, context.rng), context)
