"""Exact curves against one solve, and exact steady states against Storm."""

from functools import partial
from importlib.util import find_spec
from statistics import geometric_mean

import numpy as np

import splitting as sp

from .dynamics import SMALL_CHAINS
from .storm import LONG_RUN, STEADY_PAIRS, by_storm
from .timing import QUICK, ratio_of_times, requires

_WITH_HORIZONS = [name for name, chain in SMALL_CHAINS.items() if "horizon" in chain.arguments]


class Curves:
    params, param_names = _WITH_HORIZONS, ("chain",)

    def setup(self, name):
        requires(hasattr(sp, "first_passage"))

    def track_200_times_over_the_last_alone(self, name):
        model, horizon = SMALL_CHAINS[name].model(), SMALL_CHAINS[name].arguments["horizon"]
        times = np.linspace(0, horizon, 201)[1:]
        curve, last = partial(sp.first_passage, model, times), partial(sp.probability, model)
        return ratio_of_times(curve, last)

    track_200_times_over_the_last_alone.unit = "ratio"


class SteadyStates:
    timeout = 600

    def setup(self):
        requires(hasattr(sp, "steady_state") and find_spec("stormpy"))

    def track_time_over_storm(self):
        """Return the geometric mean over the chains. Both times include building the model."""
        ratios = [
            ratio_of_times(
                lambda pair=pair: sp.steady_state(pair.model(), method="exact"),
                partial(by_storm, pair.text, LONG_RUN),
                rounds=3,
            )
            for pair in list(STEADY_PAIRS.values())[: 2 if QUICK else None]
        ]
        return geometric_mean(ratios)

    track_time_over_storm.unit = "ratio"
