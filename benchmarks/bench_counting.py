"""Model counting: the Gibbs kernel, whole runs, and growth with the formula."""

import numpy as np

import splitting as sp
from splitting._models.sat.generate import random_circuit, random_formula

from . import machine
from .formulas import uf75
from .one_chain_gibbs import OneChain
from .timing import QUICK, best_seconds, ratio_of_times


class _Logged(sp.SatModel):
    """Notes a donor, the level and the size of each batch, for the baseline to repeat."""

    def draw_above(self, level, donors, context):
        donor = self.samples(donors.states[:1], None)[0]
        self.batches.append((donor, int(level), len(donors.scores)))
        return super().draw_above(level, donors, context)


def _sweeper(model, n_chains):
    context = sp.Context(np.random.default_rng(0))
    donors = model.draw(n_chains, context)
    return lambda: model.draw_above(donors.scores.min(), donors, context)


class GibbsKernel:
    params = machine.INSTRUCTION_SETS
    param_names = ("instruction set",)

    def setup(self, instruction_set):
        machine.use(instruction_set)
        self.model = sp.SatModel(uf75(), n_sweeps=40)
        self.context = sp.Context(np.random.default_rng(0))

    def track_variable_update(self, _):
        return 1e9 * best_seconds(_sweeper(self.model, 4096)) / (4096 * 40 * 75)

    track_variable_update.unit = "ns"

    def time_draw_and_count_clauses(self, _):
        self.model.draw(100_000, self.context)

    def time_smoothed_splitting(self, _):
        sp.smoothed_splitting(sp.SatModel(uf75(), n_sweeps=1), n_particles=2000, rng=0)


class Uf75:
    """A whole run: 1000 walks, 4 sweeps a draw, one core."""

    params = machine.INSTRUCTION_SETS
    param_names = ("instruction set",)

    def setup(self, instruction_set):
        machine.use(instruction_set)
        self.clauses = uf75()
        self.model = sp.SatModel(self.clauses)

    def time_run(self, _):
        sp.count_solutions(self.model, n_walks=1000, rng=0)

    def track_time_over_one_chain(self, _):
        """Return a whole run's time over that of its sweeps alone in a one-chain Numba loop."""
        logged, chain = _Logged(self.clauses), OneChain(self.clauses, 75)
        logged.batches = []
        sp.count_solutions(logged, n_walks=1000, rng=0)

        def same_sweeps():
            for donor, level, n_draws in logged.batches:
                chain.sweep(donor, level, 4 * n_draws)

        return ratio_of_times(lambda: self.time_run(_), same_sweeps, rounds=3)

    track_time_over_one_chain.unit = "ratio"


class FormulaSize:
    """Random 3-SAT with three clauses a variable. Flat rows mean linear growth."""

    params = (100, 1000, 10_000)
    param_names = ("variables",)

    def setup(self, n):
        self.clauses = random_formula(n, 3 * n, 0)

    def track_sweep_time_per_variable(self, n):
        return 1e9 * best_seconds(_sweeper(sp.SatModel(self.clauses), 2048)) / (2048 * 4 * n)

    track_sweep_time_per_variable.unit = "ns"

    def track_memory_per_variable(self, n):
        return machine.peak_bytes(lambda: _sweeper(sp.SatModel(self.clauses), 2048)()) / n

    track_memory_per_variable.unit = "bytes"


def _constrained_circuit(n_gates):
    clauses = random_circuit(n_gates // 10, n_gates, 0) + random_formula(
        n_gates, n_gates // 50, 0, 24
    )
    return sp.SatModel(clauses)


class Simplifier:
    """From 1e5 to 1e6 gates. n log n would be 12 times, and n would be 10."""

    def setup(self):
        self.small, self.large = map(
            _constrained_circuit, (10**3, 10**4) if QUICK else (10**5, 10**6)
        )

    def track_time_growth(self):
        return best_seconds(self.large.simplified, 2) / best_seconds(self.small.simplified, 2)

    track_time_growth.unit = "ratio"

    def track_memory_growth(self):
        """NumPy's arrays. The kernel's own lists are in proportion to the work that it may do."""
        return machine.peak_bytes(self.large.simplified) / machine.peak_bytes(self.small.simplified)

    track_memory_growth.unit = "ratio"


def time_499_units():
    model = sp.SatModel([[-i] for i in range(1, 500)] + [list(range(1, 501))])
    sp.count_solutions(model.simplified())
