"""Check and align the data of a permutation test."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from splitting._basics.checks import whole_number
from splitting._basics.labels import BY_POSITION, Order, aligned, labels_of
from splitting._basics.types import Array


def samples_of(data: Any, kind: str, axis: int | None) -> list[Array]:
    """Return the user's samples as checked arrays, with the observations on the last axis.

    `axis` is where the observations lie in `data`, or None to flatten each sample. Any other axes
    stand for separate tests, and are broadcast to one shape.
    """
    given = list(data) if isinstance(data, Iterable) else [data]
    samples = [np.asarray(sample) for sample in given]
    if len(samples) < (2 if kind == "independent" else 1) or not all(s.ndim for s in samples):
        raise ValueError(
            "data must be a tuple of samples, as (x, y), or (x,) for one sample's signs"
        )
    for i, sample in enumerate(samples):
        if sample.dtype.kind not in "biuf":
            raise TypeError(f"sample {i} must hold real numbers, not {sample.dtype}")
        if not sample.size:
            raise ValueError(f"sample {i} is empty")
        if np.isnan(sample).any() or np.ma.is_masked(given[i]):
            raise ValueError(f"sample {i} has NaN or masked values; drop or fill them first")
    n_axes = max(sample.ndim for sample in samples)
    place = None if axis is None else whole_number("axis", axis, -n_axes, n_axes - 1) % n_axes
    for i in range(n_axes):
        if kind != "independent" or place not in (i, None):
            _align(samples, given, i - n_axes)
    if place is None:
        samples, n_axes, place = [sample.ravel() for sample in samples], 1, 0
    samples = [np.moveaxis(np.array(sample, ndmin=n_axes), place, -1) for sample in samples]
    sizes = [sample.shape[-1] for sample in samples]
    if kind != "independent" and len(set(sizes)) > 1:
        raise ValueError(f"paired samples must have the same length, not {sizes}")
    others = np.broadcast_shapes(*(sample.shape[:-1] for sample in samples))
    return [np.broadcast_to(sample, (*others, sample.shape[-1])) for sample in samples]


def _align(samples: list[Array], given: list[Any], axis: int) -> None:
    """Reorder `samples` in place, so that those with labels on this axis share one order.

    `given` holds the user's own objects, which have the labels. `axis` is negative.
    """
    first: Order | None = None
    for i, (sample, table) in enumerate(zip(samples, given, strict=True)):
        own = sample.ndim + axis
        if not hasattr(table, "iloc") or own < 0 or sample.shape[own] == 1:
            continue
        labels = labels_of(table, own) or ()
        first = first or Order(labels, f"those of sample {i}")
        # Two parts of one long table have other row numbers, and are paired by position.
        is_numbered = all(isinstance(each, Integral) for each in (*labels, *(first.labels or ())))
        order = first._replace(allows_others=is_numbered)
        rows, columns = (BY_POSITION, order) if own else (order, BY_POSITION)
        samples[i] = aligned(sample, f"sample {i}", rows, columns, (labels, labels))
