"""The proposal: a mixture of Gaussians for the normals, times a table of chances for the atoms."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitting import _kernels
from splitting._basics.types import Array, Floats, State
from splitting._models.function.abilities import InputSpace
from splitting._runtime.context import Context

TWIN_SHARE = 0.2
"""Of each component, for a twin with no variance under 1. Alone, a narrow Gaussian has weights of
infinite variance."""
_TWIN_EXCESS = 0.8  # over the root of the dimension, which costs the same in each
_RARE = 0.05  # the chance of a fault, under which a first pilot may see none


class Layout:
    """Splits states into normals and *cells*, which number each atom of each discrete input."""

    def __init__(self, space: InputSpace) -> None:
        self.n_inputs, self.normal_columns = space.n_inputs, space.normal_columns
        self.n_normals, table = len(self.normal_columns), space.table
        self.atom_columns = self.laws = self.sizes = first_atoms = np.empty(0, np.intp)
        costs = np.empty(0)
        if table is not None:
            self.atom_columns, self.laws, costs = table.columns, table.laws, table.costs
            self.sizes, first_atoms = np.diff(table.starts)[table.laws], table.starts[table.laws]
        self.first_cells = np.cumsum(self.sizes) - self.sizes
        self.shifts = self.first_cells - first_atoms
        self.input_of = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self.atom_of = np.arange(len(self.input_of)) - self.shifts[self.input_of]
        self._costs = costs[self.atom_of]
        self.own_log_chances = np.log(self.chances(1))
        faults = np.bincount(self.input_of, np.where(self._costs > 0, self.chances(1), 0))
        self.has_rare_faults = bool((faults < _RARE).any())

    def chances(self, exponent: float) -> Floats:
        return self.normalised(np.exp(-exponent * self._costs))

    def normalised(self, weights: Floats) -> Floats:
        chances: Floats = weights / np.bincount(self.input_of, weights)[self.input_of]
        return chances

    def split(self, states: Floats) -> "Points":
        cells = states[:, self.atom_columns].astype(np.intp) + self.shifts
        return Points(states[:, self.normal_columns] if len(self.sizes) else states, cells)


@dataclass(frozen=True)
class Points:
    normals: Floats
    cells: Array

    @cached_property
    def squares(self) -> Floats:
        squares: Floats = np.einsum("ij,ij->i", self.normals, self.normals)
        return squares


@dataclass(frozen=True)
class Component:
    mean: Floats
    axes: Floats
    """Orthonormal rows: the few directions that have a variance of their own."""
    variances: Floats
    rest: float
    """The variance in all the other directions."""
    chances: Floats
    """For each cell."""

    @classmethod
    def widened(cls, layout: Layout, exponent: float) -> "Component":
        no_axes, chances = np.empty((0, layout.n_normals)), layout.chances(exponent)
        return cls(np.zeros(layout.n_normals), no_axes, np.empty(0), 1 / exponent, chances)

    def log_ratio(self, points: Points, layout: Layout) -> Floats:
        """Of its density, its twin's included, to the inputs' own. This is the hot loop."""
        # One product gives all that depends on the direction, for the twin as well.
        products = points.normals @ np.vstack([self.mean, self.axes]).T
        along = np.square(products[:, 1:] - self.axes @ self.mean)
        distances = points.squares - 2 * products[:, 0] + self.mean @ self.mean
        halves = []
        for share, variances, rest in self._halves():
            log_volume = np.log(variances / rest).sum() + len(self.mean) * math.log(rest)
            exponent = points.squares - distances / rest - along @ (1 / variances - 1 / rest)
            halves.append(exponent / 2 + (math.log(share) - log_volume / 2))
        ratios: Floats = np.logaddexp(*halves)
        if points.cells.size:
            ratios += (np.log(self.chances) - layout.own_log_chances)[points.cells].sum(axis=1)
        return ratios

    def _halves(self) -> list[tuple[float, Floats, float]]:
        more = 1 + _TWIN_EXCESS / math.sqrt(max(1, len(self.mean)))
        twin = TWIN_SHARE, more * np.maximum(self.variances, 1), more * max(self.rest, 1)
        return [(1 - TWIN_SHARE, self.variances, self.rest), twin]

    def draw(self, n: int, layout: Layout, context: Context) -> Floats:
        states, noise = np.empty((n, layout.n_inputs)), np.empty((n, layout.n_normals))
        _kernels.simd.fill_normals(noise.reshape(-1), context.seed())
        halves = np.split(noise, [context.rng.binomial(n, 1 - TWIN_SHARE)])
        for part, (_, variances, rest) in zip(halves, self._halves(), strict=True):
            part += (part @ self.axes.T * (np.sqrt(variances / rest) - 1)) @ self.axes
            part *= math.sqrt(rest)
        states[:, layout.normal_columns] = noise + self.mean
        if len(layout.sizes):
            # Each input's chances add up to 1, so its cells span one unit of the running sum.
            targets = context.rng.random((n, len(layout.sizes))) + np.arange(len(layout.sizes))
            cells = np.cumsum(self.chances).searchsorted(targets)
            last_cells = layout.first_cells + layout.sizes - 1
            states[:, layout.atom_columns] = (
                cells.clip(layout.first_cells, last_cells) - layout.shifts
            )
        return states


@dataclass(frozen=True)
class Mixture:
    shares: Floats
    components: tuple[Component, ...]

    def log_parts(self, points: Points, layout: Layout) -> Floats:
        """A row for each component: its share times its `log_ratio`."""
        ratios = np.array([component.log_ratio(points, layout) for component in self.components])
        parts: Floats = ratios + np.log(self.shares)[:, None]
        return parts

    def log_weights(self, states: Floats, layout: Layout) -> Floats:
        """Of the inputs' own density to the mixture's."""
        return -log_total(self.log_parts(layout.split(states), layout))

    def draw(self, n: int, layout: Layout, context: Context) -> Floats:
        counts = context.rng.multinomial(n, self.shares).tolist()
        parts = zip(self.components, counts, strict=True)
        return np.concatenate([each.draw(count, layout, context) for each, count in parts if count])

    def joined(self, component: Component, share: float) -> "Mixture":
        return Mixture(np.append(self.shares * (1 - share), share), (*self.components, component))

    def state(self) -> State:
        components = {str(i): dict(vars(each)) for i, each in enumerate(self.components)}
        return {"shares": self.shares, "components": components}

    @classmethod
    def restored(cls, state: State) -> "Mixture":
        return cls(state["shares"], tuple(Component(**c) for c in state["components"].values()))


def log_total(parts: Floats) -> Floats:
    largest = parts.max(axis=0)
    totals: Floats = largest + np.log(np.exp(parts - largest).sum(axis=0))
    return totals
