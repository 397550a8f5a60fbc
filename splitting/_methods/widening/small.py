"""Fit a run of widening into a given number of evaluations, for cross-checks and pilots."""

import math

from splitting._basics.diagnostics import Ending, diagnostic
from splitting._basics.types import Array, Floats
from splitting._methods.frame import Probability
from splitting._methods.widening.population import Population
from splitting._methods.widening.search import exponent_for
from splitting._methods.widening.tempering import TemperingRun
from splitting._runtime.settings import Settings

_FEWEST = 16  # with fewer particles, all would soon belong to one family
# The search gets this share of the allowance, and finding founders this share of what is left.
_SEARCH_SHARE, _FOUNDING_SHARE = 0.3, 0.45
# The search may go this many times under the exponent that a half-space would need, if it had the
# expected probability.
_FURTHEST = 6


class SmallTempering(TemperingRun):
    """This run of widening chooses its particles and moves to fit `allowance` evaluations.

    If `log_expected` is given, the run only looks for an event that is about that likely or more.
    `size` is the most particles that it may use.
    """

    def __init__(
        self, question: Probability, log_expected: float | None, allowance: int, size: int, key: int
    ) -> None:
        super().__init__(question, size, key)
        self._allowance, self._depth, search = allowance, -(log_expected or 0), self.search
        if log_expected is None:
            return
        search.exponent = max(search.least, exponent_for(log_expected, search.share))
        search.least = self.law.climbs_at or max(search.least, search.exponent / _FURTHEST)

    @property
    def _left(self) -> int:
        """Return how many evaluations of the allowance remain."""
        return self._allowance - self.context.n_evaluations

    def ending(self, settings: Settings) -> Ending | None:
        """Return how the run has ended, or None. Cut the search short once its share is spent."""
        if ending := super().ending(settings):
            return ending
        search, searched = self.search, len(self.search.tried) * self.search.n_draws
        if not search.over and searched + search.n_draws > _SEARCH_SHARE * self._allowance:
            search.give_up()
        found_nothing = search.over and not (sum(search.hits) or self.law.climbs_at)
        if found_nothing or (self.is_climbing and self._left < self.n_climbers()):
            return "stalled", diagnostic("not-reached", how="its evaluations ran out")
        return None

    @property
    def _after_search(self) -> int:
        """Return the allowance less the evaluations that the search took."""
        return self._allowance - len(self.search.tried) * self.search.n_draws

    def most_draws(self) -> int:
        """Return the most draws to spend on founders, keeping some back for any narrowing."""
        return int(self._after_search * (_FOUNDING_SHARE if self.search.exponent < 1 else 1))

    def n_climbers(self) -> int:
        """Return how many particles the allowance can carry up the levels to the event."""
        return max(
            _FEWEST, min(self.size, int(_FOUNDING_SHARE * self._after_search / (1 + self._depth)))
        )

    def effort(self, steps_left: float) -> tuple[int, int]:
        """Return the particles and moves for the next step, sharing out what is left evenly."""
        assert self.population is not None
        for_each = self._left / (steps_left + 0.5) if steps_left else math.inf
        n, usual = len(self.population.scores), self.law.move_range[1]
        n = int(self.context.tuning.setdefault("size", max(_FEWEST, min(n, for_each / usual))))
        affordable = self.context.budget.planned_evaluations - self.context.n_evaluations
        most = int(min(self._left, 2 * usual * n, affordable))
        return n, int(max(0, min(for_each, most)) // n)

    def moved(self, population: Population, n_moves: int) -> Population:
        """Move the population without tuning the number of moves, which `effort` decides."""
        return population.moved(self.law, self.threshold.bound, n_moves, self.context)

    def look_at(self, scores: Floats) -> None:
        """Do nothing, since a small run does not report ties that rounding has split."""

    def samples(self, states: Array) -> None:
        """Return None, since a small run shows the user no samples."""
