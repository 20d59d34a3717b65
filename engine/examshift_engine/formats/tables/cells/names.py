"""Matching an id in one table to the same id in another, though a spreadsheet has respelt it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cached_property

from examshift_engine.errors import InputError
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.tables.cells.literals import unquoted
from examshift_engine.formats.tables.cells.values import identifier, items
from examshift_engine.formats.tables.table import ReadState
from examshift_engine.messages import message

_MOST_HINTS = 10  # the search for a near miss is slow


class UnknownNameError(InputError):
    """An id that matches none of the known ones."""


def loose(name: str) -> str:
    """An id without what spreadsheets and typists lose: letter case, spacing and leading zeros."""
    if name.isascii() and name.isalnum():
        return name.lstrip("0") if name.isdigit() else name.lower()
    if number := re.fullmatch(r"([0-9]+)(\.0)?", name):
        return number[1].lstrip("0")
    if not name.isascii():
        name = unicodedata.normalize("NFKC", name)
    return "".join(name.casefold().split()).removesuffix(".")


def bare(name: str) -> str:
    """An id without its punctuation too. Numbers stay apart: room 1.11 is not room 11.1."""
    text = re.sub(r"(?<=[0-9])[\W_]+(?=[0-9])", "\0", unicodedata.normalize("NFKC", name).casefold())
    return re.sub(r"[^\w\0]|_", "", text)


class Names:
    """The known ids of one kind of thing."""

    def __init__(self, noun: str, known: Iterable[str], reading: ReadState) -> None:
        self._noun, self._known, self._reading = noun, set(known), reading
        self._hints: dict[str, str] = {}

    def __contains__(self, name: str) -> bool:
        if literal := unquoted(name):
            return literal in self._known or name in self._known
        return name in self._known or len(self._by_loose.get(loose(name), ())) == 1

    @cached_property
    def _by_loose(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        for name in self._known:
            found[loose(name)].append(name)
        return dict(found)

    def find(self, name: str) -> str | None:
        if (literal := unquoted(name)) in self._known:
            return literal
        if name in self._known:
            return name
        if name not in self:
            return None
        match = self._by_loose[loose(name)][0]
        self._reading.assume(
            f"{self._noun.capitalize()} ids that differ only in letter case, spaces or leading zeros "
            f"were matched, such as {quoted(name)} to {quoted(match)}.",
            ("respelt", self._noun),
        )
        return match

    def one(self, name: str) -> str:
        if found := self.find(name):
            return found
        if name not in self._hints and len(self._hints) < _MOST_HINTS:
            close = get_close_matches(name[:200], sorted(self._known)[:5000], n=1, cutoff=0.8)
            self._hints[name] = f" (did you mean {quoted(close[0])}?)" if close else ""
        params = {"noun": self._noun, "name": quoted(name), "hint": self._hints.get(name, "")}
        raise UnknownNameError(message("unknown_name", "there is no {noun} {name}{hint}", **params))

    def or_new(self, name: str) -> str:
        return self.find(name) or identifier(name)

    def split(self, cell: str) -> list[str]:
        """The ids in a cell, as typed. A known id is never cut."""
        if cell in self:
            return [cell]
        found: list[str] = []
        for item in items(cell, lambda item: item not in self):
            cuts = (re.split(pattern, item) for pattern in (r"\s*(?:&|\+|/| and )\s*", r"\s+"))
            parts = (parts for parts in cuts if all(part in self for part in parts))
            found += [item] if item in self else next(parts, [item])
        return found

    def several(self, cell: str) -> list[str]:
        return list(dict.fromkeys(map(self.one, self.split(cell))))
