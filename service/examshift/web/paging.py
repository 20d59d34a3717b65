"""One page of a long list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Page(Generic[_Item]):
    """`number` and `first` count from 1."""

    rows: Sequence[_Item]
    number: int
    pages: int
    first: int
    total: int


def paged(rows: Sequence[_Item], number: int | None, size: int = 50) -> Page[_Item]:
    """A number past either end gives the page at that end."""
    pages = max(1, -(-len(rows) // size))
    number = min(max(number or 1, 1), pages)
    start = (number - 1) * size
    return Page(rows[start : start + size], number, pages, start + 1, len(rows))
