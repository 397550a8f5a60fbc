"""A horizon of very many cycles, which no population could be stepped through.

If the chain forgets its past within a small part of the horizon, the time to its target is all but
exponential, and its mean comes from single cycles.
"""

import math
from dataclasses import replace

from splitting._basics.diagnostics import diagnostic
from splitting._inference.intervals import SkewedInterval
from splitting._inference.results import Estimate
from splitting._methods.ensemble.learning import Learning
from splitting._methods.ensemble.stages import Stages
from splitting._models.paths.jump import JumpModel

CYCLE_SHARE = 0.25  # of rtol, for a cycle's length: it adds 3% to the width, which sizing can spare
_MANY_CYCLES = 1000  # with fewer, stepping through them takes only seconds
_MOST_MEMORY = 0.005  # of the horizon, and so about the error of this formula
_PILOTS_WORK = 3e9  # the start may be a state that the chain never returns to


def by_cycles(stages: Stages) -> Estimate | None:
    """None where that does not hold."""
    question = stages.question
    if not isinstance(model := question.model, JumpModel):
        return None
    chain = model.chain()
    is_open = chain.ends.stop is None and chain.ends.lower == -math.inf
    if chain.start is None or not is_open or not question.threshold.bound <= model.upper:
        return None
    if chain.ends.horizon == math.inf or stages.session.settings.seconds_left <= 0:
        return None
    if not chain.ends.horizon * float(chain.rates(chain.start[None]).sum()) > _MANY_CYCLES:
        return None
    chances = replace(
        stages,
        question=replace(question, model=model.cycles()),
        guarded=True,
        allowance=min(stages.allowance, _PILOTS_WORK),
        prefix=f"{stages.prefix}mission, ",
    )
    lengths, memory = replace(chances, is_timed=True), 0.0
    for part in (lengths, chances):
        memory += _memory(part.learning) / chain.ends.horizon
        if memory > _MOST_MEMORY:
            return None
    rtol = stages.session.settings.rtol
    length, chance = lengths.estimate(rtol and CYCLE_SHARE * rtol), chances.estimate()
    if unfinished := [each for each in (length, chance) if each.status != "complete"]:
        return unfinished[0] if unfinished[0].status == "stopped" else None
    n_cycles = chain.ends.horizon / math.exp(length.log_probability)
    expected = n_cycles * chance.probability
    log_p, slope = math.log(-math.expm1(-expected)), expected / math.expm1(min(expected, 700))
    variance = slope**2 * (chance.log_variance + length.log_variance + memory**2)
    skew = getattr(chance._interval, "skew", 0)
    return chance._adding(
        *length.diagnostics,
        diagnostic("by-cycles", n=n_cycles, error=memory),
        log_probability=log_p,
        log_variance=variance,
        replicas=(),
        _interval=SkewedInterval(log_p, variance, chance.effective_families, skew),
    )


def _memory(learning: Learning | Estimate) -> float:
    """A cycle's mean length, where each counts by its hits or by its own length."""
    if isinstance(learning, Estimate) or (cells := learning.cells) is None:
        return math.inf
    return float((cells.visits * cells.durations) @ cells.values / cells.values[0])
