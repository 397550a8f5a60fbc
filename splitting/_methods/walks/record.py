"""This module adds the walks' record and samples to a result that another method gave.

Callers may read the record and the samples of any default result, so if need be walks are run just
to provide them.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import cast

from splitting._basics.diagnostics import Diagnostic, Ending, diagnostic
from splitting._basics.threshold import Target
from splitting._inference.results import Estimate
from splitting._methods.frame import Probability, Runs, replicated
from splitting._methods.walks.run import CRAWL, WalksRun
from splitting._models.paths.jump import JumpModel
from splitting._runtime.session import Paused, Session
from splitting._runtime.settings import Settings
from splitting._runtime.stage import Stage

# Beside an exact solve, each walk may take this many jumps. For the default number of walks that is
# some seconds of NumPy.
_JUMPS_A_WALK = 3e4
_JUMPS_A_DRAW = 30  # Starting a path costs about as much as this many jumps.
# A walk takes about this many draws for each unit of -log(p) on a chain, where every level is an
# atom.
_DRAWS_A_DEPTH = 2.5
# Walks may cost this many times more if they are compiled, or if the user asked for their paths.
_EXTRA_COST = 30
# This is the ending of walks that were paused and will not be resumed.
_ABANDONED: Ending = "stopped", diagnostic("plateau", cost="")
_FEWEST_WALKS = 2
# After the fewest walks, a larger run is sized to take this share of the remaining allowance. It is
# made only if it has this many times more walks.
_SHARE, _WORTH_MORE = 0.25, 4


def with_record(
    question: Probability,
    result: Estimate,
    walked: Estimate | None,
    session: Session,
    go_on: Callable[[], object],
) -> Estimate:
    """Return a result with a record from the walks, and with their samples if it has none.

    `walked` is the walks' own estimate. If they were paused it is None, and `go_on` resumes them.
    """
    if not math.isfinite(result.log_probability):
        return result
    if hasattr(result.details, "mean_jumps"):
        return _beside_exact(question, result, session)
    if walked is None:
        walked = _in_place_of_paused(question, result, session, go_on)
        result = result._adding(_note_on(walked))
    elif walked.status != "complete":
        return result
    samples = walked.samples if result.samples is None else result.samples
    return result._adding(record=walked.record, samples=samples)


def _note_on(walked: Estimate) -> Diagnostic:
    """Return the note that the record comes from only a few walks, or ends before the threshold."""
    assert walked.record is not None
    if walked.status == "complete":
        return diagnostic("small-record", n=walked.n_walks)
    return diagnostic("short-record", level=walked.record.frontier)


def _in_place_of_paused(
    question: Probability, result: Estimate, session: Session, go_on: Callable[[], object]
) -> Estimate:
    """Return an estimate whose record can stand in for that of the paused walks.

    The estimate is from a few new walks that reach the threshold. If those cost too much, it is
    from the paused walks as far as they got.
    """
    allowance, session.allowance = session.allowance, -1
    paused, few = _paused_in(go_on, session), None
    session.allowance = allowance * (
        _EXTRA_COST if getattr(question.model, "keeps_paths", 0) else 1
    )
    # A plateau that no walk has left may well reach all the way to the event. If the result then
    # implies that it is too hard to cross, new walks would be wasted.
    is_flat = paused is not None and paused.started and not paused.plateau()[0]
    if not (paused and is_flat and result.log_probability + paused.ledger.depth < math.log(CRAWL)):
        few = _few_walks(question, session)
    if few is not None and (few.status == "complete" or paused is None):
        return few
    assert paused is not None
    return paused.estimate(_ABANDONED)


def _paused_in(run: Callable[[], object], session: Session) -> WalksRun | None:
    """Call `run`, and return the walks if the session's allowance paused them, or else None."""
    try:
        run()
    except Paused as paused:
        if paused.account is not session:
            raise
        return cast(WalksRun, paused.jobs[0])
    return None


def _few_walks(question: Probability, session: Session) -> Estimate:
    """Run as many walks as the session's allowance pays for."""
    before = session.cost
    fewest = _run(question, _FEWEST_WALKS, Stage("fewest walks", "walks for the record"), session)
    times = _SHARE * (session.allowance - before) / max(1, session.cost - before)
    n = min(question.n_walks, int(_FEWEST_WALKS * times))
    if fewest.status != "complete" or n < _WORTH_MORE * _FEWEST_WALKS:
        return fewest
    more = _run(question, n, Stage("few walks", "walks for the record"), session)
    return more if more.status == "complete" else fewest


def _run(question: Probability, n_walks: int, stage: Stage, session: Session) -> Estimate:
    """Run this many walks, and return their estimate even if the allowance cuts them short."""
    run_stage = partial(session.run, stage, partial(WalksRun, question, n_walks))
    if paused := _paused_in(run_stage, session):
        return paused.estimate(_ABANDONED)
    [(run, ending)] = run_stage()
    return run.estimate(ending)


class _ImpatientRun(WalksRun):
    """These walks stall as soon as each seems to need more than `most_draws` draws."""

    def __init__(self, question: Probability, most_draws: float, n_walks: int, key: int) -> None:
        super().__init__(question, n_walks, key)
        self._most_draws = most_draws

    def ending(self, settings: Settings) -> Ending | None:
        """Return the usual ending, a stall if the walks need too many draws, or else None."""
        if (ending := super().ending(settings)) or not self.started:
            return ending
        needed = max(self.context.n_evaluations / self.n_walks, 1 / self.plateau()[1])
        return ("stalled", diagnostic("plateau", cost="")) if needed > self._most_draws else None


def _beside_exact(question: Probability, exact: Estimate, session: Session) -> Estimate:
    """Return an exact result with the record and samples of a full run of the walks.

    The walks run only if the user gave a threshold or asked to keep paths. If they would be too
    slow, the result gets a note in place of the record.
    """
    model, session.allowance = question.model, math.inf
    assert isinstance(model, JumpModel)
    factor = _EXTRA_COST if model.keeps_paths or model.chain().is_compiled else 1
    most_draws = factor * _JUMPS_A_WALK / (exact.details.mean_jumps + _JUMPS_A_DRAW)
    if isinstance(question.threshold, Target) and not model.keeps_paths:
        return exact
    if most_draws > _DRAWS_A_DEPTH * (1 - exact.log_probability):
        # With rtol, a checkpoint may hold walks of another number under the usual name.
        stage = Stage("record" if session.settings.rtol else "", "walks for the record")
        runs = Runs(partial(_ImpatientRun, question, most_draws), stage)
        walked = replicated(runs, question.n_walks, session)
        if walked.status == "complete":
            kept = "record", "samples", "replicas", "n_walks", "estimator", "effective_families"
            return exact._adding(**{name: getattr(walked, name) for name in kept})
    return exact._adding(diagnostic("no-record"))
