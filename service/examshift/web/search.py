"""Finding exams, people and rooms by part of an id or a title."""

import unicodedata
from collections import Counter
from dataclasses import dataclass

from examshift_engine import Problem


@dataclass(frozen=True)
class Found:
    """Ids, with exact matches first. `exams_of` counts each person's exams."""

    exams: list[str]
    people: list[str]
    rooms: list[str]
    exams_of: Counter[str]


def _plain(text: str) -> str:
    """Without case or accents."""
    if text.isascii():
        return text.lower()
    return "".join(
        char for char in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(char)
    )


def matches(query: str, text: str) -> bool:
    return all(part in _plain(text) for part in _plain(query).split())


def search(problem: Problem, query: str) -> Found:
    """Every word must occur. No words match everything."""
    whole = _plain(query)
    parts = whole.split()

    def matching(texts: dict[str, str], noun: str = "") -> list[str]:
        """A thing with a number for its id is found by its noun too, as in "room 12"."""
        words = {name: _plain(f"{name} {text} {noun * name.isdecimal()}") for name, text in texts.items()}
        found = [name for name in texts if all(part in words[name] for part in parts)]
        return sorted(found, key=lambda id: (_plain(id) != whole, id.zfill(12) if id.isdecimal() else id))

    exams_of = Counter(person for exam in problem.exams.values() for person in exam.students | exam.staff)
    return Found(
        exams=matching({exam.id: exam.title for exam in problem.exams.values()}, "exam"),
        people=matching(dict.fromkeys([*exams_of, *problem.people], "")),
        rooms=matching({room.id: room.site for room in problem.rooms.values()}, "room"),
        exams_of=exams_of,
    )
