"""The exact answers to the other questions beside Storm's, and the steady states' times."""

import numpy as np
from scipy import stats

import splitting as sp
from benchmarks import chains
from benchmarks.curves import induced
from benchmarks.dynamics import SMALL_CHAINS
from benchmarks.storm import LONG_RUN, STEADY_PAIRS, by_storm, prism, up_and_down

from ..tables import rounded
from .chains import TEXTS, timed

MOST_DIFFERENCE = 1e-4  # Storm's iterations stop at about 1e-6, with no sure bound


def steady_rows(n_rounds=5):
    ratios = []
    for name, pair in STEADY_PAIRS.items():
        rounds = []
        for _ in range(n_rounds):
            ours = timed(lambda pair: sp.steady_state(pair.model(), method="exact"), pair)
            theirs = timed(by_storm, pair.text, LONG_RUN)
            rounds.append([ours[1], theirs[1]])
        times, share = np.median(rounds, axis=0), ours[0].probability
        ratios.append(times[1] / times[0])
        yield (
            f"{name} | {ours[0].details.n_states:,} | {share:.4g} | {1000 * times[0]:.1f} | "
            f"{abs(theirs[0][0] / share - 1):.0e} | {1000 * times[1]:.1f} | {rounded(ratios[-1])}"
        )
    yield f"geometric mean | | | | | | {rounded(stats.gmean(ratios))}"


def _by(time):
    return f'P=? [F<={time} "hit"]'


def _curve(name):
    times = SMALL_CHAINS[name].arguments["horizon"] * np.array([0.5, 0.75, 1])
    ours = sp.first_passage(SMALL_CHAINS[name].model(), times).probability
    return ours, by_storm(TEXTS[name][0], *map(_by, times))


def _queue(start):
    return prism({"n": (start, 12)}, up_and_down("n", 12, 1, 3), "n=12")


def _from_a_law():
    law = stats.binom(11, 0.3)
    model = sp.JumpModel(**chains.queue(1, 3, 12, horizon=5) | {"start": law})
    each = [by_storm(_queue(k), _by(5), 'R=? [F "hit"]') for k in range(12)]
    return [sp.probability(model).probability, sp.mean_time(model).mean_time], law.pmf(
        range(12)
    ) @ np.array(each)


def _with_breaks():
    """Storm has no breaks, so its law at the end of each piece is carried on here."""
    law = np.eye(17)[0]
    for rate, length in (0.5, 2), (5, 1), (0.5, 1):
        formulas = [f"P=? [F[{length},{length}] n={k}]" for k in range(17)]
        texts = [prism({"n": (k, 16)}, up_and_down("n", 16, rate, "n"), "n=16") for k in range(17)]
        law = law @ np.array([by_storm(text, *formulas) for text in texts])
    return [sp.probability(induced(horizon=4)).probability], law[-1:]


def _matrix(in_steps):
    rates = np.random.default_rng(0).integers(1, 100, (8, 8)) * (1 - np.eye(8)) / 1000
    rates[:, -1] /= 100
    matrix = rates - np.diag(rates.sum(axis=1) - in_steps)
    model = (sp.MarkovModel if in_steps else sp.JumpModel).from_matrix(matrix, 0, target=[7])
    lines = ["dtmc" if in_steps else "ctmc", "module chain", "s : [0..7] init 0;"]
    for i, row in enumerate(matrix):
        moves = " + ".join(f"{x:.15f} : (s'={j})" for j, x in enumerate(row) if x > 0)
        lines.append(f"{'[]' if in_steps else '<>'} s={i} -> {moves};")
    lines += ["endmodule", 'label "hit" = s=7;', 'rewards "time" true : 1; endrewards']
    ours = [*sp.first_passage(model, [3, 40]).probability, sp.mean_time(model).mean_time]
    theirs = by_storm("\n".join(lines), _by(3), _by(40), 'R=? [F "hit"]', LONG_RUN)
    return [*ours, sp.steady_state(model).probability], theirs


ANSWERS = {
    "curve of the futile cycle": lambda: _curve("futile_cycle"),
    "curve of the switching gene": lambda: _curve("switching_gene"),
    "chance and mean time from a binomial start": _from_a_law,
    "chance with two breaks": _with_breaks,
    "curve, mean time and steady state of a generator": lambda: _matrix(False),
    "the same of a transition matrix": lambda: _matrix(True),
}


def answer_rows():
    """Yield the largest relative difference for each question. A large one is an error."""
    for name, answers in ANSWERS.items():
        difference = np.abs(np.divide(*answers()) - 1).max()
        yield f"{name} | {difference:.0e}"
        if not difference <= MOST_DIFFERENCE:
            raise SystemExit(f"{name}: Storm's answer is another")
