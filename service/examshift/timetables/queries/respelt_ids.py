"""Offering the id that was meant, when one is typed in another case or without its leading zeros."""

from collections.abc import Iterable

from examshift.errors import NotFound
from examshift_engine.formats.tables.cells.names import loose


def spellings(typed: str, known: Iterable[str]) -> list[str]:
    key = loose(typed)
    return sorted({one for one in known if one != typed and loose(one) == key})


def offer(meant: list[str]) -> str:
    return f"; did you mean {' or '.join(meant)}?" if meant else ""


class UnknownPerson(NotFound):
    """`meant` is only offered: two people's ids may differ in no more than case."""

    def __init__(self, message: str, typed: str, known: Iterable[str]) -> None:
        self.meant = spellings(typed, known)
        super().__init__(message + offer(self.meant))
