"""Find how wide the law must be for a few percent of plain draws to reach the event."""

import math
from dataclasses import dataclass, field

import scipy

WIDEST = 1e-3
"""At this least exponent, normals have a deviation of about 30, and log-odds of 700 become 0.7."""
# These are the target shares of draws in the event: with no normals, with few, and with very many.
_SHARES = 0.02, 0.04, 0.015
_HITS_A_ROUND = 8  # the hits that a round aims for, which gives the share to about a third
_STRIDE = 1.8  # the largest factor by which the exponent changes in a round
_MAX_ROUNDS = 20  # 12 strides cross the whole range
_EVEN = 0.5  # the share of a half-space under an endlessly wide law


def target_share(n_normals: int) -> float:
    """Return the share of plain draws that the widened law should put in the event.

    Narrowing back costs more with each normal input, so with many it pays to widen less.
    """
    return _SHARES[0] if not n_normals else max(_SHARES[2], min(_SHARES[1], 0.15 / n_normals**0.5))


def exponent_for(log_probability: float, share: float) -> float:
    """Return the exponent that would raise a half-space's probability to `share`.

    The half-space is in normal space, and has this log-probability at the exponent 1.
    """
    distance = -float(scipy.special.ndtri_exp(min(log_probability, math.log(share))))
    return float(scipy.special.ndtri(share) / distance) ** 2


@dataclass
class Search:
    """A search adjusts the exponent round by round, until about `share` of the draws are hits.

    A hit is a draw in the event. The exponent stays between `least` and 1, and `tried` and `hits`
    record each round.
    """

    share: float
    least: float
    exponent: float = 1.0
    tried: list[float] = field(default_factory=list)
    hits: list[int] = field(default_factory=list)
    over: bool = False
    found: bool = False
    """This is true if the share was reached. If not, `exponent` is the best guess."""

    @property
    def n_draws(self) -> int:
        """Return the number of draws in one round."""
        return math.ceil(_HITS_A_ROUND / self.share)

    def note(self, n_hits: int) -> None:
        """Record a round's number of hits, and then choose the next exponent or end the search."""
        self.tried.append(self.exponent)
        self.hits.append(n_hits)
        # The logarithm of the share falls about in proportion to the exponent.
        share = min(n_hits / self.n_draws, _EVEN / 2)
        change = math.log(self.share / _EVEN) / math.log(share / _EVEN) if n_hits else 0
        following = self.exponent * min(max(change, 1 / _STRIDE), _STRIDE)
        following = min(max(following, self.least), 1.0)
        enough = n_hits >= _HITS_A_ROUND / 2
        self.found = enough and (n_hits <= 2 * _HITS_A_ROUND or self.exponent == 1)
        stuck = following == self.exponent or len(self.tried) == _MAX_ROUNDS
        self.over, self.exponent = self.found or stuck, following
        if self.over and not self.found:
            self.give_up()

    def give_up(self) -> None:
        """End the search at the geometric mean of the exponents tried, weighted by their hits."""
        self.over = True
        if sum(self.hits):
            logs = (n * math.log(tried) for n, tried in zip(self.hits, self.tried, strict=True))
            self.exponent = math.exp(sum(logs) / sum(self.hits))
            self.found = max(self.hits) >= _HITS_A_ROUND / 2
