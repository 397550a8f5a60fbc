"""These functions align labelled arrays, such as pandas tables, without importing pandas."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from splitting._basics.types import Array

Labels: TypeAlias = Sequence[Hashable]
"""These are the labels of one axis. Pandas's default labels, 0, 1, 2 and so on, are a `range`."""
# An error lists at most this many labels.
_N_SHOWN = 5


class Order(NamedTuple):
    """This is the order that one axis of a user's array must be put in."""

    labels: Labels | None = None
    """These are the labels in the wanted order, or None if the axis is read by position."""
    whose: str = ""
    """These words say where the labels come from, for use in an error message."""
    allows_others: bool = False
    """If true, an axis that shares no label with `labels` is read by position, not refused.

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

    Every array from a user that must match another comes through here. `what` names the array in
    an error. If the axis or its wanted order has only the default labels, the axis is read by
    position, unless both have the same numbers in different orders. `labels` gives the labels of
    the rows and of the columns, where they are not the table's own.
    """
    labels = labels or (labels_of(table, 0), labels_of(table, 1))
    for axis, order in enumerate((rows, columns)):
        if (places := _places(labels[axis], order, what)) is not None:
            table = np.asarray(table).take(places, axis)
    return table


def _places(labels: Labels | None, order: Order, what: str) -> Array | None:
    """Return the indices that put an axis with these labels in `order`, or None to leave it."""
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
    if index is None or callable(index):  # a list's `index` is a method
        return None
    labels, default = list(index), range(len(index))
    return default if labels == list(default) else labels


def names_of(table: Any, axis: int) -> Labels | None:
    """Return the labels of a table's axis, or None if it has none or only the default ones."""
    labels = labels_of(table, axis)
    return None if isinstance(labels, range) else labels


def _order_of(labels: Labels, wanted: Labels, what: str, whose: str) -> Array:
    """Return the index in `labels` of each of `wanted`. Raise `ValueError` if the two differ."""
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
    """Return the first few labels as text for an error message, with the number left out."""
    more = f" and {len(labels) - _N_SHOWN:,} more" if len(labels) > _N_SHOWN else ""
    return ", ".join(map(repr, labels[:_N_SHOWN])) + more
