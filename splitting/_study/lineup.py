"""This module turns the `methods` that a user lists into a comparison's rows and samplers."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias, get_args

from splitting._basics.checks import one_of
from splitting._methods.frame import Probability
from splitting._study.own_function import OwnFunction, OwnSampler, name_of, require_two_arguments
from splitting._study.samplers import (
    CrudeSampler,
    LevelSampler,
    NamedSampler,
    Sampler,
    SmoothedSampler,
    WalkSampler,
)

MethodName: TypeAlias = Literal[
    "non-strict",
    "strict",
    "pure-poisson",
    "uncorrected",
    "uncorrected-strict",
    "subset-simulation",
    "smoothed-splitting",
    "adaptive-splitting",
    "monte-carlo",
    "widening",
    "importance",
    "ensemble",
    "replay",
]
Choice: TypeAlias = MethodName | Literal["all"] | OwnFunction
METHODS: tuple[MethodName, ...] = get_args(MethodName)
# These are the variants of splitting, and take about as long as one another.
_BY_DEFAULT = METHODS[: METHODS.index("monte-carlo")]


class Lineup(NamedTuple):
    """A lineup holds the rows of a comparison, and the samplers whose runs fill them."""

    rows: tuple[str, ...]
    """These are the names of the rows, in the order that the user gave."""
    samplers: tuple[Sampler, ...]


def lineup_of(
    methods: Choice | Iterable[Choice] | None, question: Probability, p0: float
) -> Lineup:
    """Check `methods` against the question, and return the rows with their samplers."""
    refusals = {name: _refusal(_sampler_of(name, p0), question) for name in METHODS}
    applicable = [name for name in METHODS if refusals[name] is None]
    if methods is None:
        methods = [name for name in applicable if name in _BY_DEFAULT]
        # A path model with no coordinate cannot be split by levels, but other methods apply. If
        # crude Monte Carlo alone does, there is nothing to compare, and the walks say why.
        methods = methods or (applicable if len(applicable) > 1 else ["non-strict"])
    choices = _listed(methods, applicable)
    names = [choice for choice in choices if isinstance(choice, str)]
    for name in names:
        if refusal := refusals[name]:
            raise ValueError(f"{refusal} The methods that apply are {', '.join(applicable)}.")
    samplers: list[Sampler] = []
    for choice in choices:
        if isinstance(choice, str):
            samplers.append(_sampler_of(choice, p0))
        else:
            taken = [*names, *(sampler.rows[0] for sampler in samplers)]
            samplers.append(OwnSampler((_unused(name_of(choice), taken),), choice))
    return Lineup(tuple(sampler.rows[0] for sampler in samplers), _sharing_walks(samplers))


def _sampler_of(name: MethodName, p0: float) -> Sampler:
    """Return the sampler that runs the named method. Only classical splitting uses `p0`."""
    match name:
        case "non-strict" | "pure-poisson" | "uncorrected":
            return WalkSampler((name,), strict=False)
        case "strict" | "uncorrected-strict":
            return WalkSampler((name,), strict=True)
        case "subset-simulation" | "adaptive-splitting":
            return LevelSampler((name,), p0, name)
        case "smoothed-splitting":
            return SmoothedSampler((name,), p0)
        case "monte-carlo":
            return CrudeSampler((name,))
        case _:
            return NamedSampler((name,))


def _refusal(sampler: Sampler, question: Probability) -> str | None:
    """Return why the sampler cannot answer the question, or None if it can."""
    try:
        sampler.require(question)
    except ValueError as error:
        # That advice is for `probability`; a comparison has no such method.
        return str(error).removesuffix(' Use method="auto".')
    return None


def _listed(
    methods: Choice | Iterable[Choice], applicable: list[MethodName]
) -> list[MethodName | OwnFunction]:
    """Return the choices as a list without repeats, in which "all" has been spelt out."""
    if isinstance(methods, str) or callable(methods) or not isinstance(methods, Iterable):
        methods = [methods]
    choices: list[MethodName | OwnFunction] = []
    for method in methods:
        if callable(method):
            require_two_arguments(method)
        else:
            one_of("each method that is not a function", method, (*METHODS, "all"))
        for choice in applicable if method == "all" else [method]:
            if choice not in choices:
                choices.append(choice)
    if not choices:
        raise ValueError("methods is empty")
    return choices


def _unused(name: str, taken: list[str]) -> str:
    """Return the name, with a number after it if another row has it, as two lambdas would."""
    candidates = [name, *(f"{name} {number}" for number in range(2, len(taken) + 2))]
    return next(each for each in candidates if each not in taken)


def _sharing_walks(samplers: list[Sampler]) -> tuple[Sampler, ...]:
    """Merge the samplers that read the same kind of walk, so that those walks run only once."""
    merged: dict[object, Sampler] = {}
    for sampler in samplers:
        kind = sampler.strict if isinstance(sampler, WalkSampler) else sampler.rows
        earlier = merged[kind].rows if kind in merged else ()
        merged[kind] = replace(sampler, rows=earlier + sampler.rows)
    return tuple(merged.values())
