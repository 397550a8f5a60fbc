"""Progress bars."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def counter(total: int, unit: str, shown: bool) -> Iterator[Callable[[int], object]]:
    """Yield a function that takes the amount of work just done. Without a unit, show a share."""
    if not shown:
        yield lambda _: None
        return
    from tqdm.auto import tqdm

    form = None if unit else "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(total=total, unit=unit, bar_format=form, leave=False) as bar:
        yield bar.update
