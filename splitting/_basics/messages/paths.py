"""These messages come from the methods that sample paths, such as the weighted ensemble."""

from splitting._basics.messages.entry import Entry, note, sampling_noise

_ADVICE_ON_CELLS = (
    " To guide the ensemble, give the model a coordinate that rises towards the target, or pass "
    "such functions of the state as Ensemble(features=...)."
)

PATHS = {
    "pilots-failed": Entry(
        "No pilot run of the ensemble reached the event, although it may still be possible."
        + _ADVICE_ON_CELLS,
        helps=("auto",),
    ),
    "paths-drift-away": Entry(
        "Paths seem to drift away for ever: plain ones got as far as {state} and did not end. "
        "Paths were therefore followed for only {n:,} steps, so the result is a lower bound. Use "
        "stop= to mark the states from which they never return, or give a horizon."
    ),
    "by-cycles": note(
        "The chain returns to its start about {n:.2g} times within the horizon, so the result was "
        "worked out from its mean time to the target. That approximation has a relative error of "
        "about {error:.1g}."
    ),
    "poor-cells": sampling_noise(
        "The ensemble's independent populations differ by {spread:.1f} times their mean, so a few "
        "of them decide the result, which may be too low. The ensemble groups states into cells, "
        "and the chance of the target seems to vary too much within a cell. A larger n_walks helps."
        + _ADVICE_ON_CELLS,
        helps=("auto",),
    ),
    "unvisited-cells": sampling_noise(
        "About {share:.0%} of the ensemble's result came through cells (groups of states) that no "
        "pilot had visited. Few particles get there, so the result may be too low."
        + _ADVICE_ON_CELLS,
        helps=("auto", "replay"),
    ),
    "large-steps": sampling_noise(
        "Rare, large steps carry about {share:.0%} of the ensemble's result, and the far tail of "
        "the step's law could not be sampled, because {why}. The result may be too low.",
        helps=("auto", "replay"),
    ),
    "tails-not-sampled": note(
        "The ensemble could not sample the far tail of the {part}, because {why}. If the event "
        "mostly happens through that tail, the result is too low."
    ),
    "no-common-state": Entry(
        "Plain paths did not come back often to any one state, so the chain has no cycles to "
        "sample. It may drift away for ever and have no steady state, or its state may hold a "
        "counter that only grows. Leave any such counter out of the state."
    ),
    "early-times": note(
        "Few sampled paths, or none, reached the target by the time {time:.6g}, so the intervals "
        "up to then are wide. For narrower ones, ask for those early times alone."
    ),
    "past-horizon": note(
        "The times go on beyond the model's horizon, which plays no part in this curve."
    ),
    "long-replay": Entry(
        "These paths are too long to replay at a reasonable cost, since replay simulates a whole "
        "path for each move."
    ),
}
