"""These functions turn a method's runs into an estimate, with replicas and at a suitable size.

A *pilot* is a preliminary run, which measures the variance and the cost. The final run is sized
from those two, to meet `rtol` within the budget.
"""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from splitting._inference.pooling import pooled_estimate
from splitting._inference.precision import size_for
from splitting._inference.results import Estimate
from splitting._methods.frame.run import MethodRun
from splitting._runtime.session import Session
from splitting._runtime.stage import Stage

# Each pilot is larger by this factor, so the last has 64 times the walks of the first.
_MAX_PILOTS, _PILOT_GROWTH = 4, 4
# These are the default `n_walks`, and the loosest precision that `usual_rtol` aims at. A looser one
# would leave too few hits for an interval.
_DEFAULT_WALKS, _LOOSEST = 1000, 0.3
# This is the size of the first pilot of `within_budget`. It fills one vector of the Markov chains
# that a model of formulas runs side by side.
_FIRST_PILOT = 512
_MAX_BYTES = 4e9  # A pilot may not ask for a run that needs more memory than this.
# A run is planned to use only these shares of the evaluations and the time that are left. Its cost
# is not quite in proportion to its pilot's, least of all in time.
_EVALUATIONS_SHARE, _TIME_SHARE = 0.8, 0.6


class Runs(NamedTuple):
    """This is a recipe for runs of any size, with the stage that names them in a checkpoint."""

    start: Callable[[int, int], MethodRun]
    """This makes a run from a size and a key. It is sent to executors, by cloudpickle."""
    stage: Stage = Stage()


def replicated(runs: Runs, size: int, session: Session) -> Estimate:
    """Run the call's `n_replicas` runs of this size, and return their pooled estimate."""
    ended = session.run(runs.stage, partial(runs.start, size), session.settings.n_replicas)
    return pooled_estimate([run.estimate(ending) for run, ending in ended])


def _pilot(runs: Runs, size: int, session: Session, number: int) -> tuple[Estimate, float, float]:
    """Run the pilot with this number, and return its estimate and two limits on a later run.

    The first limit is how many times the pilot's size the remaining budget pays for. The second is
    the largest size that fits in memory.
    """
    began = time.perf_counter()  # on Windows `monotonic` may not tick during a whole pilot
    [(run, ending)] = session.run(runs.stage._replace(pilot=number), partial(runs.start, size))
    estimate, seconds = run.estimate(ending), time.perf_counter() - began + 1e-9
    times = min(
        _EVALUATIONS_SHARE * session.evaluations_to_plan / max(1, estimate.n_evaluations),
        _TIME_SHARE * session.settings.planned.seconds_left / seconds,
    )
    return estimate, times, _MAX_BYTES / run.bytes_per_walk


def first_pilot(runs: Runs, size: int, session: Session) -> Estimate:
    """Run the pilot that `sized` begins with, and return its estimate."""
    return _pilot(runs, size, session, 1)[0]


def price_of(
    pilot: Estimate, cost: float, rtol: float, session: Session, size: float | None = None
) -> float | None:
    """Return what the rest of `sized` will cost after a first pilot, or None if the pilot failed.

    `cost` is what the pilot took. `size` is the size of the final run, for a method that chooses it
    by a rule of its own.
    """
    if pilot.status != "complete":
        return None
    n_replicas = session.settings.n_replicas
    times = n_replicas * max(1, (size or size_for(rtol, pilot, n_replicas)) / pilot.n_walks)
    # An unsure pilot understates its variance, and larger pilots will follow it.
    return cost * times * (_PILOT_GROWTH if pilot._is_unsure else 1)


def usual_rtol(at_default_size: float, n_walks: int) -> float:
    """Return the precision to aim at when the user gave no `rtol`.

    The precision is `at_default_size` for the default `n_walks`, and tightens as the square root of
    `n_walks`, as the walks' own error does.
    """
    return min(_LOOSEST, at_default_size * math.sqrt(_DEFAULT_WALKS / n_walks))


def last_pilot(runs: Runs, size: int, session: Session) -> tuple[Estimate, float | None]:
    """Run ever larger pilots, until one gives a reliable estimate of its variance.

    Return that pilot, and the largest size that each replica can afford. The size is None if no
    other run can follow, so that the pilot is the result.
    """
    n_replicas = session.settings.n_replicas
    for number in range(1, _MAX_PILOTS + 1):
        pilot, times, largest = _pilot(runs, size, session, number)
        if pilot.status != "complete" or times < n_replicas:
            return pilot, None
        affordable = min(size * times, largest)
        # A pilot with few families cannot tell how large its variance is.
        room_for_two_more = _PILOT_GROWTH**2 * size <= affordable
        if not (pilot._is_unsure and room_for_two_more):
            break
        size *= _PILOT_GROWTH
    return pilot, affordable / n_replicas


def sized(runs: Runs, size: int, session: Session, rtol: float | None = None) -> Estimate:
    """Return the estimate of a run of this size or, with `rtol`, of the size that pilots choose.

    The pilots are thrown away, since a result that had chosen its own size would be biased.
    """
    if (rtol := rtol or session.settings.rtol) is None:
        return replicated(runs, size, session)
    pilot, affordable = last_pilot(runs, size, session)
    if affordable is None:
        return pilot
    wanted = size_for(rtol, pilot, session.settings.n_replicas)
    return replicated(runs, max(size, pilot.n_walks, int(min(wanted, affordable))), session)


def within_budget(runs: Runs, size: int, session: Session) -> Estimate:
    """Return what `sized` does, but from a smaller run if the budget would not suffice."""
    planned, small = session.settings.planned, _FIRST_PILOT
    if (planned.max_evaluations is None and planned.deadline is None) or size <= small:
        return sized(runs, size, session)
    for number in range(_MAX_PILOTS + 1, 2 * _MAX_PILOTS + 1):
        pilot, times, _ = _pilot(runs, small, session, number)
        affordable = int(small * times / planned.n_replicas)
        # So few walks may stall where more would not.
        if pilot.status == "stalled" or affordable >= size:
            return sized(runs, size, session)
        if pilot.status == "stopped" or affordable <= small:
            return pilot
        # A small run is slow for its size, so a larger pilot may show that more is affordable.
        if times < _PILOT_GROWTH**2 or number == 2 * _MAX_PILOTS:
            break
        small *= _PILOT_GROWTH
    estimate = replicated(runs, affordable, session)
    return pilot if estimate.status == "stopped" else estimate


def affordable_evaluations(session: Session, seconds: float) -> float:
    """Return how many evaluations the remaining budget allows a run of known length to make.

    `seconds` is how long the session's evaluations so far have taken, which gives their rate.
    """
    rate = max(1, session.n_evaluations) / (seconds + 1e-9)
    by_time = _TIME_SHARE * session.settings.planned.seconds_left * rate
    return min(session.evaluations_to_plan, by_time)
