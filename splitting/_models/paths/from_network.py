"""This module compiles a reaction network into a `Chain` whose functions are formulas."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.expressions.algebra import with_constants_gathered
from splitting._models.expressions.timing import switching_times
from splitting._models.expressions.tree import (
    ONE,
    TIME,
    ZERO,
    Expression,
    applied,
    number,
    value_at,
    variable,
    variables_in,
)
from splitting._models.laws.adapter import is_law
from splitting._models.networks import pruning
from splitting._models.networks.network import LARGEST_COUNT, Network, Reaction, has_enough
from splitting._models.paths.breaks import NO_BREAKS
from splitting._models.paths.chain import BAD_EVENTS, Chain
from splitting._models.paths.formula_functions import (
    EventFunction,
    FormulaEnds,
    FormulaFunction,
    StepFormulas,
    Variables,
    digest_of,
)
from splitting._models.paths.start import Start
from splitting._models.paths.view import View

_PIECE = "the piece"  # the space keeps this from clashing with a user's name
_NUDGE = 1e-12  # a relative shift of a time: negligible, but well above rounding error


@dataclass(frozen=True)
class NetworkQuestion:
    """This pairs a network with its ends. `grid` has the breaks that the user gave, if any."""

    network: Network
    ends: FormulaEnds
    grid: Floats | None

    def chain(self, is_pruned: bool) -> tuple[Chain, Start, str]:
        """Return the chain, its start, and a hash of the chain for a checkpoint.

        A chain that `is_pruned` holds only the variables that its ends depend on.
        """
        usual = _usual_start(self.network)
        needed = self.ends.roots
        if not is_pruned or self._may_start_in_stop(usual):
            needed = [*needed, *self.network.shown.values()]
        network, kept = self.network, pruning.influencing(self.network, needed)
        if not kept:  # nothing that matters can change, but a state needs one component
            network, kept = replace(network, reactions=(), events=()), {next(iter(usual))}
        constants = {name: number(value) for name, value in usual.items() if name not in kept}
        network = pruning.restricted(network, kept)
        network, roots = pruning.with_values(network, constants, self.ends.roots)
        ends = self.ends.with_roots(roots).with_default_coordinate(usual, network.counts)
        breaks, times = self._pieces(network, ends, with_shown=not is_pruned)
        by_piece = applied("look up", variable(_PIECE)) if len(breaks) else ZERO
        timed, roots = pruning.with_values(network, {TIME.value: by_piece}, ends.roots)
        variables = Variables((*network.start, *[_PIECE] * (len(breaks) > 0)), (*times.tolist(),))
        return _assembled(timed, ends.with_roots(roots), variables, breaks)

    def _may_start_in_stop(self, usual: dict[str, float]) -> bool:
        """Return whether a path may start in `stop`.

        The first jump of any species may then end the path, so no species can be pruned.
        """
        if (stop := self.ends.stop) is None:
            return False
        is_random = any(is_law(self.network.start[name]) for name in variables_in(stop) & {*usual})
        return is_random or bool(value_at(stop, usual | {TIME.value: 0}))

    def _pieces(
        self, network: Network, ends: FormulaEnds, with_shown: bool
    ) -> tuple[Floats, Floats]:
        """Return the breaks, and the time that the formulas read in each piece.

        The breaks are the user's, and the times at which any formula switches.
        """
        named = [(f"the rate of {each.name!r}", each.rate) for each in network.reactions]
        named += [(each.name, each.trigger) for each in network.events]
        named += [("the target, the stop or the coordinate", root) for root in ends.roots]
        named += [(name, root) for name, root in network.shown.items() if with_shown]
        # An event that the state triggers can fire between breaks, so its values must not vary
        # smoothly with the time either.
        untimed = [e for e in network.events if variables_in(e.trigger) != {TIME.value}]
        named += [(each.name, value) for each in untimed for value in each.assignments.values()]
        times, is_smooth = switching_times([root for _, root in named])
        grid = NO_BREAKS if self.grid is None else self.grid
        if not any(is_smooth):
            return (breaks := np.union1d(times, grid)), np.append(0, breaks)
        if not len(grid):
            raise ValueError(
                f"{named[is_smooth.index(True)][0]} changes with the time in another way than by "
                "comparing it with a constant, but a jump chain's rates are constant between "
                "breaks. Give a grid of them, such as breaks=np.linspace(0, horizon, 101). The "
                "time is then the beginning of each piece."
            )
        # The grid is trusted for one more of its steps. A path that goes on longer is an error.
        end = (grid[-1] + np.diff(grid, prepend=0)[-1]) * (1 + _NUDGE)
        breaks = np.union1d([time for time in times if time < end], [*grid, end])
        # Read the time just after each piece begins, so that a formula that switches at the break
        # has its new value in spite of rounding.
        first = np.append(0, breaks[:-1])
        nudged = np.minimum(first + _NUDGE * breaks, np.nextafter(breaks, 0))
        return breaks, np.append(nudged, math.nan)


def _usual_start(network: Network) -> dict[str, float]:
    """Check that the species start as counts, and return a typical first state.

    A random component is given the mean of a few draws.
    """
    examples = Start(list(network.start.values())).examples()
    if examples.shape[1] != len(network.start):
        raise ValueError(
            "each law in the start must be that of a single number, but one is multivariate. Give "
            "each species a law of its own."
        )
    for name, values in zip(network.start, examples.T, strict=True):
        is_odd = (values % 1 != 0) | (values < 0) | (values > LARGEST_COUNT)
        if name in network.counts and is_odd.any():
            raise ValueError(
                f"the start of {name} must be a count, which is a whole number from 0 to 2**53, "
                f"but {'may be' if is_law(network.start[name]) else 'is'} {values[is_odd][0]:g}"
            )
    usual = np.where(np.ptp(examples, axis=0), examples.mean(axis=0), examples[0])
    return dict(zip(network.start, usual.tolist(), strict=True))


def _assembled(
    network: Network, ends: FormulaEnds, variables: Variables, breaks: Floats
) -> tuple[Chain, Start, str]:
    """Compile a network whose formulas read the time from the table of `variables`.

    Return the chain, its start, and a hash of the chain.
    """
    names, counts = variables.names, network.counts
    # A chain needs one kind of jump, even if nothing that matters can change.
    reactions = network.reactions or (Reaction("", {names[0]: 1}, ZERO),)
    changes = np.array([[each.changes.get(name, 0) for name in names] for each in reactions], float)
    laws = [_checked_rate(each) for each in reactions]
    if math.isnan(variables.table[-1]):  # the piece after the grid, in which a path is an error
        laws[0] = applied(
            "if", applied("less", variable(_PIECE), number(len(breaks))), laws[0], -ONE
        )
    rates = FormulaFunction(laws, variables)
    events = EventFunction(network.events, variables, counts) if network.events else None
    triggers = [e.trigger for e in network.events if variables_in(e.trigger) & counts]
    start = _start(network, variables, events)
    chain = Chain(
        changes,
        rates,
        replace(ends.compiled(variables), view=_view(network, variables, start.whole)),
        breaks=breaks,
        after_jump=events if triggers else None,
        after_break=events,
        explain=partial(_fault, reactions, variables),
        formulas=StepFormulas((*rates.roots, *triggers), variables),
    )
    programs = [each.program for each in (rates, *chain.ends.functions)]
    digest = digest_of(changes, *programs, *(events.table if events else ()))
    return chain, start, digest


def _checked_rate(reaction: Reaction) -> Expression:
    """Return a reaction's rate, negated wherever firing would take a count below 0.

    The kernels report any negative rate, so this catches the fault with no check of its own.
    """
    rate = with_constants_gathered(reaction.rate)
    return applied("if", has_enough(reaction.overdrawn), rate, -applied("abs", rate))


def _fault(reactions: Sequence[Reaction], variables: Variables, state: Array) -> str | None:
    """Return a clause that says why the rates are invalid in a state, or None if they are not."""
    [rates] = FormulaFunction([each.rate for each in reactions], variables).values(state[None])
    counts = dict(zip(variables.names, state.tolist(), strict=True))
    if math.isnan(variables.table[int(counts.get(_PIECE, 0))]):
        return (
            "the grid of breaks has ended, so the formulas no longer follow the time. Make it "
            "reach the last time that is asked about."
        )
    for reaction, rate in zip(reactions, rates.tolist(), strict=True):
        if not 0 <= rate < math.inf:
            return (
                f"the rate of the reaction {reaction.name!r} is {rate:g}, but a rate must be "
                "finite and not negative"
            )
        for name, change in reaction.changes.items():
            if rate and counts[name] + change < 0:
                return (
                    f"the reaction {reaction.name!r} would drive {name} below zero: it takes "
                    f"{-change} of {counts[name]:g}, and its rate is {rate:g}. Make its rate 0 "
                    "whenever there are too few of a reactant."
                )
    return None


def _start(network: Network, variables: Variables, events: EventFunction | None) -> Start:
    """Return the start, after any events that fire at the time 0."""
    values: list[Any] = list(network.start.values())
    is_timed = len(variables.names) > len(values)
    if events is not None and not all(each.is_true_before_start for each in network.events):
        values = _after_first_events(network, events, is_timed)
    assigned = {name for event in network.events for name in event.assignments}
    if assigned <= network.counts and all(is_law(v) or v.is_integer() for v in values):
        values = [value if is_law(value) else int(value) for value in values]
    start = Start(values)
    return start.with_hidden_zero() if is_timed else start


def _after_first_events(network: Network, events: EventFunction, is_timed: bool) -> list[Any]:
    """Return the start's values after the events at time 0, which must not involve randomness."""
    random = {name for name, value in network.start.items() if is_law(value)}
    first = np.array(
        [0 if is_law(v) else v for v in network.start.values()] + [0] * is_timed, float
    )
    state, truths = first.copy(), np.array([e.is_true_before_start for e in network.events], float)
    if not events.closure.fire_at_start(truths, state):
        raise ValueError(f"at the start, {BAD_EVENTS}")
    if not random:
        return [*state[: len(network.start)].tolist()]
    early = [each.trigger for each in network.events if not each.is_true_before_start]
    if random & variables_in(*early) or (state != first).any():
        raise ValueError(
            "the start cannot be random, since an event may fire at the time 0. Give each species "
            "a fixed first amount."
        )
    return list(network.start.values())


def _view(network: Network, variables: Variables, is_whole: bool) -> View:
    """Return the `View` that rebuilds the user's components from the variables that are held.

    `is_whole` says whether the held variables start as integers.
    """
    held, shown = tuple(network.start), list(network.shown.values())
    n_hidden = len(variables.names) - len(held)
    if shown == [variable(name) for name in held]:
        return View(n_hidden, held)
    is_whole &= all(
        e.operation == "variable" or (e.is_number and e.value.is_integer()) for e in shown
    )
    return View(n_hidden, held, partial(_expanded, FormulaFunction(shown, variables), is_whole))


def _expanded(shown: FormulaFunction, is_whole: bool, states: Array) -> Array:
    """Compute the user's components from held states, as integers if `is_whole`.

    `shown` gives each of those components in terms of the variables that the chain holds.
    """
    return shown.values(states).astype(np.int64 if is_whole else np.float64)
