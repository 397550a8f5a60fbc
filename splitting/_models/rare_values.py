"""A doubt that no run can raise for itself: an input value too rare for any walk to have met."""

import math
from collections.abc import Iterable

from splitting._logarithms import readable

CLIFF = 0.01
"""A value with under this share of its neighbour's mass has no slope that leads to it."""
_SIGHTINGS = 5


def unmet(
    unseen: Iterable[tuple[str, float]], log_probability: float, n_walks: int
) -> tuple[str, ...]:
    """`unseen` names the rare values that no sample has, with their log-probabilities."""
    least, most = log_probability - math.log(10), math.log(_SIGHTINGS / n_walks)
    suspects = [(log_mass, name) for name, log_mass in unseen if least < log_mass < most]
    if not suspects:
        return ()
    log_mass, name = max(suspects)
    others = f" (and so may {len(suspects) - 1} more like it)" if len(suspects) > 1 else ""
    return (
        f"{name} has a probability of only {readable(log_mass, 2)}, so the walks may have missed "
        f"it{others}. If it can bring on the event, the result is too low. Fix it at each of its "
        "values in turn and weigh the results, or raise n_walks to "
        f"{readable(math.log(_SIGHTINGS) - log_mass, 2)}.",
    )
