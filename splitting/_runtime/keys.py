"""A key is the 128-bit seed of a run.

Each run makes its own generator from its key, so that a checkpoint can store that generator.
"""

import numpy as np

from splitting._basics.types import Seed


def draw_key(rng: Seed) -> int:
    """Return a 128-bit key drawn from a user's seed or generator."""
    generator = np.random.default_rng(rng)
    # For PCG64 the raw bits are those that `integers` gives, and take a tenth of the time.
    if type(generator.bit_generator) is np.random.PCG64:
        return int(
            generator.bit_generator.random_raw() << 64 | generator.bit_generator.random_raw()
        )
    high, low = generator.integers(2**64, size=2, dtype=np.uint64).tolist()
    return int(high << 64 | low)


def derived_key(key: int, *labels: int) -> int:
    """Return the key of an independent stream, which depends only on `key` and the labels."""
    return draw_key(np.random.SeedSequence(key, spawn_key=labels))
