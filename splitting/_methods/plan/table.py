"""This module lists the methods, and the candidates for each type of question.

A new method is a folder, and a row here. Nothing else in the planner names a method.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from typing import Any

from splitting._basics.checks import one_of
from splitting._basics.diagnostics import advised
from splitting._methods.biasing.cycles import BiasedCycles
from splitting._methods.biasing.method import Biasing
from splitting._methods.cycles.mean_time import ByCycles
from splitting._methods.cycles.steady_state import ShareOfCycles
from splitting._methods.ensemble.drifting import Drifting
from splitting._methods.ensemble.method import Ensemble
from splitting._methods.ensemble.missions import Missions
from splitting._methods.exact.method import Exact
from splitting._methods.first_passage.method import ByHorizons
from splitting._methods.frame import (
    CycleLength,
    FirstPassage,
    LateTimes,
    MeanTime,
    Method,
    Probability,
    Quantile,
    Question,
    SteadyState,
    core_of,
    with_core,
)
from splitting._methods.importance.method import Importance
from splitting._methods.monte_carlo.method import PlainDraws
from splitting._methods.permutations import methods as permutations
from splitting._methods.permutations.question import PValue
from splitting._methods.plan.entry import Candidate
from splitting._methods.plan.planner import race
from splitting._methods.replay.method import Replay
from splitting._methods.surrogate.method import Surrogate
from splitting._methods.walks.method import Walks
from splitting._methods.walks.tails import WalksPastQuantile
from splitting._methods.widening.method import Tempering
from splitting._models.function.model import FunctionModel
from splitting._models.noise.model import NoiseModel
from splitting._models.paths.base import PathModel
from splitting._models.paths.jump import JumpModel
from splitting._models.simulation.model import SimulationModel
from splitting._runtime.session import Session


def _on_noise(question: Probability, session: Session, guarded: bool) -> Any:
    """Answer a question about a `NoiseModel`, by a race between the walks and widening.

    `Replay` calls this. Costs are counted in work, as they are for the path model itself.
    """
    model = question.model
    assert isinstance(model, NoiseModel)
    n = question.n_walks * session.settings.n_replicas * model.work_an_evaluation
    turn, price = _WIDENING_TURN * n, _WIDENING_PRICE * n
    rows = [
        Candidate(Walks(), _WALKS_TURN * n, is_guarded=guarded, is_checked=True),
        Candidate(Tempering(), turn, price, is_guarded=guarded or model.has_coordinate),
    ]
    candidates = [row for row in rows if _suits(row.method, question)]
    return race(question, candidates, [Tempering()], session, counts_work=True)[0]


METHODS: tuple[Method, ...] = (
    *(Walks(), WalksPastQuantile(), Biasing(), Tempering(), Importance()),
    *(Exact(), Ensemble(), Replay(_on_noise), Surrogate()),
)
"""A user can name these methods. Of two with one name, the first that applies is meant."""
NAMES = ("auto", *dict.fromkeys(method.name for method in METHODS))
_FOR_P_VALUES = (
    *(permutations.Enumeration(), permutations.MostExtreme(), permutations.PlainResamples()),
    *(permutations.WalksOnArrangements(is_patient=False), permutations.Tables()),
    permutations.WalksOnArrangements(is_patient=True),
)

# These are first turns, an entry price and a pilot's size for a function, in evaluations for each
# of `n_walks`. Ordinary walks take 15 to 70, and widening 30 to 200. Widening enters late, so that
# walks which only cross a few plateaus keep their record.
_WALKS_TURN, _WIDENING_TURN, _WIDENING_PRICE, _PLAIN_PILOT = 64, 120, 100, 4
# Importance sampling takes 5,000 to 50,000 evaluations, but far more time for each than the others.
# So with no `rtol` its price is at least `_LATE_IMPORTANCE` for each of `n_walks`, which lets it
# enter only after widening.
_IMPORTANCE_PRICE, _IMPORTANCE_TURN, _LATE_IMPORTANCE = 8000, 60_000, 105
# This is the `patience` of importance sampling when the user asked for it by name. It is under 1,
# so that the other methods take over later.
_NAMED_PATIENCE = 0.3
# For a path model, costs are in work. A first turn is about half a second, which solves most chains
# that people write. The walks may spend `_PATH_RECORD` on a record for another's result.
_PATH_TURN, _PATH_RECORD = 6e8, 1.5e8
# Replay is seldom the cheaper route, so it enters only when the others fail or are very slow.
_REPLAY_PRICE = 1e10
# These are for plain Monte Carlo: the paths in its pilot, the work of its first turn, and the least
# work that one path is assumed to take.
_PLAIN_PATHS, _PLAIN_TURN, _LEAST_PATH_WORK = 512, 3e7, 300
# A method that an earlier release began gets a first turn this many times longer, since that
# release gave up on a method only after about so long.
_OLD_TURNS = 300
# The surrogate is advised only for a budget this small, which is too small for any other method.
_FEW_EVALUATIONS = 3000
_CHECKERS = Tempering(), Missions(), Ensemble(), Replay(_on_noise)
_PLAIN_FOR_PATHS = PlainDraws(_PLAIN_PATHS, _LEAST_PATH_WORK)


def answer(question: Question, choice: Method | None, session: Session) -> Any:
    """Answer a question by the method that was chosen, or with None by the default."""
    rows = _by_default(question, session) if choice is None else _by_name(question, choice)
    candidates = _resumed([row for row in rows if _suits(row.method, question)], question, session)
    is_path = isinstance(question.model, PathModel)
    is_simulator = isinstance(question.model, SimulationModel)
    checkers = (_PLAIN_FOR_PATHS, *_CHECKERS, *[Walks()] * is_simulator)
    result, tried = race(question, candidates, checkers, session, counts_work=is_path)
    if not (core := core_of(result)).warnings:
        return result
    # The advice comes last, so that two methods cannot each recommend the other.
    untried = {each.name for each in METHODS if _suits(each, question)} - tried
    if choice is not None and not isinstance(choice, Importance):
        untried.add("auto")
    if (session.settings.max_evaluations or math.inf) > _FEW_EVALUATIONS:
        untried.discard("surrogate")
    return with_core(result, core._with(tuple(advised(d, untried) for d in core.diagnostics)))


def chosen_method(choice: str | Method, question: Question) -> Method | None:
    """Return the method that a user has named, or None for the default.

    A method that cannot answer the question is refused.
    """
    kinds = question, question.sampled_part
    if not isinstance(choice, Method):
        able = [each for each in METHODS if any(type(kind) in each.answers for kind in kinds)]
        if one_of("method", choice, ("auto", *dict.fromkeys(m.name for m in able))) == "auto":
            return None
        named = [method for method in able if method.name == choice]
        choice = next((method for method in named if method.applies_to(kinds[-1])), named[-1])
    choice.require(question if type(question) in choice.answers else kinds[-1])
    return choice


def _suits(method: Method, question: Question) -> bool:
    """Return whether the method answers this type of question, and applies to its model."""
    return type(question) in method.answers and method.applies_to(question)


def _by_default(question: Question, session: Session) -> Iterator[Candidate]:
    """Yield the candidates for `method="auto"`. Those that do not apply are dropped later."""
    match question:
        case Probability(model=PathModel()):
            yield from _for_paths(question, session)
        case Probability():
            yield from _for_functions(question, session)
        case Quantile():
            yield Candidate(WalksPastQuantile(), is_checked=True)
        case CycleLength():
            yield Candidate(Ensemble())
            yield Candidate(BiasedCycles(), is_last_resort=True)
        case MeanTime() | SteadyState() | FirstPassage():
            yield Candidate(Exact(), _PATH_TURN, is_guarded=True, is_quiet=True)
            yield Candidate(_by_parts(question, None), _PATH_TURN, _PATH_TURN)
        case PValue():
            for method in _FOR_P_VALUES:
                yield Candidate(method, is_quiet=True, is_last_resort=True)


def _for_functions(question: Probability, session: Session) -> Iterator[Candidate]:
    """Yield the default candidates for a probability, for any model that is not of paths."""
    n, has_rtol = question.n_walks * session.settings.n_replicas, bool(session.settings.rtol)
    if not Tempering().can_check(question):
        yield Candidate(Walks())
        return
    # With no `rtol`, walks that keep moving are the cheapest in time, and are never overtaken.
    turn = _WALKS_TURN * n
    yield Candidate(Walks(), turn, patience=has_rtol, is_checked=True, completing=2 * turn)
    # A wider law changes how many events a simulator has, and so more easily leads astray.
    is_simulator = isinstance(question.model, SimulationModel)
    turn, price = _WIDENING_TURN * n, _WIDENING_PRICE * n
    yield Candidate(Tempering(), turn, price, is_guarded=True, is_checked=is_simulator)
    if not _is_plain(question, session):
        return
    if is_function := _keeps_its_law(question.model):
        price = _IMPORTANCE_PRICE if has_rtol else max(_IMPORTANCE_PRICE, _LATE_IMPORTANCE * n)
        yield Candidate(Importance(), _IMPORTANCE_TURN, price, is_guarded=True)
    if is_function or is_simulator:
        pilot = max(_PLAIN_PATHS, _PLAIN_PILOT * n)
        yield Candidate(PlainDraws(pilot, 1), pilot, pilot, is_quiet=True)


def _for_paths(question: Probability, session: Session) -> Iterator[Candidate]:
    """Yield the default candidates for a probability about a path model."""
    model = question.model
    assert isinstance(model, PathModel)
    ends, has_walks = model.motion().ends, model.has_coordinate
    yield Candidate(Exact(), _PATH_TURN, is_guarded=True, is_quiet=True)
    # Unless the model lists its jumps, the walks can miss a rare large step and show no sign of
    # having done so.
    is_drawn = not isinstance(model, JumpModel)
    yield Candidate(
        Walks(), _PATH_TURN, is_checked=True, needs_agreement=is_drawn, completing=_PATH_RECORD
    )
    can_miss = ends.stop is not None or min(ends.horizon, -ends.lower) < math.inf
    if can_miss and _is_plain(question, session) and ends.home is None:
        yield Candidate(
            _PLAIN_FOR_PATHS, _PLAIN_TURN, _PLAIN_TURN, 10, is_guarded=True, is_quiet=True
        )
    yield Candidate(Missions(), _PATH_TURN, _PATH_TURN, patience=0, is_quiet=True)
    yield Candidate(Drifting(), _PATH_TURN, _PATH_TURN, patience=0, is_quiet=True, is_final=True)
    yield Candidate(Ensemble(), _PATH_TURN, _PATH_TURN, is_guarded=has_walks, is_checked=True)
    price = _REPLAY_PRICE
    yield Candidate(Replay(_on_noise), price, price, is_guarded=True, completing=price)
    yield Candidate(Biasing(), is_guarded=True, is_last_resort=True)


def _is_plain(question: Probability, session: Session) -> bool:
    """Return whether the call sets no option that shows that the user wants splitting."""
    return session.settings.n_replicas == 1 and question.estimator == "non-strict"


def _keeps_its_law(model: object) -> bool:
    """Return whether this is a `FunctionModel`, and no subclass that draws in its own way."""
    return isinstance(model, FunctionModel) and all(
        getattr(type(model), name) is getattr(FunctionModel, name)
        for name in ("draw", "draw_above")
    )


def _by_name(question: Question, choice: Method) -> Iterator[Candidate]:
    """Yield the candidates when the user has named a method: that method, and its fallbacks."""
    match question, choice:
        case CycleLength(), _:
            yield from [Candidate(choice)] * isinstance(choice, Ensemble)
            yield Candidate(BiasedCycles(), is_last_resort=True)
        case MeanTime() | SteadyState() | FirstPassage(), _ if type(question) not in choice.answers:
            yield Candidate(_by_parts(question, choice))
        case Probability(), Walks():
            others = (each.name for each in _CHECKERS if each.can_check(question))
            yield Candidate(Walks(alternative=next(others, None)))
        case Probability(), Ensemble():
            yield Candidate(Missions(choice.features), is_quiet=True)
            yield Candidate(Drifting(choice.features), is_quiet=True, is_final=True)
            yield Candidate(choice, is_last_resort=True)
        case Probability(), Importance():
            # Importance sampling gives way if its proposal fails, or if it would cost far more than
            # another method.
            price = _WIDENING_TURN * question.n_walks
            yield Candidate(choice, _IMPORTANCE_TURN, patience=_NAMED_PATIENCE, is_final=True)
            yield Candidate(Walks(), price, price, is_checked=True)
            yield Candidate(Tempering(), price, price, is_guarded=True)
        case _:
            yield Candidate(choice)


def _by_parts(question: Question, choice: Method | None) -> Method:
    """Return the method that samples its way to an answer by asking simpler questions."""

    def ask(part: Question, session: Session) -> Any:
        return answer(part, choice, session)

    if isinstance(question, FirstPassage):
        return ByHorizons(ask, notes_times=choice is None or LateTimes in choice.answers)
    return ShareOfCycles(ask) if isinstance(question, SteadyState) else ByCycles(ask)


def _resumed(candidates: list[Candidate], question: Question, session: Session) -> list[Candidate]:
    """Return the candidates, reordered to go on with the method that an old checkpoint had begun.

    A checkpoint from before this planner holds runs but no decisions. The ids of its stages show
    which method those runs belong to.
    """
    checkpoint, name = session.checkpoint, f"{question.name}, begun"
    if name not in checkpoint.decisions:
        ids = [stored.rstrip("0123456789.") for stored in checkpoint.unclaimed]
        owners = [i for id in ids for i, c in enumerate(candidates) if id in c.method.stage_ids]
        checkpoint.decisions[name] = owners[-1] if owners else None
    if (begun := checkpoint.decisions[name]) is None or len(candidates) == 1:
        return candidates
    first = candidates[begun]
    first = replace(first, turn=_OLD_TURNS * first.turn, is_last_resort=False, is_begun=True)
    # The exact solve, which leaves nothing in a file, keeps its place at the front.
    front = list(takewhile(lambda each: not each.method.stage_ids, candidates))
    return [*front, first, *(c for i, c in enumerate(candidates) if len(front) <= i != begun)]
