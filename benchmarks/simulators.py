"""Simulators with known answers, written as their users would write them.

The event is that the score is at least `level`. The answers of `CLASSIC` are good to 1e-3 of
themselves, and those of `HARD` to 2%. Those of `FURTHER` are computed here.
"""

import heapq
import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats
from scipy.sparse import csgraph

import splitting as sp


class Problem(NamedTuple):
    run: Callable
    level: float
    truth: float
    api: str = "numpy"

    def model(self):
        return sp.SimulationModel(self.run, self.api)

    def plain_rng(self):
        return np.random.default_rng(0) if self.api == "numpy" else random.Random(0)


def help_desk(rng):
    """Yield the length of an M/M/1 queue at half load, for 50 units of time, in SimPy."""
    import simpy

    clock = simpy.Environment()
    clerk = simpy.Resource(clock, capacity=1)

    def visit():
        with clerk.request() as request:
            yield request
            yield clock.timeout(rng.exponential(1 / 2))

    def arrivals():
        while True:
            yield clock.timeout(rng.exponential())
            clock.process(visit())

    clock.process(arrivals())
    while clock.peek() < 50:
        clock.step()
        yield clerk.count + len(clerk.queue)


def outbreak(rng):
    """Yield the cases so far in an SIR epidemic among 80 people, by Gillespie's method."""
    cases, ill, now = 1, 1, 0
    while ill > 0:
        infection = ill * (80 - cases) / 160
        total = infection + ill
        now += rng.exponential(1 / total)
        is_infection = rng.random() < infection / total
        cases, ill = cases + is_infection, ill + (1 if is_infection else -1)
        yield cases


def insurer(rng):
    """Yield the claims less the premiums, at each of 60 claims."""
    premiums = claims = 0
    for _ in range(60):
        premiums += rng.expovariate(1 / 1.5)
        claims += rng.expovariate(1)
        yield claims - premiums


def matching_cards(rng):
    """Return the number of fixed points of a shuffled deck."""
    return np.count_nonzero(rng.permutation(52) == np.arange(52))


def project(rng):
    """Return the length of a random number of tasks, and of a last one that is drawn by SciPy."""
    tasks = rng.gamma(2, 1.5, size=5 + rng.poisson(4))
    return tasks.sum() + stats.gamma.rvs(3, scale=1.5, random_state=rng)


def random_graph(rng):
    """Return the size of the largest component of G(40, 0.01)."""
    is_edge = np.triu(rng.random((40, 40)) < 0.01, k=1)
    _, labels = csgraph.connected_components(is_edge, directed=False)
    return np.bincount(labels).max()


def _car_states(rng):
    gap = sensed_gap = 25
    own = ahead = 20
    sensed_rate = 0
    for _ in range(40):
        ahead = max(0, ahead + rng.normal(-4, 0.5) / 5)
        if rng.random() > 0.1:
            sensed_gap, sensed_rate = rng.normal(gap, 1), ahead - own
        wanted = (sensed_gap - 5 - own) / 2 + sensed_rate
        own = max(0, own + min(2, max(-7, wanted)) / 5)
        gap += (ahead - own) / 5
        yield gap, own, ahead


def braking_car(rng):
    """Yield minus the gap to a car that brakes, under a controller whose sensor drops frames."""
    for gap, _, _ in _car_states(rng):
        yield -gap


def braking_car_with_forecast(rng):
    """The same event, with a progress that is the last gap if there were no more noise."""
    for step, (gap, own, ahead) in enumerate(_car_states(rng), 1):
        yield -gap
        if ahead == 0:
            # The controller is then linear, and these are its two modes.
            slow, fast = 2 * (gap - 5 - own), 2 * own - (gap - 5)
            forecast = 5 + slow * 0.9 ** (40 - step) + fast * 0.8 ** (40 - step)
            yield min(-forecast, -5 - 1e-9)


def _pump_events(rng):
    """After each event of a year, yield the pumps that are down and the time until all fail."""
    events = sorted((5000 * rng.weibull(2), True) for _ in range(3))
    while events[0][0] < 8760:
        now, is_failure = events[0]
        wait = 8 if is_failure else 5000 * rng.weibull(2)
        heapq.heapreplace(events, (now + wait, not is_failure))
        failures = [time - now for time, fails in events if fails]
        yield 3 - len(failures), max(failures, default=0)


def three_pumps(rng):
    """Yield how many of three pumps are down. Each has a Weibull life and an 8-hour repair."""
    yield 0
    for n_down, _ in _pump_events(rng):
        yield n_down


def three_pumps_with_slope(rng):
    """The same event, with a progress that says how soon all the others will have failed."""
    yield -np.inf
    for n_down, wait in _pump_events(rng):
        yield 3 - wait if n_down else -np.inf


class Shop:
    """An object that steps itself: each day 6 items come in, up to 15, and demand is Poisson(5)."""

    def __init__(self, rng):
        self.rng, self.day, self.stock, self.lost = rng, 0, 10, 0

    def __iter__(self):
        return self

    def __next__(self):
        if self.day == 20:
            raise StopIteration
        left = min(15, self.stock + 6) - self.rng.poisson(5)
        self.day, self.stock, self.lost = self.day + 1, max(0, left), self.lost + max(0, -left)
        return self.lost


def _lost_sales(level):
    masses = np.zeros((16, level))  # by the stock and the sales lost
    masses[10, 0] = 1
    for _ in range(20):
        before, masses = masses, np.zeros_like(masses)
        for demand, chance in enumerate(stats.poisson.pmf(np.arange(15 + level), 5)):
            for stock in range(16):
                left = min(15, stock + 6) - demand
                if (lost := max(0, -left)) < level:
                    masses[max(0, left), lost:] += chance * before[stock, : level - lost]
    return 1 - masses.sum()


def cascade(rng):
    """Yield the size of a Galton-Watson tree with Poisson(0.6) offspring, by generations."""
    total = newest = 1
    while newest:
        newest = rng.poisson(0.6 * newest)
        total += newest
        yield total


def hash_table(rng):
    """Return the longest chain when 40 keys fall into 20 buckets."""
    buckets = [0] * 20
    for _ in range(40):
        buckets[rng.randrange(20)] += 1
    return max(buckets)


def _longest_chain(level):
    # Independent Poisson counts, given their total, are multinomial.
    short = np.polynomial.Polynomial(stats.poisson.pmf(np.arange(level), 2))
    return 1 - (short**20).coef[40] / stats.poisson.pmf(40, 40)


def autoregression(rng):
    """Yield 30 steps of a series with the coefficient 0.5, whose peaks come in a step or two."""
    x = 0
    for _ in range(30):
        x = rng.gauss(x / 2, 1)
        yield x


def _peak(level):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    x, weights = (level - 10 + nodes * (level + 10)) / 2, weights * (level + 10) / 2
    masses, total = weights * stats.norm.pdf(x), stats.norm.sf(level)
    for _ in range(29):
        total += masses @ stats.norm.sf(level - x / 2)
        masses = weights * (stats.norm.pdf(x[:, None] - x / 2) @ masses)
    return total


def fork_join(rng):
    """Return the time of 4 stages that each wait for 3 machines, with a stream for each machine."""
    return np.max([machine.exponential(size=4) for machine in rng.spawn(3)], axis=0).sum()


def _fork_join_tail(level):
    rates = np.tile([3.0, 2, 1], 4)  # as the machines of each stage finish, one by one
    return linalg.expm(level * (np.diag(rates[:-1], 1) - np.diag(rates)))[0].sum()


def rare_shock(rng):
    """Return a sum of 10 loads. A shock that no slope leads to is far likelier to make it large."""
    return rng.normal(size=10).sum() + 40 * (rng.random() < 2e-6)


_SIZES = np.arange(70, 2000)
CLASSIC = {
    "help desk": Problem(help_desk, 25, 4.3235e-7),
    "outbreak": Problem(outbreak, 50, 4.184e-9),
    "insurer": Problem(insurer, 30, 1.648e-5, "random"),
    "matching cards": Problem(matching_cards, 10, 1.1143e-7),
    "project": Problem(project, 110, 5.2644e-9),
    "random graph": Problem(random_graph, 25, 2.0633e-8),
}
FURTHER = {
    "shop": Problem(Shop, 30, _lost_sales(30)),
    "cascade": Problem(cascade, 70, np.sum(stats.poisson.pmf(_SIZES - 1, 0.6 * _SIZES) / _SIZES)),
    "hash table": Problem(hash_table, 13, _longest_chain(13), "random"),
    "autoregression": Problem(autoregression, 6.5, _peak(6.5), "random"),
    "fork and join": Problem(fork_join, 27, _fork_join_tail(27)),
    "rare shock": Problem(rare_shock, 18, 2e-6 + stats.norm.sf(18 / 10**0.5)),
}
HARD = {
    "braking car": Problem(braking_car, -5, 1.06e-5),
    "braking car, with a forecast": Problem(braking_car_with_forecast, -5, 1.06e-5),
    "three pumps": Problem(three_pumps, 3, 1.379e-5),
    "three pumps, with a slope": Problem(three_pumps_with_slope, 3, 1.379e-5),
}
ALL = CLASSIC | FURTHER | HARD
