"""Importance sampling as a method. It gives up if its proposal fails its test."""

import math
import time
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

from splitting._basics.diagnostics import Ending, diagnostic
from splitting._inference.outright import no_estimate
from splitting._inference.precision import width_factor
from splitting._inference.results import Estimate
from splitting._methods.frame import (
    Guarded,
    Method,
    Probability,
    Runs,
    Trial,
    affordable_evaluations,
    replicated,
    usual_rtol,
)
from splitting._methods.importance.mixture import Mixture
from splitting._methods.importance.sampling import Sampling, input_space
from splitting._methods.importance.training import Trainer
from splitting._models.abilities import can
from splitting._models.function.abilities import LivesInNormalSpace
from splitting._runtime.session import Session
from splitting._runtime.stage import Stage

_DEFAULT_RTOL = 0.1
_MOST_INPUTS = 2000  # with these, a linear score took 1.5 GB
_MAX_TESTS = 3  # each costs about as much as the final draws
_VARIANCE_MARGIN = 1.4  # a few hundred skewed weights understate their variance
_FEWEST_DRAWS = 500  # with fewer, a sound run could have a weight that counts as huge
# After a costly test, more precision comes cheaply: take this share of the evaluations so far. But
# the test only vouches for about rtol, and for no more than that with rare faults.
_LEAST_SHARE, _MOST_EXTRA = 0.2, 2


class _Plan(NamedTuple):
    """The final draws."""

    mixture: Mixture
    n: int
    """For each replica."""
    least_variance: float
    is_untested: bool


@dataclass(frozen=True)
class Importance(Method):
    name: ClassVar[str] = "importance"
    needs: ClassVar[str] = "a FunctionModel"
    stage_ids = ("importance", "pilot 1 of importance sampling ")
    default_rtol: ClassVar[float | None] = _DEFAULT_RTOL

    def applies_to(self, question: Probability) -> bool:
        is_function = can(question.upward_model, LivesInNormalSpace)
        return is_function and input_space(question).n_inputs <= _MOST_INPUTS

    def require(self, question: Probability) -> None:
        if can(question.upward_model, LivesInNormalSpace) and not self.applies_to(question):
            raise ValueError(
                f'method="importance" takes up to {_MOST_INPUTS:,} inputs, not '
                f"{input_space(question).n_inputs:,}: its memory grows with the square of their "
                'number. Use method="auto".'
            )
        super().require(question)

    def trial(self, question: Probability, session: Session, guarded: bool = False) -> Trial:
        """Fit a proposal and test it."""
        began, rtol, n_replicas = (
            time.perf_counter(),
            _rtol(question, session),
            session.settings.n_replicas,
        )
        trainer = Trainer(question, session, rtol, guarded)
        if not trainer.has_evidence:
            return _given_up(question, trainer.ending, "found nothing in its pilot")
        # The draws that all the replicas need, for each unit of one draw's relative variance.
        per_variance = n_replicas * width_factor(n_replicas) / math.log1p(rtol) ** 2
        for _ in range(_MAX_TESTS):
            before = session.n_evaluations
            proposal = trainer.trained(per_variance)
            if (proposal := proposal and trainer.tested(proposal)) is None:
                return _given_up(question, trainer.ending, "")
            untested = math.isnan(proposal.tested_variance)
            wanted = max(_VARIANCE_MARGIN * per_variance * proposal.variance, proposal.fewest_draws)
            # A small lack is cheaper to make up for with more draws than to mend.
            if proposal.passed or untested or wanted < 2 * (session.n_evaluations - before):
                break
        else:
            return _given_up(question, None, "failed its test on unseen states")
        if (untested and guarded) or not wanted < math.inf:
            return _given_up(question, None, "could not be tested on unseen states")
        extra = min(_LEAST_SHARE * session.n_evaluations, _MOST_EXTRA * wanted)
        wanted = max(wanted, _FEWEST_DRAWS * n_replicas, 0 if trainer.has_rare_faults else extra)
        n = min(wanted, affordable_evaluations(session, time.perf_counter() - began)) / n_replicas
        n = max(2, int(n))
        # The draws may miss what the test saw. With rare faults nothing covers what it did not see.
        least_variance = 0 if untested else math.log1p(max(0, proposal.tested_variance) / n)
        if trainer.has_rare_faults:
            least_variance = max(least_variance, n_replicas / (_VARIANCE_MARGIN * per_variance))
        session.workspace["plan"] = _Plan(proposal.mixture, n, least_variance, untested)
        return Trial(None, wanted, (diagnostic("poor-proposal", why="would have cost more"),))

    def answer(self, question: Probability, session: Session, guarded: bool = False) -> Estimate:
        if "plan" not in session.workspace:
            trial = self.trial(question, session, guarded)
            if trial.price is None:
                given_up: Estimate = trial.result
                return given_up
        plan = session.workspace["plan"]
        # A user who did not ask for this method should not be left with its bad luck.
        goal = _rtol(question, session) if guarded else None
        start = partial(
            Sampling, question, plan.mixture, False, least_variance=plan.least_variance, rtol=goal
        )
        runs = Runs(
            partial(Guarded, question.model, start) if guarded else start,
            Stage("importance", "importance sampling"),
        )
        estimate = replicated(runs, plan.n, session)
        return estimate._adding(*[diagnostic("untested-proposal")] * plan.is_untested)


def _rtol(question: Probability, session: Session) -> float:
    return session.settings.rtol or usual_rtol(_DEFAULT_RTOL, question.n_walks)


def _given_up(question: Probability, ending: Ending | None, why: str) -> Trial:
    """`ending` is that of a stage which a budget or an error cut short, if there is one."""
    if ending is not None:
        return Trial(no_estimate("importance", question.threshold, ending))
    note = diagnostic("poor-proposal", why=why)
    return Trial(no_estimate("importance", question.threshold, ("stalled", note)), None, (note,))
