"""This module estimates a mean over a chain's paths by importance sampling.

A *tilt* flattens the chances of the jumps from each state, so that rare jumps become common. Each
path is weighted by its likelihood ratio, and pilots pick the tilt. Raising the chances to a power
suits short paths with several rare jumps. A floor under the chances suits long paths with one rare
jump. Too flat a tilt leaves out the long paths while its weights look healthy, so that fault has a
test of its own.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from splitting._basics.types import Floats, State
from splitting._inference.weighted import WeightedMean
from splitting._models.paths.abilities import BiasedPaths, Tilt
from splitting._runtime.job import Job

# These powers are tried. The last turns a chance of 1e-9 into 0.66, before normalising.
_POWERS = 0.6, 0.45, 0.3, 0.15, 0.07, 0.02
N_TILTS = 2 + len(_POWERS)  # The other two tilts are the plain chain and the floor.
# The floor is chosen so that a path takes about this many rare jumps of a kind, up to a highest
# floor. With more, few paths would have just one.
_LIFTS_A_PATH, _HIGHEST_FLOOR = 0.5, 0.1
# The pilot of each tilt has this share of the run's paths, within this range.
PILOT_SHARE, PILOT_RANGE = 0.1, (100, 5000)
CREDIBLE_SIZE = 5  # Under this effective sample size, a pilot's variance means nothing.
SIGMAS = 2  # The tests below allow this many standard errors before they reject a tilt.
_BATCH = 2**15  # This many paths are drawn between chances to save a checkpoint.
# A tilt lasts for at least this many steps, and this many times the longest plain path.
_FEWEST_BIASED_STEPS, _TIMES_THE_LONGEST = 100, 3
# The weights of all the paths have a mean of 1, unless some kind of path is never drawn. A mean
# that is clearly under this shows such a gap.
_LEAST_MASS = 0.9


@dataclass(frozen=True)
class Tally:
    """This holds the running sums of the paths that were drawn with one tilt."""

    mean: WeightedMean = field(default_factory=WeightedMean)
    lacks_long_paths: bool = False
    capped: WeightedMean = field(default_factory=WeightedMean)
    """This is the same mean with the weights capped at 1. It is a lower bound, which one path with
    a very large weight cannot raise."""

    @property
    def is_too_flat(self) -> bool:
        """Return whether a few weights dominate the mean, but not once they are capped at 1.

        The cause is then not a rare jump, but common paths that the tilt has made too rare.
        """
        return self.mean.is_degenerate and not self.capped.is_degenerate

    def state(self) -> State:
        """Return the tally as plain arrays and numbers, for a checkpoint."""
        return vars(self) | {"mean": vars(self.mean), "capped": vars(self.capped)}

    @classmethod
    def restored(cls, state: State) -> "Tally":
        """Rebuild a tally from what `state` returned."""
        mean, capped = WeightedMean(**state["mean"]), WeightedMean(**state["capped"])
        return cls(mean, state["lacks_long_paths"], capped)


def _log_bound(mean: WeightedMean, side: int) -> float:
    """Return a lower (`side` = -1) or an upper (+1) confidence bound on the log of the mean."""
    if not mean.effective_size:
        return -math.inf
    return mean.log_mean + side * SIGMAS * math.sqrt(mean.relative_variance / mean.n)


def _tilts_for(plain_steps: Floats) -> list[Tilt]:
    """Return the tilts to try, given the number of steps in each of some plain paths."""
    n_steps = max(_FEWEST_BIASED_STEPS, _TIMES_THE_LONGEST * int(plain_steps.max()))
    floor = min(_HIGHEST_FLOOR, _LIFTS_A_PATH / max(1, float(plain_steps.mean())))
    return [Tilt(), Tilt(1, floor, n_steps), *(Tilt(power, 0, n_steps) for power in _POWERS)]


class Flattening(Job):
    """This job runs a pilot for each tilt, and then draws `n_paths` paths with the best tilt."""

    size_slack = 1.5
    """The flattest tilt is taken whose effective size is within this factor of the best, since it
    is the least likely to miss a rare jump."""

    def __init__(self, n_paths: int, key: int) -> None:
        super().__init__(key)
        self.n_paths, self.tilts = n_paths, [Tilt()]
        """The other tilts are added after the first pilot, whose plain paths set their lengths."""
        self.pilots: list[Tally] = []
        self.tally = Tally()

    @abstractmethod
    def paths(self, n: int, tilt: Tilt) -> BiasedPaths:
        """Draw `n` paths with this tilt."""

    @abstractmethod
    def log_terms(self, paths: BiasedPaths) -> Floats:
        """Return the logarithm of each path's weighted value, leaving out the values that are 0."""

    def lacks_long_paths(self, paths: BiasedPaths, tilt: Tilt) -> bool:
        """Return whether the tilt seems to leave out long paths that matter to the mean."""
        mass = WeightedMean().with_more(paths.log_weights, len(paths.scores))
        # The margin is wider than the standard error, which skewed weights understate, because a
        # false alarm here ends in a warning to the user.
        return mass.log_mean + SIGMAS / math.sqrt(mass.effective_size or 1) < math.log(_LEAST_MASS)

    @property
    def is_tuned(self) -> bool:
        """Return whether every tilt has had its pilot, so that the main run can begin."""
        return len(self.pilots) == N_TILTS

    def _best_pilot(self) -> int:
        """Return the index of the tilt to use, judging by the pilots. See `size_slack`."""
        means = [pilot.mean for pilot in self.pilots]
        # A tilt that finds less than another has missed a route, or has yet to draw its large
        # weights.
        credible = [mean for mean in means if mean.effective_size >= CREDIBLE_SIZE]
        least = max((_log_bound(mean, -1) for mean in credible), default=-math.inf)
        sizes = np.array([mean.effective_size * (_log_bound(mean, 1) >= least) for mean in means])
        whole = sizes * [not pilot.lacks_long_paths for pilot in self.pilots]
        sizes = whole if whole.any() else sizes
        return int(np.flatnonzero(self.size_slack * sizes >= sizes.max())[-1])

    def advance(self) -> None:
        """Run the next tilt's pilot or, once all have run, one batch of the main run.

        If the finished main run shows that its tilt was too flat, it may start again with another.
        """
        if self.is_tuned:
            n, best = min(_BATCH, self.n_paths - self.tally.mean.n), self._best_pilot()
            self.tally = self._more(self.tally, n, self.tilts[best])
            if self.tally.mean.n == self.n_paths and self.tally.is_too_flat:
                self._pass_over(best)
        else:
            n = int(np.clip(PILOT_SHARE * self.n_paths, *PILOT_RANGE))
            self.pilots.append(self._more(Tally(), n, self.tilts[len(self.pilots)]))

    def _pass_over(self, misleading: int) -> None:
        """Reject the tilt at index `misleading`, whose pilot hid that it is too flat.

        The main run starts again if a sound tilt is left. Otherwise its result is kept.
        """
        self.pilots[misleading] = Tally(self.tally.capped, lacks_long_paths=True)
        if not self.pilots[self._best_pilot()].lacks_long_paths:
            self.tally = Tally()

    def _more(self, tally: Tally, n: int, tilt: Tilt) -> Tally:
        """Draw `n` more paths with this tilt, and return the tally with them added."""
        paths = self.context.journal.batch(self.context, self.paths, n, tilt)
        if not self.pilots:
            self.tilts = _tilts_for(paths.n_steps)
        first = tilt.n_steps and not tally.mean.n
        lacking = self.lacks_long_paths(paths, tilt) if first else tally.lacks_long_paths
        capped = paths._replace(log_weights=np.minimum(paths.log_weights, 0))
        return Tally(
            tally.mean.with_more(self.log_terms(paths), n),
            bool(lacking),
            tally.capped.with_more(self.log_terms(capped), n),
        )

    def state(self) -> State:
        tallies = {str(i): tally.state() for i, tally in enumerate([self.tally, *self.pilots])}
        return super().state() | {"tallies": tallies, "tilts": np.array(self.tilts, float)}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.tally, *self.pilots = map(Tally.restored, state["tallies"].values())
        self.tilts = [Tilt(power, floor, int(n)) for power, floor, n in state["tilts"].tolist()]
