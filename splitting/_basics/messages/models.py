"""These messages point to a fault in the model, its data or the threshold."""

from splitting._basics.messages.entry import Entry, note

WORKERS_DIFFER = (
    "A worker imports modules afresh, so it does not see a global that was set, or a module "
    "that was edited, after the import here. It may also have another folder, environment or "
    "copy of a file. Pass such values to the function itself, as with functools.partial."
)
"""This text explains a score that differs in a worker, in both a warning and an error."""

MODELS = {
    "rounded-tie": Entry(
        "The score takes the value {atom!r}, which differs from the threshold only by rounding, "
        "and so {counts} as {threshold}. If the two are meant to be equal, this result is wrong: "
        "use {threshold.kind}={safe!r}, or round the score."
    ),
    "coarse-data": Entry(
        "The data's rounding error is not small compared with its spread, so statistics that "
        "differ may have been taken for ties, and the p-value may be too large. Subtract any large "
        "offset, and use float64."
    ),
    "statistic-jumps": Entry(
        "The statistic jumps when the data changes by no more than its rounding error, as happens "
        "when differences of decimal numbers are ranked. True ties may have been broken, so the "
        "p-value may be off. Scale the data to whole numbers, or round inside the statistic."
    ),
    "law-disagrees": Entry(
        "SciPy's density and distribution function for {law} disagree: the tail {side} "
        "{value:.10g} holds {first:.4g} by the first and {second:.4g} by the second. The result "
        "uses the density, so check that it is the right one."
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
        "The formula has variables that are forced, or determined by other variables, and these "
        "slow the walks. To remove them, try model.simplified()."
    ),
    "odd-file": Entry("{file} {oddity}"),
    "failures": note("{n:,} of the {total:,} evaluations failed, and counted {side}.{first}"),
    "many-failures": Entry(
        "Inputs at which the score failed make up {share:.0%} of {whole}, so the result depends on "
        'the choice on_failure="{side}".{first} Call the score on `failed_inputs` to see why they '
        "fail."
    ),
    "rows-interact": Entry(
        "One input has the score {one:.6g} in one call and {other:.6g} in another, so the result "
        "may be wrong. The score may depend on the other rows in its call, or be random. Look for "
        "a sum, mean or max that lacks axis=, and make any noise one of the inputs."
    ),
    "noisy-score": Entry(
        "The model gave two different scores for one input, which biases the result. Make any "
        "noise one of the inputs, or draw it from the generator that the model is given."
    ),
    "own-generator": Entry(
        "The least change of the simulator's random numbers gives a wholly different run, so "
        "splitting is no quicker than plain Monte Carlo. The simulator probably uses rng only to "
        "seed a generator of its own. Draw from rng itself, or from the generators of rng.spawn(n)."
    ),
    "workers-differ": Entry(
        "The workers may have run a different model: {found} " + WORKERS_DIFFER
    ),
    "no-time-to-resume": Entry(
        "Checking that the model matches the checkpoint took all of max_time, so this call made no "
        "progress, and nor would another like it. Raise max_time."
    ),
    "code-changed": Entry(
        "The model's code or constants have changed since {path} was begun. The few results that "
        "were checked still agree, so the run was resumed. If the change alters any score, this "
        "result is wrong: delete the file and run again."
    ),
}
