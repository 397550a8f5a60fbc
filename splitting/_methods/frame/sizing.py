"""From a method to its estimate: replicas, and pilot runs that size them to meet `rtol`."""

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

_MAX_PILOTS, _PILOT_GROWTH = 4, 4  # so the last has 64 times the walks of the first
_DEFAULT_WALKS, _LOOSEST = 1000, 0.3  # a looser rtol would leave too few hits for an interval
_FIRST_PILOT = 512  # one vector of a formula's chains
_MAX_BYTES = 4e9  # that a pilot may ask for
# Of what a budget has left, since a larger run is not quite in proportion, least of all in time.
_EVALUATIONS_SHARE, _TIME_SHARE = 0.8, 0.6


class Runs(NamedTuple):
    start: Callable[[int, int], MethodRun]
    """Takes a size and a key. It goes to executors, by cloudpickle."""
    stage: Stage = Stage()


def replicated(runs: Runs, size: int, session: Session) -> Estimate:
    ended = session.run(runs.stage, partial(runs.start, size), session.settings.n_replicas)
    return pooled_estimate([run.estimate(ending) for run, ending in ended])


def _pilot(runs: Runs, size: int, session: Session, number: int) -> tuple[Estimate, float, float]:
    """With how many times its size the budget allows, and the largest size that memory does."""
    began = time.perf_counter()  # on Windows `monotonic` may not tick during a whole pilot
    [(run, ending)] = session.run(runs.stage._replace(pilot=number), partial(runs.start, size))
    estimate, seconds = run.estimate(ending), time.perf_counter() - began + 1e-9
    times = min(
        _EVALUATIONS_SHARE * session.evaluations_to_plan / max(1, estimate.n_evaluations),
        _TIME_SHARE * session.settings.planned.seconds_left / seconds,
    )
    return estimate, times, _MAX_BYTES / run.bytes_per_walk


def first_pilot(runs: Runs, size: int, session: Session) -> Estimate:
    """Make the run that `sized` begins with."""
    return _pilot(runs, size, session, 1)[0]


def price_of(
    pilot: Estimate, cost: float, rtol: float, session: Session, size: float | None = None
) -> float | None:
    """Return what the rest of `sized` will cost after a first pilot, or None if that failed.

    `size` is that of the last run, for a method that chooses it by a rule of its own.
    """
    if pilot.status != "complete":
        return None
    n_replicas = session.settings.n_replicas
    times = n_replicas * max(1, (size or size_for(rtol, pilot, n_replicas)) / pilot.n_walks)
    # An unsure pilot understates its variance, and larger pilots will follow it.
    return cost * times * (_PILOT_GROWTH if pilot._is_unsure else 1)


def usual_rtol(at_default_size: float, n_walks: int) -> float:
    """Return the precision to aim at with no `rtol`. More walks ask for more of it."""
    return min(_LOOSEST, at_default_size * math.sqrt(_DEFAULT_WALKS / n_walks))


def last_pilot(runs: Runs, size: int, session: Session) -> tuple[Estimate, float | None]:
    """Run ever larger pilots, until one knows its variance.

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
    """Make a run of this size, or with `rtol` of the size that pilots ask for.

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
    """As `sized`, but smaller if pilots say that it would not finish."""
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
    """For a run whose evaluations are known beforehand, in a session that has taken this long."""
    rate = max(1, session.n_evaluations) / (seconds + 1e-9)
    by_time = _TIME_SHARE * session.settings.planned.seconds_left * rate
    return min(session.evaluations_to_plan, by_time)
