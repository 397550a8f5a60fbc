"""Arrays that carry labels, such as those of pandas, which is not imported for this."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from splitting._basics.types import Array

Labels: TypeAlias = Sequence[Hashable]
"""The labels of one axis. The default ones of pandas, 0, 1, 2 and so on, are always a `range`."""
_N_SHOWN = 5


class Order(NamedTuple):
    """The order that one axis of a user's array must be put in."""

    labels: Labels | None = None
    """None if there is nothing to align the axis with."""
    whose: str = ""
    """Where the labels come from, for an error."""
    allows_others: bool = False
    """Whether an axis that shares no label with these is read by position, and not refused.

    A function's result may name its columns for what they hold, as "du" and "dv" for "u" and "v".
    """


BY_POSITION = Order()


def aligned(
    table: Any,
    what: str,
    rows: Order = BY_POSITION,
    columns: Order = BY_POSITION,
    labels: Sequence[Labels | None] | None = None,
) -> Any:
    """Return a user's array with its rows and columns in the right order, if it has labels.

    Every array from a user that must match another comes through here. An axis with only the
    default labels is read by position, unless the other has the same numbers in another order.
    `labels` gives those of the rows and the columns, where they are not the table's own.
    """
    labels = labels or (labels_of(table, 0), labels_of(table, 1))
    for axis, order in enumerate((rows, columns)):
        if (places := _places(labels[axis], order, what)) is not None:
            table = np.asarray(table).take(places, axis)
    return table


def _places(labels: Labels | None, order: Order, what: str) -> Array | None:
    if labels is None or (wanted := order.labels) is None or labels == wanted:
        return None
    own, others = set(labels), set(wanted)
    if own != others and (isinstance(labels, range) or isinstance(wanted, range)):
        return None
    if order.allows_others and own.isdisjoint(others):
        return None
    return _order_of(labels, wanted, what, order.whose)


def labels_of(table: Any, axis: int) -> Labels | None:
    """Return the labels of a table's rows (axis 0) or columns (axis 1), or None if it has none."""
    index = getattr(table, ("index", "columns")[axis], None)
    if index is None or callable(index):  # as for a list
        return None
    labels, default = list(index), range(len(index))
    return default if labels == list(default) else labels


def names_of(table: Any, axis: int) -> Labels | None:
    """Return the labels of an axis, unless they are only the default ones."""
    labels = labels_of(table, axis)
    return None if isinstance(labels, range) else labels


def _order_of(labels: Labels, wanted: Labels, what: str, whose: str) -> Array:
    """Return the place of each of `wanted` among `labels`, or say how the two differ."""
    places, known = {label: i for i, label in enumerate(labels)}, set(wanted)
    faults = {
        "lack": [label for label in wanted if label not in places],
        "also have": [label for label in labels if label not in known],
        "repeat": [k for each in (labels, wanted) for k, n in Counter(each).items() if n > 1],
    }
    if found := [f"{verb} {_shown(some)}" for verb, some in faults.items() if some]:
        raise ValueError(
            f"the labels of {what} do not match {whose}: they {', and '.join(found)}. To go by "
            "position instead, pass a plain array."
        )
    return np.array([places[label] for label in wanted], np.intp)


def _shown(labels: Labels) -> str:
    more = f" and {len(labels) - _N_SHOWN:,} more" if len(labels) > _N_SHOWN else ""
    return ", ".join(map(repr, labels[:_N_SHOWN])) + more
