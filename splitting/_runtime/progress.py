"""This module shows progress bars on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from splitting._basics.logarithms import readable


@contextmanager
def counter(total: int, unit: str, shown: bool) -> Iterator[Callable[[int], object]]:
    """Show a bar for `total` units of work, and yield a function that takes each amount done.

    With an empty `unit` the bar shows only a percentage and times. Unless `shown`, there is no bar.
    """
    if not shown:
        yield lambda _: None
        return
    from tqdm.auto import tqdm

    form = None if unit else "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(total=total, unit=unit, bar_format=form, leave=False) as bar:
        yield bar.update


def at_level(level: float, log_probability: float) -> str:
    """Return the progress text for a run that has reached this level with this probability."""
    return f"level {level:.6g}, probability {readable(log_probability, 3)}"


class Meter:
    """This progress line shows a run's evaluations, its level and its estimate so far.

    It has no total, since a run's length is not known beforehand. Unless `shown`, its methods do
    nothing. `stage` is the text that begins the line, and `unit` names what is counted.
    """

    def __init__(self, shown: bool, stage: str = "", unit: str = "evaluations") -> None:
        self._stage = stage
        self._bar: Any = None
        if shown:
            from tqdm.auto import tqdm

            form = "{desc}{n:,} " + unit + " in {elapsed}{postfix}"
            self._bar = tqdm(bar_format=form, miniters=1)
            self.label("")

    def label(self, text: str) -> None:
        """Set the text that follows the stage's name at the start of the line."""
        if self._bar is not None:
            self._bar.desc = "".join(f"{part}: " for part in (self._stage, text) if part)

    def count(self, n_evaluations: int) -> None:
        """Add these evaluations to the count."""
        if self._bar is not None:
            self._bar.update(n_evaluations)

    def reach(self, n: int) -> None:
        """Raise the count to `n`, unless it is there already."""
        if self._bar is not None:
            self._bar.update(max(0, n - self._bar.n))

    def show(self, text: str) -> None:
        """Set the text at the end of the line."""
        if self._bar is not None:
            self._bar.postfix = text

    def __enter__(self) -> "Meter":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
