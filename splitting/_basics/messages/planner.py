"""These messages say which methods ``method="auto"`` tried, and what its cross-checks found."""

from splitting._basics.messages.entry import Entry, note

PLANNER = {
    "check-agreed": note("A cross-check by {method} agrees."),
    "check-disagreed": note(
        "A cross-check by {method} found about {found}, where {other} found {less}."
    ),
    "not-checked": note("The result could not be checked{why}."),
    "far-out-warning": note("The model warned on a far-out input ({warning})."),
    "poor-proposal": note("Importance sampling {why}."),
    "handed-over": note("{why}, so {method} took over."),
    "no-budget-for": note("Too little of the budget was left for {method} to do better."),
    "short-record": note(
        "The record of the walks ends at {level:.10g}, where they were stopped on a plateau of the "
        "score."
    ),
    "small-record": note(
        "The record is from only {n:,} walks, since a full run of them would have been slow."
    ),
    "also-tried": note("A run of {method} was tried too{outcome}."),
    "contradicted": Entry("This result is likely too low."),
    "quantile-contradicted": Entry(
        "Those figures are for P[{event}], so the true quantile is likely further out. Look for it "
        "by calling probability() at several thresholds."
    ),
    "far-loss": Entry(
        "A cross-check by {method} found P[{event}] to be about {found}. No walk got that far, and "
        "those outcomes would move the expected shortfall by {added:.2g} or more. Raise n_walks "
        "until some walks get there."
    ),
}
