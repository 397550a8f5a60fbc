"""Rare events of chains and diffusions, each with the coordinate that a user would first write.

A problem is a model's class, its arguments, and its answer. The answers come from enumeration, from
a problem's structure, or from quadrature of the Euler chain, and are good to 1e-4 or better.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

import splitting as sp


class Problem(NamedTuple):
    kind: type
    arguments: dict
    truth: float

    def model(self, hinted=True):
        """With its coordinate, or else with only the target that that gives."""
        arguments = dict(self.arguments)
        if not hinted:
            coordinate, upper = arguments.pop("coordinate"), arguments.pop("upper")
            arguments["target"] = lambda states: coordinate(states) >= upper
        elif self.kind is not sp.JumpModel:
            arguments.setdefault("lower", -np.inf)
        return self.kind(**arguments)


def jumps(truth, start, changes, propensities, coordinate, upper, **ends):
    """`propensities` takes the state's columns, and gives a number or a column for each change."""

    def rates(states):
        table = np.empty((len(states), len(changes)))
        for j, column in enumerate(propensities(*states.T)):
            table[:, j] = column
        return table

    return chain(truth, start, changes, rates, coordinate, upper, **ends)


def chain(truth, start, changes, rates, coordinate, upper, **ends):
    dynamics = {"changes": np.array(changes), "rates": rates, "start": start}
    return Problem(
        sp.JumpModel, dynamics | {"coordinate": coordinate, "upper": upper} | ends, truth
    )


def diffusion(truth, start, drift, noise, dt, upper, **ends):
    dynamics = {"drift": drift, "noise": noise, "start": start, "dt": dt}
    return Problem(
        sp.DiffusionModel, dynamics | {"coordinate": axis(0), "upper": upper} | ends, truth
    )


def in_steps(problem):
    """A chain with no horizon as its jumps alone, with the rates hidden."""
    arguments = dict(problem.arguments)
    changes, rates = arguments.pop("changes"), arguments.pop("rates")

    def step(states, rng):
        edges = np.cumsum(rates(states), axis=1)
        picks = rng.random(len(states)) * edges[:, -1]
        return states + changes[np.count_nonzero(edges <= picks[:, None], axis=1)]

    return Problem(sp.MarkovModel, arguments | {"step": step}, problem.truth)


def axis(j):
    return lambda states: states[:, j]


def births_and_deaths(d):
    return np.concatenate([np.identity(d, int), -np.identity(d, int)])


def is_empty(states):
    return (states == 0).all(axis=1)


def first_is_empty(states):
    return states[:, 0] == 0


_LINE = [[1, 0], [-1, 1], [0, -1]]


def _tandem(truth, speeds, coordinate, upper):
    def propensities(a, b):
        return 1, speeds[0] * (a > 0), speeds[1] * (b > 0)

    return jumps(truth, (1, 0), _LINE, propensities, coordinate, upper, stop=is_empty)


def _database(truth, **ends):
    """After Goyal et al. (1992) and Reijsbergen et al. (2018), with one more spare of each type."""
    units, lives = np.repeat([3, 5], [3, 6]), np.repeat([2000, 6000], [3, 6])

    def rates(failed):
        shared_crew = failed / failed.sum(axis=1, keepdims=True).clip(1)
        return np.concatenate([(units - failed) / lives, shared_crew], axis=1)

    return chain(truth, (0,) * 9, births_and_deaths(9), rates, lambda x: x.max(axis=1), 3, **ends)


def _enzyme(sign):
    """It binds its substrate, lets it go, or converts it. Columns: E, S, ES, F, P, FP."""
    binding, converting = np.array([-1, -1, 1, 0, 0, 0]), np.array([1, 0, -1, 0, 1, 0])
    return np.roll([binding, -binding, converting], 3 * (sign < 0), axis=1)


SMALL_CHAINS = {
    # Kuwahara and Mura (2008), for the first two.
    "production_degradation": jumps(
        2.985961e-07, (40,), [[1], [-1]], lambda n: (1, n / 40), axis(0), 80, horizon=100
    ),
    "futile_cycle": jumps(
        1.738153e-07,
        (1, 50, 0, 1, 50, 0),
        [*_enzyme(1), *_enzyme(-1)],
        lambda e, s, es, f, p, fp: (e * s, es, es / 10, f * p, fp, fp / 10),
        lambda x: -x[:, 4],
        -25,
        horizon=100,
    ),
    # In the form of Gardner, Cantor and Collins (2000).
    "toggle_switch": jumps(
        2.973090e-08,
        (37, 3),
        births_and_deaths(2),
        lambda u, v: (4000 / (100 + v * v), 4000 / (100 + u * u), u, v),
        lambda x: x[:, 1] - x[:, 0],
        34,
        horizon=2.4,
    ),
    # Schlögl (1972).
    "schlogl": jumps(
        3.298550e-06,
        (82,),
        [[1], [-1]],
        lambda n: (200 + 0.015 * n * (n - 1), n * (3.5 + (n - 1) * (n - 2) / 60_000)),
        axis(0),
        563,
        horizon=5,
    ),
    # Glasserman, Heidelberger, Shahabuddin and Zajic (1998); Glasserman and Kou (1995).
    "tandem_first_slow": _tandem(8.326673e-17, (2, 4), axis(1), 28),
    "tandem_total": _tandem(1.068438e-16, (42 / 18, 40 / 18), lambda x: x.sum(axis=1), 50),
    "database_cycle": _database(4.224782e-07, stop=is_empty),
    "database_mission": _database(7.949730e-05, horizon=20_000),
    "degrading_server": jumps(
        2.874700e-13,
        (1, 0),
        [[1, 0], [-1, 0], [0, 1]],
        lambda n, worn: (1, np.where(worn, 2, 6) * (n > 0), np.where(worn, 0, 1e-6)),
        axis(0),
        20,
        stop=first_is_empty,
    ),
    "switching_gene": jumps(
        1.160687e-05,
        (2, 0),
        births_and_deaths(2),
        lambda n, on: (np.where(on, 12, 2), np.where(on, 0, 1e-5), n, on),
        axis(0),
        20,
        horizon=100,
    ),
    "clogging_filter": jumps(
        1.291330e-08,
        (1, 0),
        births_and_deaths(2),
        lambda n, dirt: (1, (free := dirt < 8) / 2, 6 * free * (n > 0), free & (dirt > 0)),
        axis(0),
        22,
        stop=first_is_empty,
    ),
}

_SPEEDS = np.linspace([3, 4.2], [4.4, 3.5], 8)
_SIZES, _FAILURES, _REPAIRS = np.array([[1, 2, 5], [0.02, 0.01, 0.002], [1, 0.5, 0.2]]).repeat(
    16, 1
)
_STAGES = np.eye(8, dtype=int)


def _eight_lines(jobs):
    serving = _SPEEDS * (jobs > 0).reshape(-1, 8, 2)
    return np.concatenate([np.ones((len(jobs), 8, 1)), serving], axis=2).reshape(len(jobs), -1)


LARGE_CHAINS = {
    # Roh, Gillespie and Petzold (2010). Columns: R, RL, G, Ga, Gbg, Gd.
    "yeast_polarisation": jumps(
        1.672486e-06,
        (50, 0, 50, 0, 0, 0),
        [
            [1, 0, 0, 0, 0, 0],
            [-1, 0, 0, 0, 0, 0],
            [-1, 1, 0, 0, 0, 0],
            [1, -1, 0, 0, 0, 0],
            [0, -1, -1, 1, 1, 0],
            [0, 0, 0, -1, 0, 1],
            [0, 0, 1, 0, -1, -1],
            [0, 1, 0, 0, 0, 0],
        ],
        lambda r, rl, g, ga, gbg, gd: (
            *(0.0038, 0.0004 * r, 0.084 * r, 0.01 * rl),
            *(0.011 * rl * g, 0.1 * ga, 1050 * gbg * gd, 3.21),
        ),
        axis(4),
        50,
        horizon=20,
    ),
    "big_first_of_8": chain(
        4.902266e-09,
        (0,) * 16,
        np.kron(_STAGES, _LINE),
        _eight_lines,
        lambda x: (x[:, 0::2] + x[:, 1::2]).max(axis=1),
        20,
        horizon=10,
    ),
    "big_fleet": chain(
        2.203821e-09,
        (0,) * 48,
        births_and_deaths(48),
        lambda out: np.concatenate([_FAILURES * (1 - out), _REPAIRS * out], axis=1),
        lambda out: out @ _SIZES,
        36,
        horizon=24,
    ),
    # Molecules move on, move back, or are lost. Its law is binomial (Jahnke and Huisinga, 2007).
    "big_cascade": chain(
        1.281427e-07,
        (60,) + (0,) * 7,
        [*(_STAGES[1:] - _STAGES[:7]), *(_STAGES[:6] - _STAGES[1:7]), *-_STAGES[:7]],
        lambda n: np.concatenate([n[:, :7], n[:, 1:7] / 2, n[:, :7] / 10], axis=1),
        axis(7),
        22,
        horizon=6,
    ),
}


def _maier_stein(u):
    x, y = u[:, 0], u[:, 1]
    return np.stack([x * (1 - x * x - 10 * y * y), -y * (1 + x * x)], axis=1)


_SLOW = np.append(0.5, np.full(11, np.sqrt(0.75 / 11)))


def _rotated_well(u):
    along = u @ _SLOW
    return np.outer(along * (4 - along * along), _SLOW) - 3 * u


DIFFUSIONS = {
    # Maier and Stein (1993).
    "maier_stein": diffusion(
        5.295126e-08,
        (-0.9, 0),
        _maier_stein,
        np.sqrt(0.02),
        0.05,
        0.5,
        stop=lambda u: u[:, 0] <= -1,
    ),
    "ou_long": diffusion(9.890702e-08, (0.0,), np.negative, np.sqrt(2), 0.1, 6.5, horizon=100),
    "rotated_well_12d": diffusion(
        7.746101e-09, -0.9 * _SLOW, _rotated_well, 0.17, 0.05, 0.5, stop=lambda u: u[:, 0] <= -0.5
    ),
}
COLD_WELL, COLD_WELL_TRUTH = sp.DoubleWellModel(beta=80, dt=0.1), 4.81816e-08
IN_STEPS = {
    f"{name}, in steps": in_steps(SMALL_CHAINS[name])
    for name in ("clogging_filter", "tandem_first_slow", "tandem_total")
}


def _solved(problem):
    """With the answer of the exact solve, which shares nothing with the sampling."""
    return problem._replace(
        truth=sp.probability(
            problem.model(), method="exact", at_least=problem.arguments["upper"]
        ).probability
    )


def _hidden_mode(x):
    """A queue beside nine idle switches. A rare fault in one more slows its server."""
    n, fault, switches = x[:, 0], x[:, 1], x[:, 2:]
    own = [np.ones(len(x)), np.where(fault, 1.5, 5) * (n > 0), 1e-7 * (1 - fault)]
    return np.column_stack([*own, 0.2 * (1 - switches), 0.2 * switches])


_UNITS = np.eye(4, dtype=int)
_PIPELINE = [_UNITS[0], *(_UNITS[1:] - _UNITS[:3])]
# Races against the horizon, whose rates are far from the linear ones that looking ahead assumes.
NONLINEAR_RACES = {
    "a pipeline that opens when it is full": jumps(
        2.608132e-13,
        (0, 0, 0, 0),
        _PIPELINE,
        lambda a, b, c, done: (2, a * np.where(a >= 12, 5, 0.2), 2 * b, 2 * c),
        axis(3),
        16,
        horizon=3,
    ),
    "a pipeline that jams": jumps(
        3.793265e-05,
        (0, 0, 0, 0),
        _PIPELINE,
        lambda a, b, c, done: (3, 2 * a, 6 * b / (1 + b * b / 4), 2 * c / (1 + a)),
        axis(3),
        18,
        horizon=4,
    ),
    "a pipeline with a rare helper": jumps(
        1.146570e-07,
        (0, 0, 0, 0),
        [_UNITS[0], _UNITS[1], _UNITS[2] - _UNITS[1], _UNITS[3] - _UNITS[2], -_UNITS[0]],
        lambda on, a, b, done: (1e-3 * (1 - on), 5, a * (0.3 + 2 * on), b * (0.3 + on), 3 * on),
        axis(3),
        17,
        horizon=3,
    ),
}


def fooling():
    """Problems that were made to fool the ensemble."""
    idle = np.pad(births_and_deaths(9), ((0, 0), (2, 0)))
    unit = np.eye(11, dtype=int)
    chains = {
        "rare fault among idle switches": chain(
            None,
            (1,) + (0,) * 10,
            [unit[0], -unit[0], unit[1], *idle],
            _hidden_mode,
            axis(0),
            18,
            stop=first_is_empty,
        ),
        # The way that is likeliest first goes down the coordinate, to where a lift starts.
        "down before up": jumps(
            None,
            (10, 0),
            [[1, 0], [-1, 0], [0, 1]],
            lambda n, lift: (
                np.where(lift, 3, np.where(n < 10, 4, 1)),
                np.where(lift, 2, np.where(n > 10, 6, 1)) * (n > 0),
                (n == 0) * (1 - lift),
            ),
            axis(0),
            25,
            horizon=15,
        ),
        "a race of rare waits": jumps(
            None,
            (0, 0),
            [[1, 0], [0, 1], [0, -1]],
            lambda n, on: (0.02 * (1 + 9 * on), 0.1 * (1 - on), on),
            axis(0),
            8,
            horizon=3,
        ),
        "two routes, in steps": jumps(
            None,
            (1, 1),
            births_and_deaths(2),
            lambda a, b: (1, 1, 3.0 * (a > 0), 9.0 * (b > 0)),
            lambda x: np.maximum(x[:, 0] / 3, x[:, 1] - 0.01 * x[:, 0]) // 1,
            8,
            stop=is_empty,
        ),
    }
    problems = {name: _solved(problem) for name, problem in chains.items()}
    problems["two routes, in steps"] = in_steps(problems["two routes, in steps"])
    problems |= NONLINEAR_RACES
    # A walk that must be far out at its last step, which a clock among the states marks.
    problems["out at the last step"] = Problem(
        sp.DiffusionModel,
        {
            "drift": lambda u: np.column_stack([-u[:, 0], np.ones(len(u))]),
            "noise": (1, 0),
            "start": (0, 0),
            "coordinate": lambda u: np.where(u[:, 1] > 2.95, u[:, 0], 0),
            "upper": 4,
            "dt": 0.1,
            "horizon": 3,
        },
        stats.norm.sf(4, scale=np.sqrt(0.1 * (1 - 0.81**30) / 0.19)),
    )
    return problems
