"""Machine instructions that Numba does not offer to kernels. `compiler/instructions.py` emits them."""

# mypy: disable-error-code="empty-body"

from examshift_engine.kernels.runtime.views import Longs

LANES = 8  # 64-bit words in the widest vector register, of 512 bits


def count_bits(word: int) -> int:
    """How many bits are set."""


def lowest_bit(word: int) -> int:
    """The position of the lowest set bit."""


def shift_pair(high: int, low: int, places: int) -> int:
    """The low word after shifting two joined words right by `places` modulo 64."""


def high_product(first: int, second: int) -> int:
    """The high word of the unsigned 128-bit product."""


def sum_of_products(first: Longs, second: Longs, start: int) -> int:
    """Multiply the low halves of LANES words of two views, from `start`, and add up. Unchecked."""
