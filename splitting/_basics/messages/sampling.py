"""These warnings say that a run's draws were too few or too uneven for its result to be trusted."""

from splitting._basics.messages.entry import Entry, sampling_noise

SAMPLING = {
    "short-steps": sampling_noise(
        "The walks' Markov steps were very short, as happens when the score has a hidden jump, so "
        "the result may be too low. The walks could not be run again with more steps. Raise the "
        "budget, or give the model n_steps=20."
    ),
    "few-families": sampling_noise(
        "The result descends from only about {families:.1f} of the {n:,} initial states, so the "
        "estimate and its interval may be far off. Raise n_walks (try {enough:,}){advice}. Another "
        "seed may hide this warning, but does not remove its cause.",
        helps=("ensemble",),
    ),
    "few-survivors": sampling_noise(
        "All but {n} of the walks tied at one value of the score, so the strict estimate is rough. "
        "Use the non-strict estimator, or more walks."
    ),
    "rare-value": sampling_noise(
        "{name} has a probability of only {mass}, so the walks may have missed it{others}. If that "
        "value can cause the event, the result is too low. Fix the variable at each of its values "
        "in turn and weigh the results by their probabilities, or raise n_walks to {enough}.",
        helps=("widening",),
    ),
    "heavy-weights": sampling_noise(
        "A few huge weights decide the result: the largest is {largest:.0%} of their sum, and the "
        "{n:,} weighted draws are worth only about {worth:.0f} equal ones. Still larger weights "
        "may not have been drawn yet, so the estimate and its interval may be far off.",
        helps=("auto",),
    ),
    "long-paths": sampling_noise(
        "Flattened rates, which widening uses to make rare jumps common, seldom give this chain's "
        "long paths, so the result may be far too low. If the horizon is long, the chance of the "
        "target is about the horizon divided by the result of mean_time().",
        helps=("auto",),
    ),
    "long-cycles": Entry(
        "A few long cycles (paths from the start until the chain is back there) decide the mean "
        "length of a cycle, and longer ones may not have been drawn. Raise n_walks, or start from "
        "a state that the chain returns to often."
    ),
    "untested-proposal": Entry(
        "The proposal law of importance sampling could not be tested on states that it was not "
        "fitted to, so it may miss a part of the event. Raise the budget if there is one.",
        helps=("auto",),
    ),
    "replicas-stalled": sampling_noise(
        "{n} of the {total} {runs} stalled and count as 0, so the result may be too low."
    ),
    "replicas-differ": sampling_noise(
        "The replicas differ by more than their mean, so a few of them decide the result, and the "
        "interval may be too narrow. Raise n_walks."
    ),
    "rtol-missed": Entry(
        "The interval's relative half-width is {width:.3g}, which misses rtol={rtol:g}. Raise "
        "n_walks or n_replicas, and any budget that limited the run."
    ),
    "heavy-tail": Entry(
        "The score's tail is too heavy for its mean to be estimated, and that mean may be "
        "infinite. The expected shortfall may be far too small; use the quantile instead."
    ),
    "end-of-range": Entry(
        "No walk got beyond {level:.10g}, which was taken as the end of the score's range. If the "
        "score can go further, so may the expected shortfall: raise patience to search longer."
    ),
    "baseline-ties": Entry(
        "Many particles tied at a level. Subset simulation is biased by ties, since it multiplies "
        "by the nominal p0 whatever share lies beyond the level. Do not trust this estimate or its "
        "interval; use probability()."
    ),
}
