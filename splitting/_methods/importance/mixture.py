"""Define the proposal: a mixture of Gaussians, each times a table for the discrete inputs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitting import _kernels
from splitting._basics.types import Array, Floats, State
from splitting._models.function.abilities import InputSpace
from splitting._runtime.context import Context

TWIN_SHARE = 0.2
"""This share of a component's draws comes from its *twin*, which has no variance under 1.

On its own, a narrow Gaussian would have weights of infinite variance.
"""
# The twin's variances are larger by this over the root of the dimension, which costs the same in
# every dimension.
_TWIN_EXCESS = 0.8
# A *fault* is a discrete input that is not at its likeliest value. If its chance is under this, the
# first pilot may see none.
_RARE = 0.05


class Layout:
    """A layout splits states into their normal inputs and the values of their discrete inputs.

    A *cell* here is one value (atom) of one discrete input, and not a cell of the ensemble. The
    cells of all inputs are numbered in one sequence. `input_of` and `atom_of` give a cell's input,
    and its atom in the model's `AtomTable`.
    """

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
        """Return the probability of each value of each discrete input, as one array over the cells.

        Each input's probabilities are raised to the power `exponent`, and rescaled to sum to 1.
        """
        return self.normalised(np.exp(-exponent * self._costs))

    def normalised(self, weights: Floats) -> Floats:
        """Scale the cells' weights so that those of each input sum to 1."""
        chances: Floats = weights / np.bincount(self.input_of, weights)[self.input_of]
        return chances

    def split(self, states: Floats) -> "Points":
        """Return the states' normals, and the cell that each of their discrete inputs is in."""
        cells = states[:, self.atom_columns].astype(np.intp) + self.shifts
        return Points(states[:, self.normal_columns] if len(self.sizes) else states, cells)


@dataclass(frozen=True)
class Points:
    """Points are states that `Layout.split` has divided into normals and cells."""

    normals: Floats
    cells: Array

    @cached_property
    def squares(self) -> Floats:
        """Return the squared length of each point's vector of normals."""
        squares: Floats = np.einsum("ij,ij->i", self.normals, self.normals)
        return squares


@dataclass(frozen=True)
class Component:
    """A component is a Gaussian for the normals, times independent laws for the discrete inputs.

    The Gaussian is mixed with its *twin*, a wider Gaussian with the same mean that gives
    `TWIN_SHARE` of the draws. The twin keeps the variance of the importance weights finite.
    """

    mean: Floats
    axes: Floats
    """These orthonormal rows are the few directions that have `variances` of their own."""
    variances: Floats
    rest: float
    """All the other directions have this variance."""
    chances: Floats
    """This holds each cell's probability."""

    @classmethod
    def widened(cls, layout: Layout, exponent: float) -> "Component":
        """Return the inputs' own law, tempered by `exponent`, as a component."""
        no_axes, chances = np.empty((0, layout.n_normals)), layout.chances(exponent)
        return cls(np.zeros(layout.n_normals), no_axes, np.empty(0), 1 / exponent, chances)

    def log_ratio(self, points: Points, layout: Layout) -> Floats:
        """Return log(q / p) at each point, for this component's density q and the inputs' own p.

        The density q mixes the fitted Gaussian with its wider twin. Importance sampling spends most
        of its own time here.
        """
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
        """Return `(share, variances, rest)` for the fitted Gaussian, and then for its twin."""
        more = 1 + _TWIN_EXCESS / math.sqrt(max(1, len(self.mean)))
        twin = TWIN_SHARE, more * np.maximum(self.variances, 1), more * max(self.rest, 1)
        return [(1 - TWIN_SHARE, self.variances, self.rest), twin]

    def draw(self, n: int, layout: Layout, context: Context) -> Floats:
        """Draw `n` states from this component, on average `TWIN_SHARE` of them from the twin."""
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
    """A mixture draws from each of its components with the probability in `shares`."""

    shares: Floats
    components: tuple[Component, ...]

    def log_parts(self, points: Points, layout: Layout) -> Floats:
        """Return a row for each component: the log of its share, plus its `log_ratio`."""
        ratios = np.array([component.log_ratio(points, layout) for component in self.components])
        parts: Floats = ratios + np.log(self.shares)[:, None]
        return parts

    def log_weights(self, states: Floats, layout: Layout) -> Floats:
        """Return the log importance weights: the inputs' own density over the mixture's."""
        return -log_total(self.log_parts(layout.split(states), layout))

    def draw(self, n: int, layout: Layout, context: Context) -> Floats:
        """Draw `n` states from the mixture, grouped by component."""
        counts = context.rng.multinomial(n, self.shares).tolist()
        parts = zip(self.components, counts, strict=True)
        return np.concatenate([each.draw(count, layout, context) for each, count in parts if count])

    def joined(self, component: Component, share: float) -> "Mixture":
        """Return the mixture with one more component, which takes `share` from the others."""
        return Mixture(np.append(self.shares * (1 - share), share), (*self.components, component))

    def state(self) -> State:
        """Return the mixture as plain arrays and numbers, for a checkpoint."""
        components = {str(i): dict(vars(each)) for i, each in enumerate(self.components)}
        return {"shares": self.shares, "components": components}

    @classmethod
    def restored(cls, state: State) -> "Mixture":
        """Rebuild a mixture from what `state` returned."""
        return cls(state["shares"], tuple(Component(**c) for c in state["components"].values()))


def log_total(parts: Floats) -> Floats:
    """Return `log(sum(exp(parts)))` down each column, without overflow."""
    largest = parts.max(axis=0)
    totals: Floats = largest + np.log(np.exp(parts - largest).sum(axis=0))
    return totals
