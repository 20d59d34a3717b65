"""The readers' caches, whose keys are cells, and so can be people's ids."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

CELLS_KEPT = 8192  # by each cache
_Meaning = TypeVar("_Meaning")

_emptiers: list[Callable[[], None]] = []


def cell_cache(read: Callable[[str], _Meaning]) -> Callable[[str], _Meaning]:
    """Remember what recent cells meant, until `forget_cells`."""
    cached = lru_cache(CELLS_KEPT)(read)
    _emptiers.append(cached.cache_clear)
    return cached


def forget_cells() -> None:
    for empty in _emptiers:
        empty()
