"""The exact solve beside Storm. Both times run from the model's description to its answer."""

import time

import numpy as np

import splitting as sp
from benchmarks.dynamics import SMALL_CHAINS
from benchmarks.storm import by_storm, database, futile_cycle, prism, toggle_switch, up_and_down

from ..tables import rounded


def _prism(variables, commands, target, stop="false", horizon=None):
    """Return a program whose ends absorb, as they do for us, and the formula for its chance."""
    bound = "" if horizon is None else f"<={horizon}"
    return prism(variables, commands, target, f"hit | {stop}"), f'P=? [F{bound} "hit"]'


def _tandem(first, second, most, target):
    commands = [(f"a<{most}", 1, {"a": 1}), ("a>0", first, {"a": -1, "b": 1})]
    commands.append(("b>0", second, {"b": -1}))
    return _prism({"a": (1, most), "b": (0, 50)}, commands, target, "a+b=0")


def _database(cycle):
    variables, commands, target = database()
    if not cycle:
        return _prism(variables, commands, target, horizon=20000)
    commands = [(g, rate, step | {"left": "1-left"}) for g, rate, step in commands]
    return _prism(
        variables | {"left": (0, 1)}, commands, target, f"(left=1 & {'+'.join(variables)}=0)"
    )


# Storm needs finite ranges, so the two infinite chains get cuts that are just wide enough.
TEXTS = {
    "production_degradation": _prism(
        {"n": (40, 80)}, up_and_down("n", 80, 1, "n/40"), "n=80", horizon=100
    ),
    "futile_cycle": _prism(*futile_cycle(), horizon=100),
    "toggle_switch": _prism(*toggle_switch(), "v-u>=34", horizon=2.4),
    "schlogl": _prism(
        {"n": (82, 563)},
        up_and_down("n", 563, "200+0.015*n*(n-1)", "n*(3.5+(n-1)*(n-2)/60000)"),
        "n=563",
        horizon=5,
    ),
    "tandem_first_slow": _tandem(2, 4, 90, "b=28"),
    "tandem_total": _tandem("42/18", "40/18", 50, "a+b=50"),
    "database_cycle": _database(cycle=True),
    "database_mission": _database(cycle=False),
    "degrading_server": _prism(
        {"n": (1, 20), "w": (0, 1)},
        [*up_and_down("n", 20, 1, "6-4*w"), ("w=0", "0.000001", {"w": 1})],
        "n=20",
        "n=0",
    ),
    "switching_gene": _prism(
        {"n": (2, 20), "g": (0, 1)},
        up_and_down("n", 20, "2+10*g", "n") + up_and_down("g", 1, "0.00001", 1),
        "n=20",
        horizon=100,
    ),
    "clogging_filter": _prism(
        {"n": (1, 22), "d": (0, 8)},
        [
            *[("true", 1, {"n": 1}), ("d<8", 6, {"n": -1})],
            *[("d<8", 0.5, {"d": 1}), ("d>0 & d<8", 1, {"d": -1})],
        ],
        "n=22",
        "n=0",
    ),
}


def timed(task, *arguments):
    began = time.process_time()
    return task(*arguments), time.process_time() - began


def chain_rows(n_rounds=7):
    ratios = []
    for name, (text, formula) in TEXTS.items():
        problem, rounds = SMALL_CHAINS[name], []
        for _ in range(n_rounds):
            ours = timed(lambda p: sp.probability(p.model(hinted=False)), problem)
            theirs = timed(by_storm, text, formula)
            rounds.append([ours[1], theirs[1]])
        times, errors = np.median(rounds, axis=0), [ours[0].probability, *theirs[0]]
        errors = np.abs(np.divide(errors, problem.truth) - 1)
        ratios.append(times[1] / times[0])
        yield (
            f"{name} | {ours[0].details.n_states:,} | {1000 * times[0]:.1f} | "
            f"{errors[0]:.0e} | {1000 * times[1]:.1f} | {errors[1]:.0e} | {rounded(ratios[-1])}"
        )
    yield f"geometric mean | | | | | | {rounded(np.exp(np.log(ratios).mean()))}"
