"""Ordinary path problems, drawn at random from families whose answers come from quadrature.

Each is made of autoregressions, x' = coefficient * x + noise, with noise of unit scale.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import linalg, stats

import splitting as sp

# Each law, and the same as a step would draw it.
NOISES = {
    "normal": (stats.norm(), lambda rng, size: rng.normal(size=size)),
    "Laplace": (stats.laplace(), lambda rng, size: rng.laplace(size=size)),
    "Student": (stats.t(5), lambda rng, size: rng.standard_t(5, size)),
    "Pareto": (stats.lomax(4, loc=-1, scale=3), lambda rng, size: 3 * rng.pareto(4, size) - 1),
}
_N_CELLS = 1000


@dataclass(frozen=True)
class Channel:
    coefficient: float
    level: float
    noise: str = "normal"
    start: float = 0
    """The deviation of a normal start. With 0 it is fixed."""

    def chance(self, n_steps, is_final=False):
        return self.chances(n_steps, is_final)[-1]

    def chances(self, n_steps, is_final=False):
        """Return the chance of the level by each step from the first, from two grids."""
        coarse, fine = (self._on_grid(n, n_steps, is_final) for n in (_N_CELLS, 2 * _N_CELLS))
        return (4 * fine - coarse) / 3

    def _on_grid(self, n, n_steps, is_final):
        # The level is an edge. Heavy tails need room beyond it, which a few wide cells give.
        reach = self.level * (1.5 if self.coefficient >= 0 else 4)
        width = 2 * reach / n
        width = self.level / round(self.level / width)
        edges = np.arange(-n // 2, n // 2 + 1) * width
        beyond = edges[-1] * np.geomspace(1, 100, n // 10)[1:]
        edges = np.concatenate([-beyond[::-1], edges, beyond])
        points, law = (edges[1:] + edges[:-1]) / 2, NOISES[self.noise][0]
        edges[[0, -1]] = -np.inf, np.inf
        moves = _masses(law, edges - self.coefficient * np.append(points, 0)[:, None])
        chances = np.append(is_in := points > self.level, 0).astype(float)
        starts, found = _masses(stats.norm(0, self.start or 1), edges), []
        for _ in range(n_steps):
            chances = moves @ chances[:-1]
            chances[:-1][is_in & (not is_final)] = 1
            found.append(starts @ chances[:-1] if self.start else chances[-1])
        return np.array(found)


def _masses(law, edges):
    """Return the masses between edges. Each is from its own tail, to keep its precision."""
    return np.where(edges[..., 1:] > 0, -np.diff(law.sf(edges)), np.diff(law.cdf(edges)))


@dataclass(frozen=True)
class Problem:
    """The event is that any channel reaches its level, by the horizon or just at it."""

    channels: tuple[Channel, ...]
    n_steps: int
    is_final: bool = False
    n_mixed: int = 1
    """If more than 1, the one channel is a normalised sum of so many normal ones."""
    has_coordinate: bool = False

    @cached_property
    def truth(self):
        chances = {each: each.chance(self.n_steps, self.is_final) for each in set(self.channels)}
        return -np.expm1(sum(np.log1p(-chances[each]) for each in self.channels))

    def model(self, **options):
        channels = self.channels * self.n_mixed
        coefficients, levels, deviations = np.array(
            [(each.coefficient, each.level, each.start) for each in channels]
        ).T
        d, draw, n_steps = len(channels), NOISES[channels[0].noise][1], self.n_steps
        clock = [0.0] * self.is_final

        def step(x, rng):
            x[:, :d] = coefficients * x[:, :d] + draw(rng, (len(x), d))
            x[:, d:] += 1
            return x

        def start(n, rng):
            return np.hstack([deviations * rng.normal(size=(n, d)), np.zeros((n, len(clock)))])

        def height(x):
            shares = x[:, :d] / levels
            return shares.sum(axis=1) / d**0.5 if self.n_mixed > 1 else shares.max(axis=1)

        def target(x):
            return (height(x) >= 1) & (x[:, d:] == n_steps).all(axis=1)

        return sp.MarkovModel(
            step,
            start if deviations.any() else [0.0] * d + clock,
            height if self.has_coordinate else None,
            target=target,
            horizon=n_steps,
            **options,
        )

    def __str__(self):
        first, n = self.channels[0], len(self.channels)
        coefficients = " and ".join(dict.fromkeys(f"{c.coefficient:g}" for c in self.channels))
        parts = [f"{first.noise} {coefficients}", f"{self.n_steps} steps"]
        parts += [f"{n} channels"] * (n > 1) + [f"sum of {self.n_mixed}"] * (self.n_mixed > 1)
        parts += ["random start"] * bool(first.start) + ["final"] * self.is_final
        return ", ".join(parts + ["coordinate"] * self.has_coordinate)


def _channel(rng, noise, n_steps, depth, has_random_start):
    coefficient = float(
        rng.choice([1, *rng.uniform([-0.8, 0, 0.5, 0.9], [0, 0.5, 0.9, 1])]).round(2)
    )
    deviation = np.sqrt(np.sum(coefficient ** (2 * np.arange(n_steps))))
    start = round(deviation * rng.uniform(0.5, 1.3), 2) * has_random_start
    law, chance = NOISES[noise][0], 10**-depth
    by_many = stats.norm.isf(chance) * max(
        np.hypot(law.std() * deviation, start * abs(coefficient) ** n_steps), start
    )
    level = max(by_many, law.isf(chance))
    return Channel(coefficient, round(level, 2), noise, start)


def drawn(n, seed):
    """Return `n` problems, which take the kinds below in turn."""
    rng, problems = np.random.default_rng(seed), []
    kinds = [(noise, 1, 1) for noise in ("normal", "Laplace", "Student", "Pareto")]
    kinds += [("normal", 2, 1), ("normal", 1, 4), ("Laplace", 5, 1), ("normal", 1, 20)]
    kinds += [("normal", 12, 1), ("Student", 3, 1), ("normal", 1, 50), ("normal", 50, 1)]
    for i in range(n):
        noise, n_channels, n_mixed = kinds[i % len(kinds)]
        d = n_channels * n_mixed
        n_steps = int(rng.choice([5, 10, 20, 40] if d > 5 else [5, 20, 50, 100]))
        depth = rng.uniform(5, 7.5 if noise in ("Student", "Pareto") else 9)
        has_random_start, is_final, has_coordinate = (rng.random(3) < [1 / 3, 1 / 3, 0.5]).tolist()
        two = [_channel(rng, noise, n_steps, depth, has_random_start) for _ in range(2)]
        channels = tuple(two[k % 2] for k in range(n_channels))
        problems.append(Problem(channels, n_steps, is_final, n_mixed, has_coordinate or d > 8))
    return problems


@dataclass(frozen=True)
class Trap:
    """A problem on which splitting forwards in time was once wrong."""

    model: object
    truth: float
    options: tuple = ()
    may_warn: bool = False


def _chain(up, down, start, chances_at):
    """Return a birth-and-death chain that must reach the last state of `chances_at` by time 10."""
    n = len(chances_at) - 1
    rates = np.diag([up] * n, 1) + np.diag([down] * (n - 1) + [0], -1)
    truth = chances_at @ linalg.expm(10 * (rates - np.diag(rates.sum(axis=1))))[:, n]
    ends = {"target": lambda k: k >= n, "horizon": 10}
    return Trap(
        lambda: sp.JumpModel([1, -1], lambda k: (k >= [0, 1]) * [up, down], start, **ends), truth
    )


def _lorenz_96():
    def slope(x):
        return (np.roll(x, -1, 1) - np.roll(x, 2, 1)) * np.roll(x, 1, 1) - x + 8

    def step(x, rng, dt=0.025):
        slopes = [slope(x)]
        for share in 0.5, 0.5, 1:
            slopes.append(slope(x + share * dt * slopes[-1]))
        mean = (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3]) / 6
        return x + dt * mean + 2 * dt**0.5 * rng.standard_normal(x.shape)

    start, ends = 2 + 4 * np.sin(np.arange(40.0)), {"lower": -np.inf, "upper": 15, "horizon": 60}
    return sp.MarkovModel(step, start, lambda x: (x * x).mean(axis=1) / 2, **ends)


def least_gap(normals):
    """Return the least gap of the braking car in `simulators.py`, from its 120 normals."""
    gap, speed, lead, seen, closing = np.tile([[25.0], [20], [20], [25], [0]], len(normals))
    least = gap
    for braking, frame, error in normals.reshape(-1, 40, 3).transpose(1, 2, 0):
        lead = np.maximum(0, lead + 0.2 * (0.5 * braking - 4))
        is_seen = frame > -1.28155157  # one frame in ten is dropped
        seen, closing = np.where(is_seen, [gap + error, lead - speed], [seen, closing])
        speed = np.maximum(0, speed + 0.2 * np.clip(0.5 * (seen - 5 - speed) + closing, -7, 2))
        gap = gap + 0.2 * (lead - speed)
        least = np.minimum(least, gap)
    return least


@cache
def traps():
    """Return them by name. The last two answers are from 2.56e6 and 2e8 plain runs."""
    steady, degraded = stats.geom(2 / 3, loc=-1), np.array([1 - 1e-5, 0, 0, 0, 0, 1e-5, 0, 0])
    scale = 0.1**0.5  # of a step of the diffusion
    spread = {"dt": 0.05, "horizon": 0.2, "target": lambda u: u[:, 0] >= 5}
    count = {"target": lambda k: k >= 8, "horizon": 1e-9}
    return {
        "autoregression at 0.5": Problem((Channel(0.5, 7),), 100),
        "two channels": Problem((Channel(0.99, 33), Channel(0.6, 7.2)), 100),
        "Student walk": Problem((Channel(1, 100, "Student"),), 200),
        "random start": Trap(
            lambda: sp.DiffusionModel(np.negative, 2**0.5, stats.norm(), **spread),
            Channel(0.95, 5 / scale, start=1 / scale).chance(4),
        ),
        "rare start": _chain(0.02, 0.5, stats.rv_discrete(values=(range(8), degraded)), degraded),
        "steady start": _chain(1, 3, steady, np.append(steady.pmf(range(20)), steady.sf(19))),
        "Poisson count": Trap(
            lambda: sp.JumpModel([1], np.ones_like, 0, **count),
            stats.poisson.sf(7, 1e-9),
            (("method", "ensemble"),),
        ),
        # This answer is from 999 hits in 25 million plain paths, and so is good to 3%.
        "Lorenz-96": Trap(_lorenz_96, 4.0e-5, may_warn=True),
        "car": Trap(lambda: sp.FunctionModel(least_gap, 120), 1.06e-5, (("at_most", 5),), True),
    }
