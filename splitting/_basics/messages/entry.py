"""An entry holds the wording of one kind of diagnostic, and says how that kind is treated."""

from typing import Literal, NamedTuple


class Entry(NamedTuple):
    """This describes one kind of diagnostic, which is a warning unless `severity` says not."""

    template: str
    """This is the message, with fields for `str.format`."""
    severity: Literal["note", "warning"] = "warning"
    is_sampling_noise: bool = False
    """This is true if the warning arises from one run's draws, and not from the problem itself.

    Such a warning averages out over replicas, and a larger run or another method may not have it.
    """
    helps: tuple[str, ...] = ()
    """These methods may do better. The planner names the first that applies and was not tried."""


def note(template: str) -> Entry:
    """Return the entry for a remark that is no reason to doubt the result."""
    return Entry(template, "note")


def sampling_noise(template: str, helps: tuple[str, ...] = ()) -> Entry:
    """Return the entry for a warning that arises from one run's random draws."""
    return Entry(template, is_sampling_noise=True, helps=helps)
