"""The 128 bits that decide a run. It has its own generator, which a checkpoint can store."""

import numpy as np

from splitting._basics.types import Seed


def draw_key(rng: Seed) -> int:
    generator = np.random.default_rng(rng)
    if type(generator.bit_generator) is np.random.PCG64:  # the same bits, in a tenth of the time
        return int(
            generator.bit_generator.random_raw() << 64 | generator.bit_generator.random_raw()
        )
    high, low = generator.integers(2**64, size=2, dtype=np.uint64).tolist()
    return int(high << 64 | low)


def derived_key(key: int, *labels: int) -> int:
    return draw_key(np.random.SeedSequence(key, spawn_key=labels))
