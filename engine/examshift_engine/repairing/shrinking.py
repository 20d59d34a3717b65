"""Shrinking a list to a part that still has some property."""

from collections.abc import Callable
from typing import TypeVar

from examshift_engine.deadline import Deadline

_Item = TypeVar("_Item")


def shrink(items: list[_Item], will_do: Callable[[list[_Item]], bool], deadline: Deadline) -> list[_Item]:
    """Drop ever smaller runs of items, the last first."""
    run = len(items)
    while items:
        run = (run + 1) // 2
        for end in range(len(items), 0, -run):
            if not deadline.expired and will_do(rest := items[: max(0, end - run)] + items[end:]):
                items = rest
        if run == 1:
            break
    return items
