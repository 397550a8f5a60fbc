"""Diagnostics are the warnings and notes that a result carries besides its number."""

from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

from splitting._basics.messages import MESSAGES
from splitting._basics.types import Status


@dataclass(frozen=True)
class Diagnostic:
    """A diagnostic is a warning or a note about a result, with a code that a program can read.

    Attributes
    ----------
    code : str
        The kind of diagnostic, such as "few-families". Codes stay the same in later releases.
    severity : {"note", "warning"}
        A warning is a reason to doubt the result. A note only says how the result came about.
    message : str
        The explanation for a person to read. Its wording may change between releases.

    See Also
    --------
    SplittingWarning : The Python warning that is raised for each diagnostic that is a warning.

    Examples
    --------
    >>> import splitting as sp
    >>> estimate = sp.probability(sp.FunctionModel(lambda x: x[:, 0], 1), above=4, rng=0)
    >>> [(each.code, each.severity) for each in estimate.diagnostics]
    [('check-agreed', 'note')]
    """

    code: str
    severity: Literal["note", "warning"]
    message: str
    _helps: tuple[str, ...] = field(default=(), repr=False, compare=False)


Diagnostics: TypeAlias = tuple[Diagnostic, ...]
Ending: TypeAlias = tuple[Status, Diagnostic | None]
"""An ending is a run's status and, unless the run is complete, the diagnostic that says why not."""
COMPLETE: Ending = "complete", None
UNCODED = "uncoded"
"""This code is given to the messages of a result that was pickled before there were codes."""


def diagnostic(code: str, /, **figures: object) -> Diagnostic:
    """Return the diagnostic with this code, with `figures` filled into its message."""
    entry = MESSAGES[code]
    return Diagnostic(code, entry.severity, entry.template.format(**figures), entry.helps)


def explained(main: Diagnostic, *more: Diagnostic | None, first: bool = False) -> Diagnostic:
    """Return `main` with the messages of `more` added after its own, or before it if `first`."""
    others = [each for each in more if each is not None]
    parts = [*others, main] if first else [main, *others]
    helps = tuple(name for part in parts for name in part._helps)
    return replace(main, message=" ".join(part.message for part in parts), _helps=helps)


def advised(each: Diagnostic, untried: set[str]) -> Diagnostic:
    """Return the diagnostic with advice to try another method, if one in `untried` may help."""
    advice = next((f' Try method="{name}".' for name in each._helps if name in untried), "")
    return replace(each, message=each.message + advice, _helps=())


def is_sampling_noise(each: Diagnostic) -> bool:
    """Return whether a diagnostic arises from one run's draws, and averages out over replicas."""
    return MESSAGES[each.code].is_sampling_noise
