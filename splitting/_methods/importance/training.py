"""Train a proposal on its own draws, and test it on states that it was not fitted to."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from splitting._basics.diagnostics import Ending
from splitting._basics.logarithms import exp, log_of_mean
from splitting._basics.types import Floats
from splitting._inference.comparing import SIGMAS, excess
from splitting._inference.weighted import WeightedMean
from splitting._methods.frame import Probability, run_once
from splitting._methods.importance import pilots
from splitting._methods.importance.fitting import Evidence, fitted
from splitting._methods.importance.mixture import Component, Layout, Mixture
from splitting._methods.importance.sampling import Sampling, input_space
from splitting._methods.widening.search import exponent_for, target_share
from splitting._models.protocol import Draws
from splitting._runtime.session import Session
from splitting._runtime.stage import Stage

FIRST_WALKS = 30  # enough for a rough mean, which later rounds improve
# This share of the draws comes from a widened law, which covers what the fit may miss.
_WIDE_SHARE = 0.1
# A round of training takes the largest of these numbers of draws: flat, by input, by component.
_ROUND, _ROUND_A_DIMENSION, _ROUND_A_COMPONENT = 200, 3, 50
_MAX_ROUNDS, _MOST_GROWTH = 8, 5  # a fit that is still poor by then is left to the test
_ROUNDS_SHARE = 0.3  # training stops at this share of the final draws, or of the budget
# A round needs these effective sample sizes for its estimate, and its variance, to be trusted.
_ROUGH_SIZE, _GOOD_SIZE = 4, 20
# The test wants the most of these numbers of families: flat, over `rtol`, by fitted component.
_TEST_FAMILIES = 25, 2.5, 12
# Widening takes this many evaluations for each family that survives: a polynomial in the number of
# normals, with a cap.
_FAMILY_COST, _MOST_FAMILY_COST = (0.35, 2.5, 42), 1500
_LEAST_ALLOWANCE = 1500  # evaluations that leave widening's search two rounds
_PARTICLES_A_FAMILY, _INPUTS_THAT_DOUBLE = 1.5, 10  # families die faster with more inputs
# A small set of very rare faults is rare under every wider law too, so it takes far more to find.
_FAULT_COST, _FAULT_PARTICLES = 3000, 30
_WALKS_A_FAMILY = 5  # walks for each family that survives to the event
_FLAT_ALLOWANCE = 8000  # extra evaluations for a search that has no estimate to start from
# The test fails if its second moment exceeds the fit's own times the first, plus the second.
_SURPRISE = 3, 6
# The final draws should be expected to hold this many states with the test's largest weight.
_SIGHTINGS = 10


@dataclass(frozen=True)
class Proposal:
    """A proposal is a mixture, with what is known of the relative variance of one draw's weight.

    `own_variance` comes from the mixture's own training draws, which cannot show a region that it
    never visits.
    """

    mixture: Mixture
    own_variance: float
    tested_variance: float = math.nan
    """This comes from independent states in the event. It is NaN if there were none."""
    largest_weight: float = 0.0
    """This is the largest weight among the test's states, over the event's probability."""

    @property
    def variance(self) -> float:
        """Return the larger of the two estimates of the relative variance."""
        return float(np.fmax(self.own_variance, self.tested_variance))

    @property
    def fewest_draws(self) -> float:
        """Return the draws that are needed to meet the test's heaviest states several times."""
        return _SIGHTINGS * self.largest_weight

    @property
    def passed(self) -> bool:
        """Return whether the test found not much more variance than the training draws did."""
        times, plus = _SURPRISE
        return self.tested_variance + 1 <= times * (self.own_variance + 1) + plus < math.inf

    def tested_on(self, states: Floats, log_probability: float, layout: Layout) -> "Proposal":
        """Return the proposal with the results of a test on states from the law given the event.

        For such states, the mean weight over the probability is the weights' relative second
        moment. The worst result of all the tests so far is kept.
        """
        with np.errstate(all="ignore"):
            log_weights = self.mixture.log_weights(states, layout) - log_probability
            variance = float(np.fmax(self.tested_variance, exp(log_of_mean(log_weights)) - 1))
        largest = max(self.largest_weight, exp(log_weights.max()))
        return replace(self, tested_variance=variance, largest_weight=largest)


class Trainer:
    """A trainer fits and tests proposals for one question, and keeps all the states it has seen.

    Creating it runs the first pilot: a few walks, and then widening if those stall. If `guarded`,
    an error at a far-out input ends a stage, and is not raised. `rtol` is the precision that the
    final estimate aims at, which sets the size of the tests.
    """

    def __init__(self, question: Probability, session: Session, rtol: float, guarded: bool) -> None:
        self._question, self._session, self._rtol = question, session, rtol
        self._guarded = guarded
        self.ending: Ending | None = None
        """This is set once a budget or an error has cut a stage short."""
        self._layout = Layout(input_space(question))
        self._evidence: list[Evidence] = []
        self._tests: list[pilots.Report] = []
        self._scored: Draws | None = None
        self._n_stages = 0
        self.log_probability = math.nan
        self.walked = self._walk(FIRST_WALKS, "pilot")
        self.widened: pilots.Report | None = None
        self._is_flat = self.walked.estimate.status == "stalled"
        if self._is_flat:
            self.widened = self._widen(None, _TEST_FAMILIES[0])
        if (first := self.widened or self.walked).reached:
            self._learn_from(first)
        self._note_stop([first])

    def _stage(self, purpose: str) -> Stage:
        """Return the next numbered stage, which has its own checkpoint key and random stream."""
        self._n_stages += 1
        label = f"importance sampling, {purpose} {self._n_stages}"
        return Stage(f"{purpose} {self._n_stages} of importance sampling ", label)

    def _walk(self, n_walks: int, purpose: str) -> pilots.Report:
        """Run `n_walks` walks to the event, as a new stage that is named after `purpose`."""
        stage = self._stage(purpose)
        return pilots.walk(self._question, n_walks, self._session, stage, self._guarded)

    def _note_stop(self, reports: list[pilots.Report]) -> None:
        """Set `ending` if a budget stopped any of these runs."""
        for report in reports:
            if report.estimate.status == "stopped":
                self.ending = "stopped", report.estimate._reason

    def _learn_from(self, report: pilots.Report) -> None:
        """Add a small run's states to the evidence, and keep its estimate if that is larger."""
        self._evidence.append(report.evidence)
        self.log_probability = float(np.fmax(self.log_probability, report.estimate.log_probability))

    @property
    def has_rare_faults(self) -> bool:
        """Return whether some discrete input seldom leaves its likeliest value."""
        return self._layout.has_rare_faults

    @property
    def has_evidence(self) -> bool:
        """Return whether any run has reached the event, so that a proposal can be fitted."""
        return bool(self._evidence)

    def _widen(self, log_expected: float | None, n_families: float) -> pilots.Report:
        """Make a small run of widening, sized so that about `n_families` families survive.

        `log_expected` is a guess at the event's log-probability, if there is one.
        """
        cost = float(np.polyval(_FAMILY_COST, self._layout.n_normals))
        allowance = max(n_families * min(cost, _MOST_FAMILY_COST), _LEAST_ALLOWANCE)
        size = n_families * _PARTICLES_A_FAMILY * (1 + self._layout.n_normals / _INPUTS_THAT_DOUBLE)
        if self._is_flat:
            allowance += _FLAT_ALLOWANCE
        if self._layout.has_rare_faults and self.has_evidence:
            allowance, size = allowance + n_families * _FAULT_COST, size * _FAULT_PARTICLES
        # Half of the budget is kept back, since the final draws need some too.
        allowance = min(allowance, self._session.evaluations_to_plan / 2)
        stage, size = self._stage("test"), int(size)
        return pilots.widen(self._question, log_expected, allowance, size, self._session, stage)

    def trained(self, per_variance: float) -> Proposal | None:
        """Fit a mixture, draw from it and refit, while that is cheap; return the proposal.

        The final draws will number `per_variance` times the weights' relative variance, and
        training stops at a share of that. Return None if a budget or an error cut a round short.
        """
        spent, growth, variance = 0, 1, math.inf
        wanted_size = _GOOD_SIZE + self._layout.n_normals
        for _ in range(_MAX_ROUNDS):
            mixture = self._fitted()
            by_size = _ROUND_A_DIMENSION * self._layout.n_inputs
            n = growth * max(_ROUND, by_size, _ROUND_A_COMPONENT * len(mixture.shares))
            if (mean := self._draw_from(mixture, n)) is None:
                return None
            spent, variance = spent + n, mean.relative_variance
            if mean.effective_size < wanted_size:
                growth = min(growth + 1, _MOST_GROWTH)
            elif spent > _ROUNDS_SHARE * per_variance * variance:
                break
            if spent + n > _ROUNDS_SHARE * self._session.evaluations_to_plan:
                break
        return Proposal(self._fitted(), variance)

    def _fitted(self) -> Mixture:
        """Fit a mixture to all the evidence, and add a widened law as a defensive component."""
        layout = self._layout
        exponent = exponent_for(self.log_probability, target_share(layout.n_normals))
        with np.errstate(all="ignore"):
            mixture = fitted(self._evidence, layout, self._scored)
            return mixture.joined(Component.widened(layout, exponent), _WIDE_SHARE)

    def _draw_from(self, mixture: Mixture, n: int) -> WeightedMean | None:
        """Make a training round of `n` draws, and add those in the event to the evidence.

        Return the mean of their weights, or None if the round was cut short.
        """
        start = partial(Sampling, self._question, mixture, True, n)
        model, stage = self._question.model, self._stage("round")
        run, ending = run_once(start, stage, self._session, model if self._guarded else None)
        if ending[0] != "complete":
            self.ending = ending
            return None
        self._scored = run.kept
        with np.errstate(under="ignore"):
            self._evidence.append(Evidence.of_weights(run.hits, run.log_weights))
        if run.mean.effective_size > _ROUGH_SIZE:
            self.log_probability = run.mean.log_mean
        return run.mean

    def tested(self, proposal: Proposal) -> Proposal | None:
        """Test the proposal on fresh states in the event, and return it with the results.

        The states come from widening, and from walks too if widening finds too little. Afterwards
        they join the evidence for later fits. Return None if a budget ran out.
        """
        fewest, by_rtol, by_component = _TEST_FAMILIES
        n_families = max(
            fewest, by_rtol / self._rtol, by_component * (len(proposal.mixture.shares) - 1)
        )
        report = self._widen(None if self._is_flat else self.log_probability, n_families)
        self.widened = report if report.reached or self.widened is None else self.widened
        self._note_stop(reports := [report])
        # Where widening finds less than there is, it cannot see all of the event.
        blind = not report.reached or excess(report.estimate, self.log_probability, 0) < -SIGMAS
        n_walks, walked = int(_WALKS_A_FAMILY * n_families), self.walked.estimate
        if (
            blind
            and not self.ending
            and n_walks * walked.n_evaluations / walked.n_walks
            < self._session.evaluations_to_plan / 2
        ):
            reports.append(self._walk(n_walks, "test"))
            self.walked = reports[-1] if reports[-1].reached else self.walked
        self._note_stop(reports)
        if self.ending:
            return None
        reports = [report for report in reports if report.reached]
        # One small test may miss a region that an earlier one saw, and that the fit still lacks.
        self._tests += reports
        for report in self._tests if reports else ():
            proposal = proposal.tested_on(report.states, self.log_probability, self._layout)
        for report in reports:
            self._learn_from(report)
        return proposal
