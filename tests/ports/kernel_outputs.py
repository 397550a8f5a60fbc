"""What every kernel gives for fixed inputs, to be compared between platforms.

The inputs come from integers and plain arithmetic alone, so that any difference is the kernel's.
"""

import ctypes
import math
from dataclasses import replace

import numpy as np
from scipy import LowLevelCallable

import splitting as sp
from splitting import _kernels
from splitting._kernels.chains.callbacks import call_each
from splitting._kernels.chains.linear import Band, Rows
from splitting._kernels.chains.states import CUT, NEW, States
from splitting._kernels.ensembles import population
from splitting._kernels.formulas import simplify
from splitting._kernels.functions import piecewise
from splitting._kernels.functions.atoms import Atoms
from splitting._kernels.particles import weights
from splitting._kernels.paths import well
from splitting._kernels.permutations import swaps
from splitting._kernels.tapes import tape
from splitting._kernels.walks.ledger import Ledger
from splitting._kernels.walks.pool import Pool
from splitting._kernels.walks.sums import running_sums
from splitting._methods.ensemble.axes import Axes
from splitting._methods.ensemble.running import Allocation, Task
from splitting._models.function.atom_table import AtomTable
from splitting._models.paths.abilities import Tilt
from splitting._models.paths.compiled import WRITING_VALUES, CompiledFunction
from splitting._models.sat.clauses import codes_of
from splitting._models.sat.generate import random_formula
from splitting._models.sat.smoothed import SmoothedModel
from splitting._models.simulation.simulator import Change, Simulator

SEED = 2**63 + 12345  # more than a 32-bit or a signed word holds
POINTER = ctypes.POINTER(ctypes.c_double)
field = ctypes.CFUNCTYPE(None, POINTER, POINTER)
scalar = ctypes.CFUNCTYPE(ctypes.c_double, POINTER)
CHANGES = np.array([[1, 0], [-1, 1], [0, -1]])


@scalar
def second(x):
    return x[1]


@field
def rates(x, out):
    out[0], out[1], out[2] = 0.7 * (x[0] < 12), 0.9 * x[0], 2.3 * (x[1] > 0)


@field
def drift(x, out):
    out[0], out[1] = 0.3 * x[1] - x[0], -x[1] * x[1] * x[1] - 0.1


@field
def noise(x, out):
    out[0], out[1], out[2], out[3] = 0.5, 0.1, 0.2 * x[1], 0.4 + 0.1 * x[0] * x[0]


def uniforms(*shape):
    return np.random.default_rng(shape).random(shape)


def tandem(**ends):
    return sp.JumpModel(CHANGES, rates, [1, 1], second, **{"upper": 6} | ends)


def diffusion(noise):
    return sp.DiffusionModel(drift, noise, [0.1, 0.4], second, dt=0.07)


def drawn(model, n=1100):
    context = sp.Context(np.random.default_rng(SEED))
    first = model.draw(n, context)
    level = np.sort(first.scores)[n // 2]
    donors = sp.Draws(*(part[first.scores >= level] for part in first))
    return *first, *model.draw_above(level, donors, context)


def variates(name):
    getattr(_kernels.simd, f"fill_{name}")(out := np.empty(2**20), SEED)
    return (out,)


def formula(weights=None):
    return sp.SatModel(random_formula(70, 260, 3), weights=weights)


def simplifier():
    clauses = sp.SatModel(random_formula(300, 330, 1) + random_formula(300, 90, 2, 2))._clauses
    codes, lengths = codes_of(clauses.literals), clauses.lengths
    kernel = simplify.Simplifier(codes, lengths, 300)
    kernel.allow(np.ones(300, np.uint8), True, 4)
    kernel.run(2**40)
    values = np.random.default_rng(0).bit_generator.random_raw((300, 3))
    simplify.extend(*kernel.removed_clauses(), values)
    # The clauses (v - 1 or v) of one part.
    chain = (2 * (np.arange(22) // 2 + np.arange(22) % 2)).astype(np.int32)
    starts = np.arange(0, 23, 2, np.int64), np.arange(-1, 12, dtype=np.int64).clip(0)
    parts, solutions = simplify.Parts(chain, *starts, uniforms(24)), np.zeros((12, 50), np.uint8)
    counts = parts.count(np.array([12], np.int64), 2**40, 2**40, solutions)
    found = *kernel.clauses(), kernel.units(), kernel.eliminated(), kernel.work, values
    return *found, *simplify.ordered_by_part(codes, lengths, 300), counts, solutions


def paths(model, tilt=None):
    path = model._variant(True, tilt) if tilt else model.motion()
    dynamics, rows = path.dynamics.compiled.kernel(path.ends), np.zeros((300, 8 if tilt else 6))
    rows[:, 4:6] = path.start.draw(300, None)[:, :2]
    dynamics.launch(rows, SEED, 0)
    dynamics.advance(rows, -math.inf, math.inf, 15, math.inf, 2**62)
    return rows[:, :-1], rows[:, -1]  # of a jump chain, that is the logarithm of the weight


def well_functions():
    shape = ctypes.cast(pair := (ctypes.c_double * 2)(0.6, 0.3), ctypes.c_void_p)
    drift = CompiledFunction(
        "drift", LowLevelCallable.from_cython(well, "drift", shape), *WRITING_VALUES
    )
    return call_each(drift, uniforms(50, 2), len(pair), 0), np.empty(0)


def chains():
    kernel = _kernels.simd.Chains(uniforms(101, 19), uniforms(101))
    kernel.crank_nicolson(0.3, SEED, 1.7)
    kernel.keep_all_but(0.6, SEED)
    kernel.keep_along(uniforms(3, 19), np.arange(101, dtype=np.intp) % 3)
    return kernel.proposals.copy(), kernel.accept(uniforms(101)[::-1].copy(), 0.4), kernel.states


def atoms():
    laws = [
        ((np.arange(n + 0.0), -5 * uniforms(n)), np.arange(n - 3, n + 27, 3)) for n in (3, 4, 5)
    ]
    table = AtomTable.of([(law, columns.astype(np.intp)) for law, columns in laws])
    kernel, (states, values) = Atoms(table, 30, 0.7), np.zeros((2, 500, 30))
    kernel.draw(states, SEED)
    kernel.write_values(states, values)
    proposed = kernel.propose(states, 9, SEED)
    return states, values, kernel.total_costs(states), *proposed, kernel.log_normaliser


def maps():
    normals, out, columns = 8 * uniforms(999, 2) - 4, np.zeros((2, 999, 2)), np.intp([1, 0])
    tables = uniforms(2, 16, 14)
    tables[..., :2] = -9, 9
    piecewise.staircase(np.sort(uniforms(40)), uniforms(41), columns, normals, out[0])
    return out, piecewise.polynomials(tables, columns, columns, 3.7, normals, out[1])


def tempering():
    steps = [weights.tempered(9 * uniforms(n), 1, 0.5) for n in range(500, 600)]
    return [step[:2] for step in steps], np.concatenate([step[2] for step in steps])


def permutations():
    # Half of each size is a power, whose roots a library might round down.
    for kind, size in zip(range(5), (512, 162, 1250, 13122, 512), strict=True):
        values = np.floor(2**30 * uniforms(size))
        n = size if kind in (swaps.SIGNS, swaps.PAIRS) else 30
        weighs = kind in (swaps.PAIRS, swaps.PLACES)
        kernel = swaps.Sums(kind, values, np.floor(9 * uniforms(n)) if weighs else np.ones(n))
        states, scores = np.zeros((20, kernel.width), np.uint16), np.empty(20)
        kernel.draw(states, scores, SEED, 2**33)
        kernel.move(scores.min(), 300, states, scores, SEED, 0)
        yield from (states, scores)
    swaps.stir(blocks := np.tile(np.arange(200, dtype=np.uint8), (9, 2, 1)), 300, SEED)
    yield from (blocks, swaps.correlation(*uniforms(2, 99)))


def ledger(strict):
    kernel = Ledger.start(strict, np.floor(300 * uniforms(999)), SEED)
    kernel.hand_out(np.floor(900 * uniforms(9999)), math.inf)
    state = kernel.state()
    tables = (state[name] for name in ("levels", "visits", "visitors", "records", "stays"))
    return *tables, kernel.steps(), kernel.census(), kernel.draws_needed(), kernel.depth


def pool():
    kernel = Pool.start(uniforms(999, 3), uniforms(999), SEED)
    for level in np.arange(1, 9) / 10:
        yield kernel.rise(level)
        states, scores = kernel.donors(300)
        kernel.admit(states, level + uniforms(300) * scores)
        yield states
    running_sums(uniforms(3, 50), np.arange(999, dtype=np.int64) % 50, sums := np.empty((3, 1000)))
    yield sums


def linear_algebra():
    model, found = (
        tandem(),
        States(CHANGES.astype(np.int64), np.ones((1, 2)), np.zeros(1, np.uint8)),
    )
    compiled = CompiledFunction("rates", rates, *WRITING_VALUES)
    found.expand(first := found.of_kind(CUT), call_each(compiled, found.points(first), 3, 0))
    found.mark(new := found.of_kind(NEW), np.zeros(3, np.uint8), np.ones(3, np.uint8))
    found.expand_guesses(points := found.points(new), call_each(compiled, points, 3, 0))
    found.expand_compiled(0, 10**6, compiled, model.motion().ends, 6)
    live, arrays, out = found.jumps()
    rows, n = Rows(*arrays), len(live)
    band = Band(rows, np.arange(n, dtype=np.int64)[::-1].copy(), 2)
    band.eliminate(out[-2].copy(), math.inf)
    pair, (total, change) = uniforms(2, n), np.zeros((2, n))
    rows.transposed().step(0.03, uniforms(n), pair, total, uniforms(20))
    ratios = rows.sweep(1 / out.sum(axis=0), 0.1, change, total, uniforms(n))
    solved = band.solve(uniforms(n), True), band.solve(uniforms(n), False)
    reached = rows.reached_from(np.arange(n) == 5)
    return *arrays, out, pair, total, ratios, *solved, reached, found.inflows(live, solved[0])


def ensemble(model, bound, compiled=True):
    kinds = np.arange(population.LINEAR, 1, dtype=np.int64)
    if not isinstance(model, sp.JumpModel):
        kinds = kinds[kinds != population.TREND]
    edges = np.full((len(kinds), population.MOST_BINS), np.inf)
    edges[:, :3] = np.array([0.21, 0.47, 0.83]) * bound
    axes = Axes(kinds, edges, kinds > 0, np.zeros(2), np.ones(2), uniforms(2, 1, 3))
    task, rng = Task(model.motion(), bound, None), np.random.default_rng(SEED)
    if not compiled:
        task = replace(task, features=lambda x: x)
    grid = population.Grid(axes, 0, 500, np.empty((0, len(kinds)), np.uint8), *np.empty((2, 0)))
    flows, rule = population.Flows(500), Allocation(60, copies=40, fewest=1, floor=1e-4)
    particles = task.launch(grid, flows, rule, 2, rng)
    for _ in task.slices(particles, rng):
        pass
    n = grid.n_cells
    learnt = grid.bins[:n], grid.examples[:n], *flows.between(), flows.ends[:n]
    return *learnt, particles.hits, particles.durations, particles.n_children_made


def tails():
    normals, law = 4 * uniforms(200, 3) - 2, {"near": 1.5, "reach": 7, "deviation": 2}
    law |= {"wide_share": 0.25, "directed_share": 0.4}
    return normals, population.make_tails(normals, law, np.array([0.6, 0, 0.8]), SEED)


def tapes():
    """Only normal draws, since the other laws use the C library's functions."""

    def run(rng):
        yield from rng.normal(size=20).cumsum().tolist()

    simulator, seeds = Simulator(run, "numpy", 100), range(30)
    stored = [each.packed() for _, each in simulator.runs([None] * 30, seeds, Change())]
    moved = simulator.runs(stored, seeds[::-1], Change(cut=1, shake=0.3, redraw=0.1))
    return [score for score, _ in moved], tape.summaries(stored, 1)


def walk(x, rng):
    return x + rng.random(x.shape) - 0.6


def is_empty(x):
    return x[0] + x[1] == 0


def network():
    reactions = {"-> A": "exp(-A / 9) * (1 + (t > 2))", "A -> B": "A ** 0.9", "B ->": "2.3"}
    return sp.JumpModel.from_reactions(reactions, {"A": 1, "B": 1}, target="B >= 6", horizon=9)


def plain_network():
    reactions = {"-> A": "0.7 * (A < 12)", "A -> B": "0.9 * A", "B ->": "2.3"}
    start = {"A": 1, "B": 1}
    return sp.JumpModel.from_reactions(reactions, start, target="B >= 6", stop="A + B == 0")


def formula_diffusion():
    drift, noise = {"x": "0.3 * y - x", "y": "-y**3 - 0.1"}, {"x": 0.5, "y": "log(2 + x * x)"}
    ends = {"target": "y >= 1", "stop": "y <= 0"}
    return sp.DiffusionModel.from_formulas(drift, noise, {"x": 0.1, "y": 0.4}, dt=0.07, **ends)


CASES = {
    "normals": lambda: variates("normals"),
    "exponentials": lambda: variates("exponentials"),
    "exp and log": lambda: [[*map(_kernels.simd.elementary_functions, 30 * uniforms(9999))]],
    "gibbs": lambda: drawn(formula()),
    "weighted gibbs": lambda: drawn(formula(uniforms(70))),
    "smoothed formula": lambda: drawn(SmoothedModel(formula()), 100),
    "simplifier": simplifier,
    "double well": lambda: drawn(sp.DoubleWellModel(dt=0.1)),
    "double well's paths": lambda: paths(sp.DoubleWellModel(dt=0.1)),
    "double well's functions": well_functions,
    "diffusion": lambda: paths(diffusion([[0.5, 0.1], [0.2, 0.3]])),
    "diffusion with varying noise": lambda: paths(diffusion(noise)),
    "jumps": lambda: paths(tandem(horizon=9), Tilt()),
    "jumps biased by a power": lambda: paths(tandem(horizon=9), Tilt(0.7, 0, 9)),
    "jumps biased by a floor": lambda: paths(tandem(horizon=9), Tilt(1, 0.3, 9)),
    "jumps in lanes": lambda: drawn(network()),
    "a diffusion in lanes": lambda: drawn(formula_diffusion()),
    "chains": chains,
    "mover": lambda: drawn(sp.FunctionModel(lambda x: x[:, 0] + 0.3 * x[:, 1], 5)),
    "step sizes": lambda: [[_kernels.simd.resized(0.1, n, 999, 0.4) for n in range(999)]],
    "atoms": atoms,
    "maps": maps,
    "tempering": tempering,
    "resampling": lambda: (
        weights.resampled(uniforms(999), 2000, SEED),
        weights.correlation(*uniforms(2, 999)),
    ),
    "permutations": permutations,
    "ledger": lambda: ledger(False),
    "strict ledger": lambda: ledger(True),
    "pool": pool,
    "linear algebra": linear_algebra,
    "tapes": tapes,
    "tail children": tails,
    "ensemble of jumps": lambda: ensemble(tandem(stop=scalar(is_empty)), 6),
    "ensemble with a horizon": lambda: ensemble(tandem(horizon=3), 6, compiled=False),
    "ensemble of reactions": lambda: ensemble(plain_network(), 6),
    "ensemble in the well": lambda: ensemble(sp.DoubleWellModel(dt=0.1), 1),
    "ensemble of diffusions": lambda: ensemble(diffusion(noise), 1),
    "ensemble of NumPy diffusions": lambda: ensemble(diffusion(0.5), 1, compiled=False),
    "ensemble of steps": lambda: ensemble(sp.MarkovModel(walk, [0.5] * 2, lambda x: x[:, 1]), 1),
}


def outputs(name):
    return [np.asarray(part) for part in CASES[name]()]
