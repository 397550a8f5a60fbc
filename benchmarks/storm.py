"""Chains in the language of the Storm model checker, and calls to it."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import splitting as sp

from . import chains
from .dynamics import SMALL_CHAINS, axis, births_and_deaths, jumps


def prism(variables, commands, target, over="hit", kind="ctmc"):
    """Return a program. A command is (guard, rate, update), and none applies once `over` holds."""
    lines = [kind, f"formula hit = {target};", f"formula over = {over};", "module chain"]
    lines += [f"{name} : [0..{most}] init {first};" for name, (first, most) in variables.items()]
    for guard, rate, updates in commands:
        update = " & ".join(f"({name}'={name}+({step}))" for name, step in updates.items())
        lines.append(f"<> !over & {guard} -> {rate} : {update};")
    ending = ["endmodule", 'label "hit" = hit;', 'rewards "time" true : 1; endrewards']
    return "\n".join([*lines, *ending])


def up_and_down(name, most, up, down):
    return [(f"{name}<{most}", up, {name: 1}), (f"{name}>0", down, {name: -1})]


def database():
    """Return the variables, the commands and the target of the repairable database."""
    names = [f"x{i}" for i in range(9)]
    total, commands = "+".join(names), []
    for i, name in enumerate(names):
        units, life = (3, 2000) if i < 3 else (5, 6000)
        commands += up_and_down(name, 3, f"({units}-{name})/{life}", f"{name}/({total})")
    return dict.fromkeys(names, (0, 3)), commands, " | ".join(f"{name}=3" for name in names)


def futile_cycle():
    commands = []
    for e, s, es, p in [("e", "s", "es", "p"), ("f", "p", "fp", "s")]:
        commands.append((f"{e}>0 & {s}>0", f"{e}*{s}", {e: -1, s: -1, es: 1}))
        commands.append((f"{es}>0", es, {e: 1, s: 1, es: -1}))
        commands.append((f"{es}>0", f"{es}/10", {e: 1, p: 1, es: -1}))
    variables = {"e": (1, 1), "s": (50, 100), "es": (0, 1), "f": (1, 1), "p": (50, 100)}
    return variables | {"fp": (0, 1)}, commands, "p<=25"


def toggle_switch():
    commands = up_and_down("u", 90, "4000/(100+v*v)", "u")
    return {"u": (37, 90), "v": (3, 70)}, commands + up_and_down("v", 70, "4000/(100+u*u)", "v")


def by_storm(text, *formulas):
    """Return the value of each formula at the start. This builds the model, as our times do."""
    import stormpy

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "chain.sm").write_text(text)
        program = stormpy.parse_prism_program(path)
    properties = stormpy.parse_properties(";".join(formulas), program)
    model = stormpy.build_model(program, properties)
    results = (stormpy.model_checking(model, each, only_initial_states=True) for each in properties)
    return [result[model.initial_states[0]].value for result in results]


class Pair(NamedTuple):
    """One chain, as a function that makes our model and as Storm's program."""

    model: object
    text: str


def _steady(model, *description):
    return Pair(model, prism(*description, over="false"))


def _repairable():
    names, commands = "abc", []
    for name, rate in zip(names, (0.001, 0.0015, 0.002), strict=True):
        commands += up_and_down(name, 3, f"{rate}*(3-{name})", name)
    return dict.fromkeys(names, (0, 3)), commands, "a=3 | b=3 | c=3"


def _buffers(size):
    """Return two queues in a line, each of which has room for so many jobs."""

    def propensities(a, b):
        return a < size, 1.6 * (a > 0) * (b < size), 1.4 * (b > 0)

    problem = jumps(None, (0, 0), [[1, 0], [-1, 1], [0, -1]], propensities, axis(1), size // 3)
    commands = [(f"a<{size}", 1, {"a": 1}), (f"a>0 & b<{size}", 1.6, {"a": -1, "b": 1})]
    commands.append(("b>0", 1.4, {"b": -1}))
    return _steady(problem.model, dict.fromkeys("ab", (0, size)), commands, f"b>={size // 3}")


def _gene():
    def propensities(n, on):
        return np.where(on, 12, 2) * (n < 60), np.where(on, 0, 1e-5), n, on

    problem = jumps(None, (2, 0), births_and_deaths(2), propensities, axis(0), 20)
    commands = up_and_down("n", 60, "2+10*g", "n") + up_and_down("g", 1, "0.00001", 1)
    return _steady(problem.model, {"n": (2, 60), "g": (0, 1)}, commands, "n>=20")


def _toggle_switch():
    def propensities(u, v):
        return 4000 / (100 + v * v) * (u < 90), 4000 / (100 + u * u) * (v < 70), u, v

    problem = jumps(None, (37, 3), births_and_deaths(2), propensities, lambda x: x @ [-1, 1], 34)
    return _steady(problem.model, *toggle_switch(), "v-u>=34")


# Storm needs finite ranges, so both tools get the same bounded chains. Schlögl's model and the
# database are left out, since Storm did not finish them in two minutes.
STEADY_PAIRS = {
    "repairable system": _steady(lambda: sp.JumpModel(**chains.repairable(1e-3)), *_repairable()),
    "switching gene": _gene(),
    "futile cycle": _steady(SMALL_CHAINS["futile_cycle"].model, *futile_cycle()),
    "toggle switch": _toggle_switch(),
    "two buffers of 100": _buffers(100),
}
LONG_RUN = 'LRA=? ["hit"]'
