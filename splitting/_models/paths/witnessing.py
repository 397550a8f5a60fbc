"""Leaving some states of whole paths for a checkpoint to test its model on."""

from splitting._basics.types import Array, Bools
from splitting._models.paths.start import Start
from splitting._runtime.context import Context


def witness(context: Context, start: Start, visited: Array, last: Array, hits: Bools) -> None:
    """Offer points that paths went through, and their last points, of which some are `hits`."""
    for kind, points in ("visited", visited), ("hit", last[hits]), ("ended", last[~hits]):
        context.witnesses.add(kind, start.unpadded(points))
