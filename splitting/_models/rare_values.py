"""Warn of a discrete input value that is too rare for any walk to have drawn.

A run cannot notice such a value for itself, since it never sees it. Only the model knows that the
value exists.
"""

import math
from collections.abc import Iterable

from splitting._basics.diagnostics import Diagnostics, diagnostic
from splitting._basics.logarithms import readable
from splitting._models.abilities import Finding

CLIFF = 0.01
"""A tail has a cliff where its mass falls to under this share in one step.

The walks climb gradually, so nothing leads them to the values beyond a cliff.
"""
# A value is safely found if the walks' first draws are expected to hold it this many times.
_SIGHTINGS = 5
# A value whose probability is under this share of the estimate cannot change the estimate much.
_MATTERS = 0.1


def unmet(unseen: Iterable[tuple[str, float]], finding: Finding) -> Diagnostics:
    """Return a warning if the walks may have missed a rare value that could change the result.

    `unseen` holds a name and a log-probability for each rare value that no sample has. The warning
    names the likeliest suspect. Results of methods other than the walks get no warning.
    """
    if finding.n_walks is None or not math.isfinite(finding.log_probability):
        return ()
    least, most = (
        finding.log_probability + math.log(_MATTERS),
        math.log(_SIGHTINGS / finding.n_walks),
    )
    suspects = [(log_mass, name) for name, log_mass in unseen if least < log_mass < most]
    if not suspects:
        return ()
    log_mass, name = max(suspects)
    others = f" (and so may {len(suspects) - 1} more like it)" if len(suspects) > 1 else ""
    mass, enough = readable(log_mass, 2), readable(math.log(_SIGHTINGS) - log_mass, 2)
    return (diagnostic("rare-value", name=name, mass=mass, others=others, enough=enough),)
