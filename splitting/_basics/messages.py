"""Every diagnostic's code and wording. The codes are stable; the words may change."""

from typing import Literal, NamedTuple


class Entry(NamedTuple):
    template: str
    severity: Literal["note", "warning"] = "warning"
    is_luck: bool = False
    """Whether it is about one run's draws, so that a larger run or another method may be free of
    it."""
    helps: tuple[str, ...] = ()
    """Methods to recommend. The planner names the first that applies, and was not tried."""


def _note(template: str) -> Entry:
    return Entry(template, "note")


def _luck(template: str, *helps: str) -> Entry:
    return Entry(template, is_luck=True, helps=helps)


_RAN_OUT = " ran out before the run was complete; raise it to get an estimate."
WORKERS_DIFFER = (
    "A worker imports modules afresh, so it does not see a global that was set, or a module that "
    "was edited, after the import here. It may also have another folder, environment or copy of a "
    "file. Pass such values to the function itself, as with functools.partial."
)

_ENDINGS = {
    "max-evaluations": Entry("max_evaluations" + _RAN_OUT, helps=("surrogate",)),
    "max-time": Entry("max_time" + _RAN_OUT),
    "no-progress": Entry(
        "No walk left the level {level:.10g} in {patience:,} draws. The event may be impossible, "
        "but that is not proven; raise patience to search longer."
    ),
    "below-floor": Entry(
        "The probability fell under 1e{floor:g} at the level {level:.10g}, short of the "
        "threshold. The event may be impossible; lower log10_floor to go deeper."
    ),
    "all-tied": Entry(
        "All the walks tied at one value, which makes the strict estimate 0. Use the non-strict "
        "estimator, or more walks."
    ),
    "dead-end": Entry(
        "Every path starts at a coordinate of {level:g} or less, and so ends at once, since paths "
        "stop at lower={lower:g}. Start above that, or move it: with a horizon, lower=-np.inf lets "
        "paths run on. If the function says which states to reach, pass it as target=."
    ),
    "no-steps": Entry(
        "horizon={horizon:g} is shorter than one step of dt={dt:g}, so no path ever leaves its "
        "start. Give the horizon as a time and not as a number of steps, or lower dt."
    ),
    "plateau": Entry(
        "The walks are crawling over a plateau.{cost}", helps=("widening", "ensemble")
    ),
    "statistic-plateau": Entry(
        "The statistic has a plateau short of its observed value, which would take over {cost:.0e} "
        "evaluations to cross, so only the interval's upper end says anything. Use a statistic "
        "with fewer ties, such as a mean of ranks, or raise patience."
    ),
    "not-reached": Entry(
        "Widening did not reach the event: {how}. Widening does not bring every event nearer, so "
        "that is no evidence that it is impossible.",
        helps=("auto",),
    ),
    "no-hits": Entry(
        "None of the {n:,} {what} in the event, so only the interval's upper end says "
        "anything.{advice}",
        helps=("auto",),
    ),
    "far-out-error": Entry("The model failed on a far-out input ({error})."),
    "no-statistic": Entry("The test at {place} has no p-value: {error}."),
    "unfinished-record": Entry("{reason}"),
    "baseline-stalled": Entry(
        "The level stopped short of the threshold. Classic splitting then bounds nothing."
    ),
}

_SAMPLING = {
    "short-steps": _luck(
        "The walks' steps were very short, as when a switch is hidden in the score, so the result "
        "may be too low. They could not be run again with more steps. Raise the budget, or set "
        "n_steps=20."
    ),
    "few-families": _luck(
        "The result descends from only about {families:.1f} of the {n:,} initial states, so it and "
        "its interval may be far off. Raise n_walks (try {enough:,}){advice}. Another seed is no "
        "cure.",
        "ensemble",
    ),
    "few-survivors": _luck(
        "All but {n} of the walks tied at one value, so the strict estimate is rough. Use the "
        "non-strict estimator, or more walks."
    ),
    "rare-value": _luck(
        "{name} has a probability of only {mass}, so the walks may have missed it{others}. If it "
        "can bring on the event, the result is too low. Fix it at each of its values in turn and "
        "weigh the results, or raise n_walks to {enough}.",
        "widening",
    ),
    "heavy-weights": _luck(
        "A few huge weights decide the result: the largest is {largest:.0%} of it, and the {n:,} "
        "draws are worth about {worth:.0f}. Larger ones may not have been met yet, so it and its "
        "interval may be far off.",
        "auto",
    ),
    "long-paths": _luck(
        "Flattened rates do not cover this chain's long paths, so the result may be far too low. "
        "For a long horizon, divide it by mean_time.",
        "auto",
    ),
    "long-cycles": Entry(
        "A few long cycles decide their mean length, and longer ones may not have been met. Raise "
        "n_walks, or start from a state that the chain returns to often."
    ),
    "untested-proposal": Entry(
        "The proposal could not be tested on states that it was not fitted to, so it may lack a "
        "part of the event. Raise the budget if there is one.",
        helps=("auto",),
    ),
    "replicas-stalled": _luck(
        "{n} of the {total} {runs} stalled and count as 0, so the result may be too low."
    ),
    "replicas-differ": _luck(
        "The replicas differ by more than their mean, so a few decide it, and the interval may be "
        "too narrow. Raise n_walks."
    ),
    "rtol-missed": Entry(
        "The interval's relative half-width is {width:.3g}, which misses rtol={rtol:g}. Raise "
        "n_walks or n_replicas, and any budget that held the run back."
    ),
    "heavy-tail": Entry(
        "The tail is too heavy for its mean to be estimated, and may have none. The expected "
        "shortfall may be far too small, or infinite; use the quantile."
    ),
    "end-of-range": Entry(
        "No walk got beyond {level:.10g}, which was taken as the end of the score's range. If it "
        "is not, the expected shortfall may be far further out: raise patience."
    ),
    "baseline-ties": Entry(
        "Many particles tied at a level, where classic splitting is biased: this estimate and its "
        "interval are not to be trusted. Use probability()."
    ),
}

_MODELS = {
    "rounded-tie": Entry(
        "The score takes the value {atom!r}, which differs from the threshold only by rounding, "
        "and so {counts} as {threshold}. If the two are meant to be equal, this result is wrong: "
        "use {threshold.kind}={safe!r}, or round the score."
    ),
    "coarse-data": Entry(
        "The data's rounding error is not small beside its spread, so statistics that differ may "
        "have been taken for ties, and the p-value may be too large. Subtract any large offset, "
        "and use float64."
    ),
    "statistic-jumps": Entry(
        "The statistic jumps when the data changes by no more than its rounding, as ranks of "
        "differences of decimals do. Ties may have been split, and the p-value may be off. Scale "
        "the data to whole numbers, or round inside the statistic."
    ),
    "law-disagrees": Entry(
        "SciPy's density and distribution function for {law} disagree: the tail {side} "
        "{value:.10g} holds {first:.4g} by the first and {second:.4g} by the second. The density "
        "is used; if it is the wrong one, so is the result."
    ),
    "above-upper": Entry(
        "Paths stop at upper={upper:g}, so one that lands on it never gets above it. For the "
        "chance of reaching it, use at_least={upper:g}."
    ),
    "past-upper": Entry(
        "Paths stop at upper={upper:g}, so only one that overshoots in its last step gets to "
        "{value:g}. If that is not what you meant, raise upper."
    ),
    "unsimplified": Entry(
        "Forced, equivalent and gate variables hold the walks up: try model.simplified()."
    ),
    "odd-file": Entry("{file} {oddity}"),
    "failures": _note("{n:,} of the {total:,} evaluations failed, and counted {side}.{first}"),
    "many-failures": Entry(
        "Inputs at which the score failed make up {share:.0%} of {whole}, so the result rests on "
        'on_failure="{side}".{first} Call the score on `failed_inputs` to see why they fail.'
    ),
    "rows-interact": Entry(
        "One input has the score {one:.6g} in one call and {other:.6g} in another, so the result "
        "may be wrong. Look for a sum, mean or max that lacks axis=, and make any noise one of the "
        "inputs."
    ),
    "noisy-score": Entry(
        "The model gave two different scores for one input, which biases the result. Make any "
        "noise one of the inputs, or draw it from the generator that the model is given."
    ),
    "own-generator": Entry(
        "The least change of the simulator's random numbers gives quite another run, so splitting "
        "is no quicker than plain Monte Carlo. It probably uses rng only to seed a generator of "
        "its own. Draw from rng itself, or from the generators of rng.spawn(n)."
    ),
    "workers-differ": Entry("The result may be that of another model: {found} " + WORKERS_DIFFER),
    "no-time-to-resume": Entry(
        "Checking the model for the checkpoint took all of max_time, so this call made no "
        "progress, and nor would another like it. Raise max_time."
    ),
    "code-changed": Entry(
        "The model's code or constants have changed since {path} was begun. The few results that "
        "were checked still agree, so the run was taken up. If the change alters any score, this "
        "result is wrong: delete the file and run again."
    ),
}

_EXACT = {
    "too-many-states": Entry(
        "The bounds still differ with {n:,} states, the last being {state}, so only they say "
        "anything. Raise max_states, and leave out of the state any counter that nothing depends "
        "on.",
        helps=("auto",),
    ),
    "drifts-away": Entry(
        "The chain seems to drift away for ever: it got as far as {state}, and the upper bound no "
        "longer comes down. If it never returns from there, the lower bound of {low:.4g} is the "
        "answer. Say with stop= from where it never returns, or give a horizon."
    ),
    "too-much-work": Entry(
        "The chain is too large for the spread of its rates, or for its horizon, to be solved. "
        "Only the bounds say anything.",
        helps=("auto",),
    ),
    "underflow": Entry(
        "The chances or the times in this chain go beyond the range of a float, about 1e-308 to "
        "1e308, so only the bounds say anything.",
        helps=("walks",),
    ),
    "state-too-far": Entry(
        "A component of the state moved over 2**31 times its smallest step from the start, which "
        "is further than the exact solve can list, so only the bounds say anything. Count that "
        "component in larger units.",
        helps=("auto",),
    ),
    "uneven-starts": Entry(
        "The states at the start, or after an event, do not lie whole steps apart, so the exact "
        "solve cannot list them.",
        helps=("auto",),
    ),
    "start-tail": Entry(
        "The start's law has too long a tail to be listed. A chance of {rest:.2g} lies beyond its "
        "{n:,} likeliest points, so only the bounds say anything.",
        helps=("auto",),
    ),
    "start-cut": _note(
        "A chance of {rest:.2g} in the tail of the start was left out. It changes the sixth digit "
        "only if the mean time from there is over {time:.2g}."
    ),
    "steady-cut": _note(
        "The chain was cut off at {n:,} states, where more no longer changed the answer. What lies "
        "beyond a cut cannot be bounded, so a slow state out there would be missed."
    ),
    "other-classes": _note(
        "The matrix has closed classes of states that the start does not lead to. This is the "
        "steady state of the one that it does."
    ),
    "transient-target": Entry(
        "The chain ends up among states none of which is in the target, so the share is exactly 0."
    ),
    "negative-state": Entry(
        "The chain reached {state}, although nothing is negative at its start. If that component "
        "is a count, make each rate 0 wherever its jump would take more than there is."
    ),
    "starts-again": Entry(
        "A checkpoint does not keep an exact solve, so the next call starts it again: give that "
        "call enough time for the whole solve."
    ),
    "exact-failed": Entry("The exact solve was tried first, and stopped."),
    "cut-mean-time": Entry(
        "The chain goes on beyond the {n:,} states that were listed, the last being {state}. A "
        "slow one may lie there, so no exact mean time is known. If it should not get so far, "
        "make a rate 0 where it must end; if it should, raise max_states.",
        helps=("auto",),
    ),
    "unreachable": Entry("No path from the start leads to the target, so the chance is exactly 0."),
    "infinite-mean-time": Entry(
        "The mean time is infinite: the chain can get to {state}, and from there never to the "
        "target."
    ),
    "starts-in-target": _note("The start is in the target already."),
    "no-record": _note(
        'The walks would have been slow, so there is no record. method="walks" runs them.'
    ),
}

_CELLS = " Give a coordinate that rises towards the target, or Ensemble(features=...) that do."
_ENSEMBLE = {
    "pilots-failed": Entry(
        "No pilot of the ensemble reached the event, which is no evidence that it is impossible."
        + _CELLS,
        helps=("auto",),
    ),
    "paths-drift-away": Entry(
        "Paths seem to drift away for ever: plain ones got as far as {state} and did not end. They "
        "were therefore followed for only {n:,} steps, so the result is a lower bound. Say with "
        "stop= from where they never return, or give a horizon."
    ),
    "by-cycles": _note(
        "The horizon spans about {n:.2g} cycles, so this is from their mean time to the target, "
        "which is right to about {error:.1g} of itself."
    ),
    "poor-cells": _luck(
        "The ensemble's populations differ by {spread:.1f} times their mean, so a few decide it, "
        "and it may be too low. Its cells miss something that matters." + _CELLS + " More n_walks "
        "helps too.",
        "auto",
    ),
    "unvisited-cells": _luck(
        "About {share:.0%} of the ensemble's result came through cells that no pilot had visited. "
        "Few particles get there, so the result may be too low." + _CELLS,
        "auto",
        "replay",
    ),
    "large-steps": _luck(
        "Rare, large steps carry about {share:.0%} of the ensemble's result, and the far tail of "
        "the step could not be sampled, because {why}. The result may be too low.",
        "auto",
        "replay",
    ),
    "tails-not-sampled": _note(
        "The ensemble could not sample the far tail of the {part}, because {why}. An event that "
        "rests on that tail would be missed."
    ),
    "no-common-state": Entry(
        "Plain paths came back to no state often, so the chain has no cycles to sample. It may "
        "drift away for ever and have no steady state, or its state may hold a counter that only "
        "grows."
    ),
    "early-times": _note(
        "Few sampled paths, or none, reached the target by the time {time:.6g}, so the intervals "
        "up to then are wide. To see further down the curve, ask for those times alone."
    ),
    "past-horizon": _note(
        "The times go on beyond the model's horizon, which plays no part in this curve."
    ),
    "long-replay": Entry("These paths are too long to replay at a fair cost."),
}

_PLANNER = {
    "check-agreed": _note("A cross-check by {method} agrees."),
    "check-disagreed": _note(
        "A cross-check by {method} found about {found}, where {other} found {less}."
    ),
    "not-checked": _note("The result could not be checked{why}."),
    "far-out-warning": _note("The model warned on a far-out input ({warning})."),
    "poor-proposal": _note("Importance sampling {why}."),
    "handed-over": _note("{why}, so {method} took over."),
    "no-budget-for": _note("Too little of the budget was left for {method} to do better."),
    "short-record": _note(
        "The record ends at {level:.10g}, where the walks were left on a plateau."
    ),
    "small-record": _note(
        "The record is from {n:,} walks, since all of them would have been slow."
    ),
    "also-tried": _note("A run of {method} was tried too{outcome}."),
    "contradicted": Entry("This result is likely too low."),
    "quantile-contradicted": Entry(
        "That is P[{event}], so the true quantile is likely further out. Try thresholds with "
        "probability()."
    ),
    "far-loss": Entry(
        "A cross-check by {method} found P[{event}] to be about {found}. No walk got there, and it "
        "would move the expected shortfall by {added:.2g} or more. Raise n_walks until they do."
    ),
}

_SURROGATE = {
    "surrogate-scope": _note(
        "The interval covers the surrogate's error in and around the event that it found. A "
        "region that no run came near is outside it."
    ),
    "surrogate-cap": Entry(
        "The surrogate could not reach the precision asked for within its limit of {n:,} runs. To "
        "go on, pass this result's details as Surrogate(known=...).",
        helps=("importance",),
    ),
    "surrogate-unaudited": Entry(
        "This is the surrogate's own figure so far. No audit has checked it, so it has no interval "
        "and may be far off."
    ),
    "surrogate-blind": Entry(
        "After {n:,} runs the surrogate sees no edge of the event. The score may be flat, or the "
        "event out of reach; that is no evidence that it is impossible.",
        helps=("auto",),
    ),
    "surrogate-surprised": Entry(
        "{n:,} of the audited runs fell on a side that the surrogate had ruled out, so the event "
        "may reach beyond the audit, and the result may be too low.",
        helps=("importance",),
    ),
    "surrogate-cliff": Entry(
        "{n:,} of the runs lie well inside the event where the others predict none, as beyond a "
        "cliff. The surrogate cannot place that edge, so the result may be too low.",
        helps=("importance",),
    ),
    "surrogate-unprobed": Entry(
        "The search for other parts of the event was weak, since {why}. If the score has several "
        "ways to get there, the result may be too low.",
        helps=("importance",),
    ),
    "code-changed-unchecked": Entry(
        "The model's code or constants have changed since {path} was begun, and at most one run "
        "was repeated to compare them. If the change alters any score, this result is wrong: "
        "delete the file and run again."
    ),
}

MESSAGES = _ENDINGS | _SAMPLING | _MODELS | _EXACT | _ENSEMBLE | _SURROGATE | _PLANNER


_SPOKEN = {
    "walks": "the walks",
    "ensemble": "the ensemble",
    "exact": "the exact solve",
    "cycles": "sampling",
    "horizons": "sampling",
    "importance": "importance sampling",
    "monte-carlo": "plain Monte Carlo",
}


def spoken(method: str) -> str:
    """Return a method's name as it stands in a sentence."""
    return _SPOKEN.get(method, method)
