"""A dictionary that knows its recent edits, so that two versions are compared without looking at the rest."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

_Value = TypeVar("_Value")
LONGEST_JOURNAL = 2048  # then a new one starts, which bounds memory at the price of a scan


class _Edit(NamedTuple):
    """The start of a journal has no `previous`. Copies share the edits that came before them."""

    key: str = ""
    previous: "_Edit | None" = None
    depth: int = 0


class Tracked(dict[str, _Value]):
    """Every way of altering it is noted, so it may be handed to anyone as a plain dictionary."""

    __slots__ = ("_last",)

    def __init__(self, entries: Mapping[str, _Value] | Iterable[tuple[str, _Value]] = ()) -> None:
        super().__init__(entries)
        self._last: _Edit = entries._last if isinstance(entries, Tracked) else _Edit()

    def edited_since(self, other: "Tracked[Any]") -> set[str] | None:
        """The keys edited on either side since they parted, or None if they share no journal."""
        keys, (one, two) = set[str](), (self._last, other._last)
        while one is not two:
            one, two = (one, two) if one.depth >= two.depth else (two, one)
            if one.previous is None:
                return None
            keys.add(one.key)
            one = one.previous
        return keys

    def _note(self, key: str) -> None:
        last = self._last
        self._last = _Edit(key, last, last.depth + 1) if last.depth < LONGEST_JOURNAL else _Edit()

    def __setitem__(self, key: str, value: _Value) -> None:
        super().__setitem__(key, value)
        self._note(key)

    def __delitem__(self, key: str) -> None:
        super().__delitem__(key)
        self._note(key)

    def pop(self, key: str, /, *default: Any) -> Any:
        self._note(key)
        return super().pop(key, *default)

    def popitem(self) -> tuple[str, _Value]:
        self._note((item := super().popitem())[0])
        return item

    def setdefault(self, key: str, default: Any = None, /) -> Any:
        self._note(key)
        return super().setdefault(key, default)

    def clear(self) -> None:
        super().clear()
        self._last = _Edit()

    def update(self, *entries: Any, **more: Any) -> None:
        super().update(given := dict(*entries, **more))
        if len(given) > LONGEST_JOURNAL:
            self._last = _Edit()
        else:
            for key in given:
                self._note(key)

    def copy(self) -> "Tracked[_Value]":
        return Tracked(self)

    def __ior__(self, entries: Any) -> "Tracked[_Value]":  # type: ignore[override]
        self.update(entries)
        return self

    def __or__(self, entries: Any) -> Any:
        return self.copy().__ior__(entries) if isinstance(entries, dict) else NotImplemented

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def with_entries(old: Mapping[str, _Value], entries: Mapping[str, _Value]) -> Tracked[_Value]:
    """A copy with these entries set, which keeps the journal of `old` if that has one."""
    new = Tracked(old)
    new.update(entries)
    return new
