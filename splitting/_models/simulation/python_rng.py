"""Provide a `random.Random` that reads its numbers from a tape.

Most of the standard library's methods invert `random()` or call `_randbelow`, and so are smooth
once those two are. The ones that reject and try again are replaced, but for `vonmisesvariate`.
"""

import math
import operator
import random
from functools import partial
from typing import Any

from splitting._kernels.tapes.tape import Law, Reader, Sampler
from splitting._models.simulation.lazy import add_method
from splitting._models.simulation.numpy_rng import refuse_state

# stands in for the default of a parameter that must be given
_NEEDED = math.nan
# Each method's law, and its parameters with their defaults.
_LAWS: dict[str, tuple[str, dict[str, float]]] = {
    "binomialvariate": ("BINOMIAL", {"n": 1, "p": 0.5}),
    "expovariate": ("EXPOVARIATE", {"lambd": 1}),
    "gammavariate": ("GAMMAVARIATE", {"alpha": _NEEDED, "beta": _NEEDED}),
    "gauss": ("GAUSS", {"mu": 0, "sigma": 1}),
    "normalvariate": ("GAUSS", {"mu": 0, "sigma": 1}),
    "random": ("RANDOM", {}),
}
_PLAIN = random.Random(0)  # only to check arguments


class TapeRandom(random.Random):
    """This is the `rng` of a simulator with `api="random"`."""

    def __init__(self, reader: Reader) -> None:
        # Code that calls the base class directly then gets numbers that cannot be repeated, and is
        # caught like any other that draws from elsewhere.
        random.Random.seed(self)
        self._reader = reader

    seed = getstate = setstate = __reduce__ = refuse_state

    def _drawn(self, name: str, /, *arguments: Any, **options: Any) -> Any:
        """Draw for the method `name`, with arguments that the compiled sampler does not take.

        Wrong arguments raise the standard library's own error.
        """
        result, (law, parameters) = getattr(_PLAIN, name)(*arguments, **options), _LAWS[name]
        given = dict(zip(parameters, arguments, strict=False)) | options
        pair = [given.get(each, default) for each, default in parameters.items()]
        if law == "GAUSS":  # whose parameters may be arrays, or quantities with units
            return pair[0] + pair[1] * self.gauss()
        if law == "EXPOVARIATE":
            return self.expovariate(1) / pair[0]
        return result if math.isnan(result) else getattr(self, name)(*map(float, pair))

    def getrandbits(self, k: int, /) -> int:
        """Return an integer of `k` random bits, using one number of the tape for every 32."""
        _PLAIN.getrandbits(k := operator.index(k))
        number, n_words = 0, -(-k // 32)
        for _ in range(n_words):
            number = number << 32 | self._reader.bits() >> 32
        return number >> (32 * n_words - k)

    def _randbelow(self, n: int) -> int:
        """Return an integer from 0 to `n - 1`, without the base class's rejection loop."""
        if (index := self._reader.below(n)) is not None:
            return index
        # With 64 spare bits, scaling to n is as good as uniform.
        n_bits = n.bit_length() + 64
        return self.getrandbits(n_bits) * n >> n_bits


def _sampler(name: str, rng: TapeRandom) -> Sampler:
    """Build the generator's compiled method `name`, which must be a key of `_LAWS`."""
    law, parameters = _LAWS[name]
    defaults, general = (*parameters.values(), 1, 1)[:2], partial(rng._drawn, name)
    return Sampler(rng._reader, Law[law], tuple(parameters), defaults, general)


for _name in _LAWS.keys() & dir(random.Random):
    add_method(TapeRandom, _name, partial(_sampler, _name))
