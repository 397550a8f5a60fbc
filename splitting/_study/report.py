"""This module writes the report that sets the paper's numbers beside ours."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitting._basics.types import Array
from splitting._study.comparison import Comparison
from splitting._study.paper import (
    DIFFUSION_WALKS,
    KNOWN_CROSSINGS,
    P0,
    PAPER_SIZES,
    PARTICLES,
    SAT_WALKS,
    Counting,
    Diffusion,
    Sizes,
)
from splitting.theory import Event, Kind

# Our figure agrees with the paper's if it is within this many standard errors.
_SIGMAS = 3
# These are the paper's variances on the diffusion: as it measured them, and by its theory.
_VARIANCES: dict[Kind, tuple[str, str]] = {
    "strict": ("5.18e-5", "5.09e-5"),
    "pure-poisson": ("4.21e-5", "4.16e-5"),
}
_OTHER_B = "the paper's results are those of b = 1"
_BETTER = "our sampler mixes better"
_WORSE = "our sampler mixes worse here; the paper does not say how many sweeps it made"


class Row(NamedTuple):
    """A row sets one figure of the paper beside ours, with our standard error."""

    quantity: str
    printed: str
    """This is the paper's figure as it is printed there, which shows how it was rounded."""
    ours: float
    error: float
    size_ratio: float
    """This is our sample size over the paper's, which gives the paper's error from ours."""
    if_lower: str = "by chance, or for a cause that we do not know"
    if_higher: str = "by chance, or for a cause that we do not know"

    def verdict(self) -> str:
        """Return "agrees", or else whether our figure is lower or higher, with the likely cause."""
        mantissa, _, exponent = self.printed.partition("e")
        rounding = 0.5 * 10 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
        gap = self.ours - float(self.printed)
        if abs(gap) <= _SIGMAS * self.error * math.sqrt(1 + self.size_ratio) + rounding:
            return "agrees"
        return f"lower: {self.if_lower}" if gap < 0 else f"higher: {self.if_higher}"


def _mean(values: Array) -> tuple[float, float]:
    """Return the mean of the values, and its standard error."""
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))


def _variance(values: Array) -> tuple[float, float]:
    """Return the sample variance of the values, and its standard error."""
    return _mean((values - values.mean()) ** 2 * len(values) / (len(values) - 1))


def _ratios(comparison: Comparison, method: str) -> Array:
    """Return each of a method's estimates divided by the true probability."""
    return np.exp(comparison.log_estimates[method] - comparison.log_truth)


def diffusion_rows(result: Diffusion, sizes: Sizes) -> Iterator[Row]:
    """Yield a row for each figure that the paper reports on the double well."""
    event, estimates, steps = result.event, result.comparison.estimates, result.comparison.steps
    crude, runs = sizes.crude_paths, sizes.diffusion_runs / PAPER_SIZES.diffusion_runs
    why = (_OTHER_B, _OTHER_B) if result.b != 1 else ()
    p, delta = event.probability, float(event.deltas[0])
    p_error, delta_error = (math.sqrt(share * (1 - share) / crude) for share in (p, delta))
    yield Row("p, by crude Monte Carlo", "0.068", p, p_error, 1, *why)
    yield Row("Δ at the start", "0.396", delta, delta_error, 1)
    for method in ("strict", "non-strict", "pure-poisson"):
        yield Row(f"{method}: mean", "0.068", *_mean(estimates[method]), runs, *why)
    for name, (seen, exact) in _VARIANCES.items():
        yield Row(f"{name}: variance", seen, *_variance(estimates[name]), runs, *why)
        value, nudged = (
            Event(q, [delta]).variance(name, DIFFUSION_WALKS) for q in (p, p + p_error)
        )
        yield Row(f"{name}: theoretical variance", exact, value, nudged - value, 1, *why)
    shift, rounded = steps[:, 0] - steps[:, 1], "the paper's is a formula in Δ rounded to 0.396"
    yield Row("non-strict steps less strict ones", "276", *_mean(shift), runs, rounded, rounded)


def counting_rows(result: Counting, sizes: Sizes) -> Iterator[Row]:
    """Yield a row for each figure that the paper reports on counting solutions."""
    runs, log_p = sizes.sat_runs / PAPER_SIZES.sat_runs, result.smoothed.log_truth
    by_law = (
        f"the law gives {1 + result.event.mean_steps('non-strict'):.1f} for our Δ; the paper gives "
        "no error for its mean, nor what its batches add to the count"
    )
    for n_sweeps, comparison in result.by_sweeps.items():
        label = f"{n_sweeps} sweep{'s' * (n_sweeps > 1)} a draw"
        mean, error = np.multiply(_mean(_ratios(comparison, "non-strict")), math.exp(log_p))
        yield Row(f"{label}: non-strict mean", "5.977e-20", mean, error, 0)
        draws = comparison.costs["non-strict"] / SAT_WALKS
        yield Row(f"{label}: draws a walk", "169.683", *_mean(draws), runs, by_law, by_law)
        spread = _variance(_ratios(comparison, "non-strict"))
        yield Row(f"{label}: non-strict CoV²", "0.032", *spread, runs, _BETTER, _WORSE)
    # The jackknife's variance is the number of levels that only one run saw.
    n_levels, error = len(result.runs_at_level), math.sqrt(1 + np.sum(result.runs_at_level == 1))
    why = "more runs reach more of the lowest levels"
    yield Row("levels visited over all the runs", "66", n_levels, error, 1, why, why)
    bound = math.expm1(n_levels * math.log1p(1 / (SAT_WALKS - 2)))
    yield Row("upper bound on the non-strict CoV²", "0.068", bound, error / SAT_WALKS, 1, why, why)
    variance, error = _variance(_ratios(result.smoothed, "smoothed-splitting"))
    why = "the paper gives neither its smoothing nor its number of sweeps"
    runs, deviation = sizes.smoothed_runs / PAPER_SIZES.smoothed_runs, math.sqrt(variance)
    error = error / (2 * deviation) if deviation else 0
    yield Row("smoothed splitting, 1 sweep: CoV", "0.33", deviation, error, runs, why, why)
    ideal = math.sqrt(log_p / math.log(P0) * (1 - P0) / (P0 * PARTICLES))
    yield Row("smoothed splitting: theoretical CoV", "0.117", ideal, 0, 0)


def _table(rows: Iterator[Row], comparable: bool = True) -> str:
    """Return the rows as a Markdown table, with verdicts only if the problem is `comparable`."""
    lines = ["| quantity | paper | ours | standard error | verdict |", "|---|---|---|---|---|"]
    for row in rows:
        verdict = row.verdict() if comparable else "another formula"
        lines.append(
            f"| {row.quantity} | {row.printed} | {row.ours:.4g} | {row.error:.2g} | {verdict} |"
        )
    return "\n".join(lines)


def report(
    diffusions: list[Diffusion], counting: Counting, sizes: Sizes, formula: str, is_uf75: bool
) -> Iterator[str]:
    """Yield the paragraphs of the report, in Markdown.

    `formula` is the name of the formula that was counted, and `is_uf75` says that it is the
    paper's.
    """
    yield "# Walter's experiments, repeated"
    yield (
        "The paper is C. Walter, *Rare Event Simulation and Splitting for Discontinuous Random "
        f"Variables*. A figure agrees when it is within {_SIGMAS} standard errors of the paper's, "
        "counting the sampling error of both and the paper's rounding. CoV is the coefficient of "
        "variation."
    )
    if sizes != PAPER_SIZES:
        yield "This is a quick run, with smaller samples than the paper's."
    yield "![A few walks](figure-1-walks.png)\n![Breaking ties](figure-2-ties.png)"
    for result in diffusions:
        yield f"## The diffusion with b = {result.b:g}"
        yield (
            f"{sizes.diffusion_runs:,} runs of {DIFFUSION_WALKS} walks with perfect sampling, and "
            f"{sizes.crude_paths:,} plain paths for p and Δ. The paper states b = 0.3, but its "
            "results are those of b = 1."
        )
        yield _table(diffusion_rows(result, sizes))
        known, error = KNOWN_CROSSINGS[result.b]
        yield f"Below, bias is measured from the known value, {known:g} ± {error:g}."
        yield f"```\n{result.comparison}\n```"
    yield "![Step counts](figure-3-diffusion-steps.png)\n![Estimates](figure-4-diffusion.png)"
    yield "## Counting"
    yield (
        f"The formula is {formula}. {sizes.sat_runs} runs of {SAT_WALKS:,} walks, and "
        f"{sizes.smoothed_runs} of smoothed splitting with {PARTICLES:,} particles and p0 = {P0}. "
        f"The histograms are of {sizes.histogram_walks:,} walks, under laws whose Δ come from "
        f"{sizes.reference_walks:,} others."
    )
    yield _table(counting_rows(counting, sizes), is_uf75)
    for n_sweeps, comparison in counting.by_sweeps.items():
        yield f"Sweeps a draw: {n_sweeps}.\n\n```\n{comparison}\n```"
    yield "![Step counts](figure-5-sat-steps.png)\n![Estimates](figure-6-sat.png)"
