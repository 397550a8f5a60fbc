"""These warnings say why a run ended without an estimate."""

from splitting._basics.messages.entry import Entry

ENDINGS = {
    "max-evaluations": Entry(
        "max_evaluations ran out before the run was complete; raise it to get an estimate.",
        helps=("surrogate",),
    ),
    "max-time": Entry("max_time ran out before the run was complete; raise it to get an estimate."),
    "no-progress": Entry(
        "No walk left the level {level:.10g} in {patience:,} draws. The event may be impossible, "
        "but that is not proven; raise patience to search longer."
    ),
    "below-floor": Entry(
        "The probability fell under 1e{floor:g} at the level {level:.10g}, short of the threshold. "
        "The event may be impossible; lower log10_floor to search further."
    ),
    "all-tied": Entry(
        "All the walks tied at one value of the score, which makes the strict estimate 0. Use the "
        "non-strict estimator, or more walks."
    ),
    "dead-end": Entry(
        "Every path starts at a coordinate of {level:g} or less, and so ends at once, since paths "
        "stop at lower={lower:g}. Start above that bound, or move it: with a horizon, "
        "lower=-np.inf lets paths run on. If the function that you gave as the coordinate says "
        "which states to reach, pass it as target= instead."
    ),
    "no-steps": Entry(
        "horizon={horizon:g} is shorter than one step of dt={dt:g}, so no path ever leaves its "
        "start. Give the horizon as a time and not as a number of steps, or lower dt."
    ),
    "plateau": Entry(
        "The walks are crawling over a plateau, where most draws give the same score.{cost}",
        helps=("widening", "ensemble"),
    ),
    "statistic-plateau": Entry(
        "The statistic has a plateau short of its observed value: very many permutations tie "
        "there. Crossing it would take over {cost:.0e} evaluations, so the result is only an upper "
        "bound on the p-value. Use a statistic with fewer ties, such as a mean of ranks, or raise "
        "patience."
    ),
    "not-reached": Entry(
        "Widening did not reach the event: {how}. This method draws from a wider law than the "
        "model's, which does not make every event more common, so the event may still be possible.",
        helps=("auto",),
    ),
    "no-hits": Entry(
        "None of the {n:,} {what} in the event, so the estimate is 0 and only the upper end of its "
        "interval is informative.{advice}",
        helps=("auto",),
    ),
    "far-out-error": Entry(
        "The model failed on a far-out input ({error}). Some methods call it on inputs that plain "
        "sampling would almost never give."
    ),
    "no-statistic": Entry("The test at {place} has no p-value: {error}."),
    "unfinished-record": Entry("{reason}"),
    "baseline-stalled": Entry(
        "The levels stopped short of the threshold, most likely because the particles all tied. "
        "The estimate is 0, and its interval says nothing. Use more particles, or probability()."
    ),
}
