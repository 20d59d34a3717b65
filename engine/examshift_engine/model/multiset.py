"""A multiset that is never altered, and whose next version costs only its differences."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

FEW_DIFFERENCES = 2048  # are copied in microseconds


@dataclass(frozen=True)
class Multiset:
    """`size` counts each member once. Versions share `_settled`, and `_recent` overrides it."""

    size: int = 0
    _settled: Mapping[Hashable, int] = field(default_factory=dict)
    _recent: Mapping[Hashable, int] = field(default_factory=dict)

    def shifted(self, by: Mapping[Any, int], weight: Callable[[Any], int] | None = None) -> "Multiset":
        """With so many more or fewer of each. `weight` is what a member adds to `size`, if not 1."""
        if not self._settled and not self._recent and weight is None:
            counts = {member: count for member, count in by.items() if count}
            return Multiset(len(counts), counts)
        size, settled, recent = self.size, self._settled, dict(self._recent)
        for member, more in by.items():
            if more:
                was = recent[member] if member in recent else settled.get(member, 0)
                recent[member] = was + more
                size += (bool(was + more) - bool(was)) * (weight(member) if weight else 1)
        if len(recent) <= max(FEW_DIFFERENCES, len(settled) // 32):
            return Multiset(size, settled, recent)
        merged = {**settled, **recent}
        for member in (member for member, count in recent.items() if not count):
            del merged[member]
        return Multiset(size, merged)
