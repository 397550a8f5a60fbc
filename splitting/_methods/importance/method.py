"""Present importance sampling to the planner. It gives up if its proposal fails its test."""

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
# After a costly test, more precision comes cheaply, so the final draws take at least this share of
# the evaluations so far. The test only supports about `rtol`, so they stop at this many times the
# number needed, and with rare faults there are no extra draws.
_LEAST_SHARE, _MOST_EXTRA = 0.2, 2


class _Plan(NamedTuple):
    """A plan fixes the final draws: their mixture, their number, and a floor on the variance."""

    mixture: Mixture
    n: int
    """Each replica makes this many draws."""
    least_variance: float
    is_untested: bool


@dataclass(frozen=True)
class Importance(Method):
    """This is `method="importance"`: fit a proposal, test it, and average the weights of draws."""

    name: ClassVar[str] = "importance"
    needs: ClassVar[str] = "a FunctionModel"
    stage_ids = ("importance", "pilot 1 of importance sampling ")
    default_rtol: ClassVar[float | None] = _DEFAULT_RTOL

    def applies_to(self, question: Probability) -> bool:
        """Return whether the model is a function of random inputs, and has not too many."""
        is_function = can(question.upward_model, LivesInNormalSpace)
        return is_function and input_space(question).n_inputs <= _MOST_INPUTS

    def require(self, question: Probability) -> None:
        """Raise ValueError, with the reason, if the method does not apply to the question."""
        if can(question.upward_model, LivesInNormalSpace) and not self.applies_to(question):
            raise ValueError(
                f'method="importance" takes up to {_MOST_INPUTS:,} inputs, not '
                f"{input_space(question).n_inputs:,}: its memory grows with the square of their "
                'number. Use method="auto".'
            )
        super().require(question)

    def trial(self, question: Probability, session: Session, guarded: bool = False) -> Trial:
        """Fit a proposal and test it, and return the cost of the final draws as the price.

        The plan for those draws is left in `session.workspace`. If no proposal will do, the trial
        has a result with no estimate, and no price.
        """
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
            # A small gap in the proposal is cheaper to make up for with more draws than to refit.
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
        # The final draws may miss a region that the test saw, so the test sets a floor on the
        # variance. With rare faults the test may miss some too, so the floor is the planned one.
        least_variance = 0 if untested else math.log1p(max(0, proposal.tested_variance) / n)
        if trainer.has_rare_faults:
            least_variance = max(least_variance, n_replicas / (_VARIANCE_MARGIN * per_variance))
        session.workspace["plan"] = _Plan(proposal.mixture, n, least_variance, untested)
        return Trial(None, wanted, (diagnostic("poor-proposal", why="would have cost more"),))

    def answer(self, question: Probability, session: Session, guarded: bool = False) -> Estimate:
        """Make the final draws, after fitting a proposal if `trial` has not, and estimate."""
        if "plan" not in session.workspace:
            trial = self.trial(question, session, guarded)
            if trial.price is None:
                given_up: Estimate = trial.result
                return given_up
        plan = session.workspace["plan"]
        # If the user did not ask for this method, a run whose interval comes out too wide draws
        # more.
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
    """Return the relative precision to aim for: the user's, or a default that follows `n_walks`."""
    return session.settings.rtol or usual_rtol(_DEFAULT_RTOL, question.n_walks)


def _given_up(question: Probability, ending: Ending | None, why: str) -> Trial:
    """Return a trial with no estimate, for when no usable proposal was found.

    `ending` is that of a stage which a budget or an error cut short. If there is none, `why`
    completes the note "Importance sampling ...".
    """
    if ending is not None:
        return Trial(no_estimate("importance", question.threshold, ending))
    note = diagnostic("poor-proposal", why=why)
    return Trial(no_estimate("importance", question.threshold, ("stalled", note)), None, (note,))
