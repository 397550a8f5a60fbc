"""The large chains and the diffusions of `dynamics.py` are written here as formulas.

Each function returns a model that has the same answer as the problem of the same name.
"""

import math

import splitting as sp

# Roh, Gillespie and Petzold (2010): the constant of each reaction, which follows mass action.
YEAST = {
    "-> R": 0.0038,
    "R ->": 0.0004,
    "R -> RL": 0.084,
    "RL -> R": 0.01,
    "RL + G -> Ga + Gbg": 0.011,
    "Ga -> Gd": 0.1,
    "Gd + Gbg -> G": 1050,
    "-> RL": 3.21,
}
YEAST_START = {"R": 50, "RL": 0, "G": 50, "Ga": 0, "Gbg": 0, "Gd": 0}


def sides(equation):
    """Return the reactants and the products of a reaction of `YEAST`."""
    return [side.replace("+", " ").split() for side in equation.split("->")]


def yeast_polarisation(target="Gbg >= 50", horizon=20):
    reactions = {each: " * ".join([str(k), *sides(each)[0]]) for each, k in YEAST.items()}
    return sp.JumpModel.from_reactions(reactions, YEAST_START, target=target, horizon=horizon)


def big_first_of_8():
    reactions, start = {}, {}
    for i in range(8):
        reactions[f"-> a{i}"] = 1
        reactions[f"a{i} -> b{i}"] = f"{3 + 0.2 * i} * (a{i} > 0)"
        reactions[f"b{i} ->"] = f"{4.2 - 0.1 * i} * (b{i} > 0)"
        start |= {f"a{i}": 0, f"b{i}": 0}
    longest = ", ".join(f"a{i} + b{i}" for i in range(8))
    return sp.JumpModel.from_reactions(reactions, start, target=f"max({longest}) >= 20", horizon=10)


def big_fleet():
    kinds = [(1, 0.02, 1), (2, 0.01, 0.5), (5, 0.002, 0.2)]  # size, failure rate and repair rate
    units = {f"out{i}": kinds[i // 16] for i in range(48)}
    failures = {f"-> {name}": f"{rate} * (1 - {name})" for name, (_, rate, _) in units.items()}
    repairs = {f"{name} ->": f"{rate} * {name}" for name, (_, _, rate) in units.items()}
    lost = " + ".join(f"{size} * {name}" for name, (size, _, _) in units.items())
    return sp.JumpModel.from_reactions(
        failures | repairs, dict.fromkeys(units, 0), target=f"{lost} >= 36", horizon=24
    )


def big_cascade():
    reactions = {f"n{i} -> n{i + 1}": f"n{i}" for i in range(7)}
    reactions |= {f"n{i + 1} -> n{i}": f"n{i + 1} / 2" for i in range(6)}
    reactions |= {f"n{i} ->": f"n{i} / 10" for i in range(7)}
    start = {f"n{i}": 0 if i else 60 for i in range(8)}
    return sp.JumpModel.from_reactions(reactions, start, target="n7 >= 22", horizon=6)


def maier_stein():
    return sp.DiffusionModel.from_formulas(
        {"x": "x * (1 - x**2 - 10 * y**2)", "y": "-y * (1 + x**2)"},
        math.sqrt(0.02),
        {"x": -0.9, "y": 0},
        dt=0.05,
        target="x >= 0.5",
        stop="x <= -1",
    )


def ou_long():
    return sp.DiffusionModel.from_formulas(
        {"x": "-x"}, math.sqrt(2), {"x": 0}, dt=0.1, target="x >= 6.5", horizon=100
    )


def rotated_well_12d():
    slow = {f"u{i}": math.sqrt(0.75 / 11) if i else 0.5 for i in range(12)}
    along = " + ".join(f"{share} * {name}" for name, share in slow.items())
    return sp.DiffusionModel.from_formulas(
        {name: f"{share} * along * (4 - along**2) - 3 * {name}" for name, share in slow.items()},
        0.17,
        {name: -0.9 * share for name, share in slow.items()},
        {"along": along},
        dt=0.05,
        target="u0 >= 0.5",
        stop="u0 <= -0.5",
    )


AS_FORMULAS = {
    model.__name__: model
    for model in (
        *(yeast_polarisation, big_first_of_8, big_fleet, big_cascade),
        *(maier_stein, ou_long, rotated_well_12d),
    )
}


def double_well(a=0.6, b=0.3, beta=10, dt=1):
    """Return the diffusion of `sp.DoubleWellModel`."""
    return sp.DiffusionModel.from_formulas(
        {"x": "x * (1 - x**2 - a * y**2)", "y": "y * (b * (1 - y**2) - a * x**2)"},
        math.sqrt(2 / beta),
        {"x": -0.9, "y": 0},
        {"a": a, "b": b},
        dt=dt,
        coordinate="(1 + x) / 2",
        lower=0,
        upper=1,
    )
