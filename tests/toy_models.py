"""Small models with known answers, written against the public protocol."""

import numpy as np

import splitting as sp


class Exponential:
    """An exact sampler of an exponential variable, with each stretch in `flats` made an atom."""

    exact = True

    def __init__(self, flats=()):
        self.flats = flats

    def draw(self, n, context):
        return self._beyond(0.0, n, context)

    def draw_above(self, level, donors, context):
        start = next((end for start, end in self.flats if start < level < end), level)
        return self._beyond(start, len(donors.scores), context)

    def _beyond(self, start, n, context):
        states = start + context.rng.standard_exponential(n)
        scores = states.copy()
        for low, high in self.flats:
            scores[(low <= states) & (states < high)] = low
        return sp.Draws(states, scores)


class Rejection(Exponential):
    def draw_above(self, level, donors, context):
        return self.draw(len(donors.scores), context)


class Sticky:
    """An exponential variable whose draws are now and then fresh, and otherwise barely move."""

    def __init__(self, refresh):
        self.refresh = refresh

    def draw(self, n, context):
        states = context.rng.standard_exponential(n)
        return sp.Draws(states, states)

    def draw_above(self, level, donors, context):
        rng, n = context.rng, len(donors.scores)
        proposals = donors.states + 0.05 * rng.standard_normal(n)
        accepted = (proposals >= level) & (rng.exponential(size=n) > proposals - donors.states)
        states = np.where(accepted, proposals, donors.states)
        states = np.where(rng.random(n) < self.refresh, level + rng.exponential(size=n), states)
        return sp.Draws(states, states)
