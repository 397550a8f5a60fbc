"""First-passage curves, steady states and mean times to sample, with answers from other means."""

from functools import cache

import numpy as np
from scipy import linalg, stats

import splitting as sp

from . import chains
from .dynamics import SMALL_CHAINS, births_and_deaths
from .ordinary_paths import Channel, Problem

_ENSEMBLE = {"method": "ensemble"}


def _solved(model, times, options=_ENSEMBLE):
    """Return a case whose answers are from the exact solve, which shares nothing with sampling."""
    times = np.array(times, float)
    return model, times, sp.first_passage(model, times, method="exact").probability, options


def _queue(start=0, **options):
    return sp.JumpModel(**chains.queue(1, 3, 12, **options) | {"start": start})


def _autoregression(channel, n_steps):
    times = np.arange(0, n_steps + 1, n_steps // 10)
    at_once = stats.norm.sf(channel.level, scale=channel.start) if channel.start else 0
    truths = np.append(at_once, channel.chances(n_steps))[times]
    return Problem((channel,), n_steps).model(), times, truths, {}


def _diffusion():
    """Return an Ornstein-Uhlenbeck process, whose Euler chain is an autoregression."""
    dt, level, times = 0.1, 4.5, np.array([0.55, 1, 2, 3])
    channel = Channel(1 - dt, level / np.sqrt(2 * dt))
    model = sp.DiffusionModel(np.negative, 2**0.5, 0.0, dt=dt, target=lambda x: x >= level)
    return model, times, channel.chances(30)[[4, 9, 19, 29]], {}


def _common():
    """Return a Poisson count with a random start that cannot be listed, so that it is sampled."""
    times = np.linspace(1, 5, 9)
    model = sp.JumpModel(
        [1], np.ones_like, lambda n, rng: rng.poisson(1, n), target=lambda n: n >= 6
    )
    return model, times, stats.poisson.sf(5, 1 + times), {}


def induced(start=0, **options):
    """Return a gene whose product is made ten times as fast from the time 2 until the time 3."""

    def rates(n, t):
        return np.column_stack([np.full(len(n), 5 if 2 <= t < 3 else 0.5), n[:, 0]])

    return sp.JumpModel([1, -1], rates, start, chains.first, upper=16, breaks=[2, 3], **options)


CURVES = {
    "a queue": lambda: _solved(_queue(), np.linspace(0, 20, 21)),
    "a queue from a steady start": lambda: _solved(_queue(stats.geom(2 / 3, loc=-1)), [0, 1, 3, 9]),
    "a busy period": lambda: _solved(_queue(1, lower=0), [1, 2, 4, 8, 16]),
    "a gene that is induced": lambda: _solved(induced(), [1, 2, 2.5, 3, 4]),
    "a long mission": lambda: _solved(
        sp.JumpModel(**chains.repairable(1e-3) | {"stop": None}), np.geomspace(1, 1e6, 7)
    ),
    "a common event": _common,
    "an autoregression": lambda: _autoregression(Channel(0.8, 9), 30),
    "Student noise and a random start": lambda: _autoregression(Channel(0.5, 40, "Student", 8), 10),
    "a diffusion": _diffusion,
}
"""Each makes a model, its times, its answers and the options of the call."""


@cache
def curve_case(name):
    """Make a case of `CURVES` once in each process, since its answers may take seconds."""
    return CURVES[name]()


def _fleet(n, failing, needed):
    """Return independent machines, of which too many are down. Their number is binomial."""
    model = sp.JumpModel(
        births_and_deaths(n),
        lambda out: np.hstack([failing * (1 - out), out]),
        [0] * n,
        lambda out: out.sum(axis=1),
        upper=needed,
    )
    return model, stats.binom.sf(needed - 1, n, failing / (1 + failing))


def _jackson():
    """Return two queues in a line, whose lengths are independent and geometric in the long run."""
    arguments = SMALL_CHAINS["tandem_first_slow"].arguments | {"upper": 12}
    return sp.JumpModel(**arguments), 0.25**12


def _far_start():
    def rates(n):
        return np.column_stack([np.full(len(n), 20), n[:, 0]])

    model = sp.JumpModel([1, -1], rates, 0, target=lambda n: n >= 45)
    return model, stats.poisson.sf(44, 20)


def _matrix():
    rates = np.random.default_rng(1).random((6, 6)) * np.geomspace(1, 1e-7, 6) * (1 - np.eye(6))
    generator = rates - np.diag(rates.sum(axis=1))
    [law] = linalg.null_space(generator.T).T
    return sp.JumpModel.from_matrix(generator, 2, target=[5]), law[5] / law.sum()


STEADY_STATES = {
    "a queue": lambda: (_queue(), 3.0**-12),
    "a queue that is often long": lambda: (sp.JumpModel(**chains.queue(2, 3, 2)), 4 / 9),
    "two queues in a line": _jackson,
    "a start that is seldom seen again": _far_start,
    "5 of 30 machines": lambda: _fleet(30, 2e-3, 5),
    "a matrix": _matrix,
}
"""Each makes a model and its long-run share of time in the target."""

MEAN_TIMES = {
    "from a steady start": lambda: _queue(stats.geom(2 / 3, loc=-1)),
    "from near the target": lambda: _queue(stats.binom(12, 0.85)),
}
"""Each makes a model with a random start, which the exact solve can answer."""
