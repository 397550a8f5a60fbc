"""Carry out one run of widening, a batch at a time."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from splitting._basics.diagnostics import COMPLETE, Ending, diagnostic
from splitting._basics.logarithms import readable
from splitting._basics.types import Array, Floats, State
from splitting._inference.curve import MIN_FAMILIES, few_families
from splitting._inference.intervals import WalkInterval
from splitting._inference.outright import no_estimate
from splitting._inference.results import Estimate
from splitting._inference.rounding import NearScores
from splitting._kernels.particles.weights import correlation, tempered
from splitting._methods.frame import N_RESCORED, MethodRun, Probability
from splitting._methods.widening.population import Population
from splitting._methods.widening.search import WIDEST, Search, target_share
from splitting._models.abilities import Rescores, can
from splitting._models.calls import samples_of, widened
from splitting._models.protocol import Draws
from splitting._models.widened import VariesInLength, WidenedLaw
from splitting._runtime.context import Context
from splitting._runtime.settings import Settings

# A step of narrowing keeps this share of the effective sample size: less loses families, and more
# takes more steps. With many normals the step is set beforehand, and is cut only if it keeps less
# than the second share.
KEPT, _LEAST_KEPT, _MANY_NORMALS = 0.7, 0.35, 8
_CORRELATION = 0.35  # the target correlation of a state's energies before and after its moves
_DRAWS_A_PARTICLE = 300  # the most draws for each particle that are spent on finding founders
_LEAST_SHARE = 1e-4  # finding founders is given up if under this share of draws are in the event
_FEWEST_FOUNDERS = 5  # from fewer, the variance cannot be estimated
_BATCH_VALUES = 2**21  # 16 MB
# When climbing, a level keeps this share of the states, and this many rounds at one level stall.
_CLIMB_SHARE, _CLIMB_PATIENCE = 0.5, 100
_STATE_COPIES = 5  # copies of the states that a move holds at once


@dataclass(frozen=True)
class TemperingDetails:
    """These are the `details` of an estimate by widening."""

    n_particles: int
    n_founders: int
    """This many draws under the widest law founded the population."""
    width: float
    """A standard normal input has this standard deviation under that law."""

    @property
    def effort(self) -> str:
        """Return the size of the run in words, for the printed result."""
        return f"{self.n_particles:,} particles"


def _renamed(state: State) -> State:
    """Return a stored state with the key "sharpness", of checkpoint format 2, as "exponent"."""
    return {"exponent" if key == "sharpness" else key: value for key, value in state.items()}


def usual_step(n_normals: float) -> float:
    """Return the share by which a step of narrowing raises the exponent, for so many normals."""
    return math.sqrt(-2 * math.log(KEPT) / n_normals)


def _next_step(law: WidenedLaw, population: Population) -> tuple[float, float, float, Floats]:
    """Choose the next step of narrowing, so that enough of the effective sample size is kept.

    Return the rise in the exponent, the new exponent, the log of the factor for the estimate, and
    the states' weights.
    """
    old, energies = population.exponent, law.energies(population.states)
    lengths = law.lengths(population.states) if can(law, VariesInLength) else None
    n_normals = law.n_normals if lengths is None else float(lengths.mean())
    most, kept = 1 - old, KEPT
    if n_normals >= _MANY_NORMALS:
        # Steps that are fitted to the population bias it, and here there are many. So take
        # the one that suits the law itself, unless it turns out far too long.
        most, kept = min(most, old * usual_step(n_normals)), _LEAST_KEPT
    # Each state's own normaliser is part of its weight: to first order here, and exactly below.
    slopes = energies if lengths is None else energies - lengths / (2 * old)
    step, log_factor, weights = tempered(slopes, most, kept)
    new = 1.0 if step >= 1 - old else old + step
    if lengths is not None:
        log_weights = lengths / 2 * math.log(new / old) - step * energies
        weights = np.exp(log_weights - log_weights.max())
        log_factor = float(log_weights.max() + np.log(weights.mean()))
    return step, new, log_factor + (law.log_normaliser(old) - law.log_normaliser(new)), weights


class TemperingRun(MethodRun):
    """This is one run of widening with `size` particles.

    It searches for a wide enough law, gathers founders in the event, and narrows the law back. If
    plain draws never reach the event and the law has `climbs_at`, the population *climbs* to the
    event by levels instead, as in adaptive multilevel splitting.
    """

    def __init__(self, question: Probability, size: int, key: int) -> None:
        super().__init__(key)
        law, threshold = widened(question.upward_model), question.threshold
        assert law is not None
        self.law, self.threshold, self.size = law, threshold, size
        self.search = Search(target_share(self.law.n_normals), self.law.climbs_at or WIDEST)
        self.population: Population | None = None
        self._found: list[Draws] = []
        self._n_found = self._n_drawn = self._idle_rounds = 0
        self._level = threshold.bound
        """Every score in the population is at or above this level."""
        self._has_failed = False
        self._near = NearScores(threshold)

    def ending(self, settings: Settings) -> Ending | None:
        """Return how the run has ended, or None until it fails or is back at the model's law."""
        if self._has_failed:
            few = f"{self._n_found} of {self._n_drawn:,} draws under a wider law were in it"
            stuck = f"no state got past the score {self._level:g}"
            return "stalled", diagnostic("not-reached", how=stuck if self.population else few)
        at_home = self.population is not None and self.population.exponent == 1
        return COMPLETE if at_home and not self.is_climbing else None

    @property
    def is_climbing(self) -> bool:
        """Return whether there is a population whose level is still short of the event."""
        return self.population is not None and not self._level >= self.threshold.bound

    def share_to_go(self) -> float:
        """Return a lower bound on the remaining cost, over the cost so far, or 0 if unknown.

        It counts the draws that the founders still need, and the fewest moves of narrowing back.
        """
        if not self.search.found or self.is_climbing:
            return 0
        to_go, exponent = 0.0, (self.population or self.search).exponent
        if self.population is None:
            share = (self._n_found + 3) / (self._n_drawn + 3 / self.search.share)
            to_go = min((self.size - self._n_found) / share, self.most_draws() - self._n_drawn)
        if self.law.n_normals:
            step = usual_step(self.law.n_normals)
            n_steps = max(0, -math.log(exponent) / math.log1p(step) - 1)
            to_go += n_steps * self.size * self.law.move_range[0]
        return to_go / max(1, self.context.n_evaluations)

    def progress(self) -> str:
        """Return a few words for the progress bar: the law's width, and what has been found."""
        if self.population is None:
            return f"width {self.search.exponent**-0.5:.3g}, {self._n_found} in the event"
        width, log_probability = self.population.exponent**-0.5, self.population.log_probability
        return f"width {width:.3g}, probability {readable(log_probability, 3)}"

    def advance(self) -> None:
        """Make one batch of the present phase: searching, founding, climbing or narrowing."""
        if not self.search.over:
            scores = self._draw(self.search.n_draws, self.search.exponent).scores
            self.search.note(int(np.count_nonzero(scores >= self.threshold.bound)))
        elif self.population is None and (self.search.found or self.law.climbs_at is None):
            self._gather()
        elif self.population is None:
            exponent, n = self.search.least, self.n_climbers()
            self.population = Population.founded(self._draw(n, exponent), n, exponent)
            self._level = float(self.population.scores.min())
        elif self.is_climbing:
            self._climb(self.population)
        else:
            self.population = self._batch(self._narrowed, self.population)

    def _batch(self, make: Any, *arguments: Any) -> Any:
        """Return `make(*arguments)`, as a batch that is wound back if it is interrupted."""
        return self.context.journal.batch(self.context, make, *arguments)

    def _draw(self, n: int, exponent: float) -> Draws:
        """Draw and score `n` independent states from the law at this exponent, as one batch."""
        draws: Draws = self._batch(self.law.draw, n, exponent, self.context)
        self.look_at(draws.scores)
        return draws

    def look_at(self, scores: Floats) -> None:
        """Note scores near the threshold, to warn later of ties that rounding has split."""
        self._near.add(-scores if self.threshold.lower_tail else scores)

    def most_draws(self) -> int:
        """Return the most draws that may be spent on finding founders."""
        return _DRAWS_A_PARTICLE * self.size

    def n_climbers(self) -> int:
        """Return the number of particles that climb by levels, if plain draws miss the event."""
        return self.size

    def effort(self, steps_left: float) -> tuple[int, int]:
        """Return the numbers of particles and of moves for the next step of narrowing.

        `steps_left` is about how many steps will follow that one.
        """
        return self.size, round(self.context.tuning.get("n_moves", self.law.move_range[1]))

    def _gather(self) -> None:
        """Draw one batch in search of founders, and found the population once `size` are in hand.

        Stopping at a number of hits biases their share, but by less than `1 / size`.
        """
        exponent, most = self.search.exponent, self.most_draws()
        share = (self._n_found + 1) / (self._n_drawn + 1 / self.search.share)
        n = max(self.search.n_draws, math.ceil((self.size - self._n_found) / share))
        n = min(n, 3 * self._n_drawn + math.ceil(self.size / self.search.share / 4))
        n = max(1, min(n, most - self._n_drawn, _BATCH_VALUES // self.law.n_inputs))
        states, scores = self._draw(n, exponent)
        hits = np.flatnonzero(scores >= self.threshold.bound)
        self._found.append(Draws(states.take(hits, axis=0), scores.take(hits)))
        n_found = self._n_found = self._n_found + len(hits)
        self._n_drawn += n
        is_too_rare = n_found + 3 + 2 * math.sqrt(n_found) < _LEAST_SHARE * self._n_drawn
        if n_found < self.size and self._n_drawn < most and not is_too_rare:
            return
        if n_found >= min(self.size, _FEWEST_FOUNDERS):
            self.population = Population.founded(self._founders(), self._n_drawn, exponent)
        else:
            self._has_failed = True
        self._found = []

    def _founders(self) -> Draws:
        """Return all the draws so far that were in the event, as one batch."""
        return Draws(*map(np.concatenate, zip(*self._found, strict=True)))

    def _climb(self, population: Population) -> None:
        """Raise the level so that about half of the population survives, and renew the rest.

        The estimate is multiplied by the share that actually survives, which is right for ties too.
        """
        scores = np.sort(population.scores)
        higher = scores[scores > self._level]
        level, idle_rounds = self._level, self._idle_rounds + 1
        if len(higher):
            level = max(higher[0], scores[-math.ceil(_CLIMB_SHARE * len(scores))])
            level, idle_rounds = float(min(level, self.threshold.bound)), 0
        if idle_rounds > _CLIMB_PATIENCE:
            self._has_failed = True
            return
        self.population = self._batch(self._raised, population, level)
        self._level, self._idle_rounds = level, idle_rounds

    def _raised(self, population: Population, level: float) -> Population:
        """Resample the states at or above `level` to the full size, and move them once."""
        kept, exponent = (population.scores >= level).astype(float), population.exponent
        population = population.resampled(
            kept, len(kept), math.log(kept.mean()), exponent, self.context.seed()
        )
        return population.moved(self.law, level, 1, self.context)

    def _narrowed(self, population: Population) -> Population:
        """Return the population after one step of narrowing: reweighted, resampled and moved."""
        context, old = self.context, population.exponent
        step, new, log_factor, weights = _next_step(self.law, population)
        # Steps grow about in proportion to the exponent.
        n, n_moves = self.effort(-math.log(new) / math.log1p(step / old))
        population = population.resampled(weights, n, log_factor, new, context.seed())
        if new == 1:
            return population
        return self.moved(population, n_moves)

    def moved(self, population: Population, n_moves: int) -> Population:
        """Move the population within the event, and retune the number of moves for next time."""
        law, tuning = self.law, self.context.tuning
        before = law.energies(population.states)
        population = population.moved(law, self.threshold.bound, n_moves, self.context)
        fewest, first, most = law.move_range
        excess = correlation(before, law.energies(population.states)) - _CORRELATION
        tuning["n_moves"] = min(most, max(fewest, tuning.get("n_moves", first) * math.exp(excess)))
        return population

    def estimate(self, ending: Ending) -> Estimate:
        """Return the run's result, which has a probability only if the run is complete."""
        estimate = no_estimate("widening", self.threshold, ending, self.size, self.n_evaluations)
        if ending[0] != "complete" or self.population is None:
            return estimate._adding(*self._near.diagnostics())
        variance, families = self.population.diagnosis()
        depth, width = -float(self.population.log_probability), self.search.exponent**-0.5
        return estimate._adding(
            *[few_families(families, MIN_FAMILIES, self.size)] * (families < MIN_FAMILIES),
            *self._near.diagnostics(),
            details=TemperingDetails(self.size, self.population.n_founders, width),
            log_probability=0.0 - depth,
            log_variance=variance,
            _interval=WalkInterval(depth, depth - variance / 2, variance, families, self.size),
            effective_families=families,
            samples=self.samples(self.population.states),
        )

    def samples(self, states: Array) -> Array | None:
        """Convert the final states to the samples that the user sees."""
        return samples_of(self.law, states, self.key)

    @property
    def bytes_per_walk(self) -> float:
        """Return about the most memory that the run holds for each particle."""
        return _STATE_COPIES * 8 * (self.law.n_inputs + 2)

    def state(self) -> State:
        """Return all that a checkpoint needs to resume the run."""
        return super().state() | {
            "search": asdict(self.search),
            "population": self.population and vars(self.population),
            "found": self._founders()._asdict() if self._found else None,
            "counts": [self._n_found, self._n_drawn, self._idle_rounds],
            "level": self._level,
            "failure": self._has_failed,
            "near": self._near.state(),
        }

    def restore(self, state: State) -> None:
        """Resume from what `state` returned."""
        super().restore(state)
        self.search = Search(**_renamed(state["search"]))
        self.population = state["population"] and Population(**_renamed(state["population"]))
        self._found = [Draws(**state["found"])] if state["found"] else []
        self._n_found, self._n_drawn, self._idle_rounds = state["counts"]
        self._level, self._has_failed = state["level"], bool(state["failure"])
        self._near.restore(state["near"])

    def rescored(self, context: Context) -> tuple[Floats, Floats] | None:
        """Return a few stored scores and their values now, to check a resumed run's model.

        Return None if there is no population yet, or if the law cannot score states again.
        """
        if self.population is None or not can(self.law, Rescores):
            return None
        rows = np.linspace(0, len(self.population.scores) - 1, N_RESCORED).astype(np.intp)
        return self.population.scores[rows], self.law.scores_of(
            self.population.states[rows], context
        )
