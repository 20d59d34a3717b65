"""Random numbers for kernels: a Weyl sequence, mixed by one wide multiplication.

Each search owns its state, so a seed gives the same run on any thread.
"""

import numpy as np

from examshift_engine.kernels.runtime.bundle import Bundle
from examshift_engine.kernels.runtime.intrinsics import high_product
from examshift_engine.kernels.runtime.jit import inlined


class Dice(Bundle):
    state: int


def new_dice(*seeds: int) -> Dice:
    entropy = [seed % 2**64 for seed in seeds]
    return Dice(state=int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0] >> 1))


@inlined
def _word(dice: Dice) -> int:
    state = dice.state + 0x2D358DCCAA6C78A5
    dice.state = state
    other = state ^ 0x4B33A62ED433D4A3
    return high_product(state, other) ^ (state * other)


@inlined
def below(dice: Dice, limit: int) -> int:
    return high_product(_word(dice), limit)


@inlined
def fraction(dice: Dice) -> float:
    """A number above 0 and at most 1."""
    return (below(dice, 1 << 53) + 1) * (1.0 / (1 << 53))
