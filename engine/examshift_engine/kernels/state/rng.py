"""Random numbers for kernels: a Weyl sequence, mixed by one wide multiplication.

Each search owns its state, so a seed gives the same run on any thread.
"""

import numpy as np

from examshift_engine.kernels.runtime import Bundle, inlined
from examshift_engine.kernels.runtime.intrinsics import high_product


class Rng(Bundle):
    counter: int


def new_rng(*seeds: int) -> Rng:
    entropy = [seed % 2**64 for seed in seeds]
    return Rng(counter=int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0] >> 1))


@inlined
def below(rng: Rng, limit: int) -> int:
    counter = rng.counter + 0x2D358DCCAA6C78A5
    rng.counter = counter
    other = counter ^ 0x4B33A62ED433D4A3
    word = high_product(counter, other) ^ (counter * other)
    return high_product(word, limit)


@inlined
def fraction(rng: Rng) -> float:
    """A number above 0 and at most 1."""
    return (below(rng, 1 << 53) + 1) * (1.0 / (1 << 53))
