"""Turn a surrogate run, however it ended, into the result that the user gets."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy

from splitting._basics.diagnostics import Diagnostics, Ending, diagnostic
from splitting._basics.threshold import Threshold
from splitting._basics.types import Array, Floats
from splitting._inference.intervals import ReplicaInterval
from splitting._inference.outright import no_estimate
from splitting._inference.results import Estimate, QuantileEstimate
from splitting._inference.rounding import NearScores
from splitting._methods.surrogate.audit import Verdict, n_unexplained
from splitting._methods.surrogate.goals import Quantile
from splitting._methods.surrogate.run import SurrogateRun
from splitting._methods.surrogate.steps import LEAST_AUDIT
from splitting._methods.surrogate.table import STAGES

_NORMAL = 10**9  # so many replicas make Student's interval the normal one
_MOST_PROBED_INPUTS = 30  # beyond this a random probe gets under half way to the event


@dataclass(frozen=True, eq=False)
class SurrogateDetails:
    """These are the `details` of a result by the surrogate: every run of the score.

    The known runs come first. `Surrogate(known=...)` accepts this object as it is.
    """

    inputs: Array
    """These are the runs' inputs, in the form of `Estimate.samples`."""
    scores: Floats
    """These are the runs' scores, with NaN where the score failed."""
    stages: Array
    """This says why each run was made: "known", "start", "learning", "probe" or "audit"."""
    predicted: Floats
    """The last fit predicts these scores, each without having seen its own run."""
    deviations: Floats
    """These are the standard deviations of those predictions."""
    threshold: float
    """This is the event's threshold, or the estimated quantile."""
    n_audited: int
    """The interval rests on this many runs. Those of a failed audit joined the fit instead."""

    @property
    def effort(self) -> str:
        """Return the numbers of known and of audited runs in words, for the printed result."""
        n_known = np.count_nonzero(self.stages == "known")
        return f"{n_known:,} known runs, " * bool(n_known) + f"an audit of {self.n_audited:,}"


def details_of(run: SurrogateRun, level: float | None = None) -> SurrogateDetails:
    """Return the finished runs as the user sees them, with `level` as the threshold if given."""
    table, done = run.learner.table, run.learner.table.done
    return SurrogateDetails(
        run.function.table(table.points[done]),
        table.scores[done],
        np.array(STAGES)[table.stages[done]],
        run.sign * table.forecasts[done, 0],
        table.forecasts[done, 1],
        run.sign * run.learner.level if level is None else level,
        len(run.learner.audit_scores),
    )


def _verdict(run: SurrogateRun) -> Verdict | None:
    """Return the audit's estimate so far, or None if too few audited runs are done."""
    audit, scores = run.learner.audit, run.learner.audit_scores
    return audit.verdict(scores) if audit and len(scores) >= LEAST_AUDIT else None


def _diagnostics(run: SurrogateRun, ending: Ending, verdict: Verdict | None) -> Diagnostics:
    """Return the surrogate's notes and warnings, such as of a missing audit or of a cliff."""
    learner, d = run.learner, run.function.dimension
    if ending[0] == "stalled":
        return ()
    if verdict is None or learner.audit is None:
        return () if math.isnan(learner.probability) else (diagnostic("surrogate-unaudited"),)
    found = [diagnostic("surrogate-scope")]
    variance = run.aim.goal.relative(verdict.variance, verdict)
    if ending[0] == "complete" and variance > run.aim.variance:
        found.append(diagnostic("surrogate-cap", n=run.aim.most))
    if n := learner.audit.n_surprises(learner.audit_scores):
        found.append(diagnostic("surrogate-surprised", n=n))
    table, level, audited = learner.table, learner.level, learner.audit_scores
    if (finite := np.isfinite(audited)).any():
        gaps = np.where(np.isfinite(table.scores), table.upward - level, np.nan)
        spread = float(np.subtract(*np.quantile(audited[finite], [0.84, 0.16]))) / 2
        if n := n_unexplained(gaps, table.forecasts[:, 0] - level, table.forecasts[:, 1], spread):
            found.append(diagnostic("surrogate-cliff", n=n))
    if not learner.is_probed:
        found.append(diagnostic("surrogate-unprobed", why="too few runs were left"))
    elif d > _MOST_PROBED_INPUTS:
        found.append(diagnostic("surrogate-unprobed", why=f"{d} inputs are too many"))
    return tuple(found)


def samples_of(run: SurrogateRun) -> Array | None:
    """Return audited inputs in the event, thinned to follow the law given the event.

    Return None if there has been no audit.
    """
    if (audit := run.learner.audit) is None:
        return None
    hits = np.flatnonzero(run.learner.audit_scores > audit.levels[audit.focus])
    weights, rng = audit.weights[hits], np.random.default_rng([run.key, 1])
    kept = hits[rng.random(len(hits)) * weights.max(initial=0) <= weights]
    return run.function.table(run.learner.table.points[audit.rows[kept]])


def estimate_of(run: SurrogateRun, threshold: Threshold, ending: Ending) -> Estimate:
    """Return the run's probability: audited if possible, else the emulator's with no interval."""
    learner, verdict = run.learner, _verdict(run)
    estimate = no_estimate("surrogate", threshold, ending, 0, run.n_evaluations)
    details = details_of(run, threshold.value)
    (near := NearScores(threshold)).add(details.scores[np.isfinite(details.scores)])
    diagnostics = *_diagnostics(run, ending, verdict), *near.diagnostics()
    estimate = estimate._adding(*diagnostics, details=details)
    if ending[0] == "stalled":
        return estimate
    if verdict is None or learner.audit is None:
        return replace(estimate, log_probability=math.log(learner.probability))
    if not (probability := verdict.probability[0]) > 0:
        none = diagnostic("no-hits", n=details.n_audited, what="audited runs was", advice="")
        return estimate._adding(none, log_probability=-math.inf, status="stalled")
    # The interval takes this variance and not its log1p, which would be far too narrow where the
    # error is as large as the estimate.
    log_mean, variance = min(0.0, math.log(probability)), verdict.variance[0] / probability**2
    likely = run.function.sampled(learner.audit.likely)
    return replace(
        estimate,
        log_probability=log_mean,
        log_variance=math.log1p(variance),
        _interval=ReplicaInterval(log_mean, variance, _NORMAL, variance),
        samples=samples_of(run),
        effective_families=len(learner.audit.likely) / 2,
        _sampled=likely,
    )


def _ends(
    goal: Quantile, levels: Floats, verdict: Verdict, sign: float, tail: float
) -> tuple[float, float]:
    """Return the ends of a quantile's interval, each missed with the probability `tail`.

    The interval holds the levels at which the goal's probability is inside the audit's own
    interval. `sign` converts them back to the user's scores.
    """
    margin = -scipy.special.ndtri(tail) * np.sqrt(verdict.variance)
    near = goal.place(verdict.probability - margin)
    beyond = np.flatnonzero(verdict.probability + margin > goal.tail_probability)
    padded = np.concatenate([[-np.inf], levels, [np.inf]])
    far = max(near, beyond.max(initial=-1) + 1)
    low, high = sorted(sign * padded[[near + 1 if 0 < near < len(levels) else near, far + 1]])
    return float(low), float(high)


def _unbounded(tail: float) -> tuple[float, float]:
    """Return the interval of a quantile that no audit has bounded: the whole line."""
    return -math.inf, math.inf


def quantile_of(run: SurrogateRun, goal: Quantile, ending: Ending) -> QuantileEstimate:
    """Return the run's quantile: audited if possible, else the emulator's with no interval."""
    (status, reason), audit, verdict = ending, run.learner.audit, _verdict(run)
    level, ends = math.nan if status == "stalled" else run.learner.level, partial(_unbounded)
    # If the whole audited region holds less than the tail, it bounds the quantile on neither side.
    if verdict is not None and audit is not None and goal.place(verdict.probability):
        level = audit.levels[min(goal.place(verdict.probability), len(audit.levels) - 1)]
        ends = partial(_ends, goal, audit.levels, verdict, run.sign)
    value, tail = run.sign * float(level) + 0.0, "lower" if run.sign < 0 else "upper"
    result = QuantileEstimate(
        value,
        goal.tail_probability,
        tail,
        status,
        (),
        "surrogate",
        0,
        run.n_evaluations,
        None,
        ends,
    )
    diagnostics = *filter(None, [reason]), *_diagnostics(run, ending, verdict)
    return result._adding(*diagnostics, details=details_of(run, value))
