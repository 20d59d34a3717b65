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


def search(problem: Problem, query: str) -> Found:
    """Every word must occur. No words match everything."""
    whole = _plain(query)
    parts = whole.split()

    def matching(texts: dict[str, str]) -> list[str]:
        found = [
            name for name, text in texts.items() if all(map(_plain(f"{name} {text}").__contains__, parts))
        ]
        return sorted(
            found, key=lambda name: (_plain(name) != whole, name.zfill(12) if name.isdecimal() else name)
        )

    exams_of = Counter(person for exam in problem.exams.values() for person in exam.students | exam.staff)
    return Found(
        exams=matching(
            {exam.id: f"{exam.title} {'exam' * exam.id.isdecimal()}" for exam in problem.exams.values()}
        ),
        people=matching(dict.fromkeys([*exams_of, *problem.people], "")),
        rooms=matching(
            {room.id: f"{room.site} {'room' * room.id.isdecimal()}" for room in problem.rooms.values()}
        ),
        exams_of=exams_of,
    )
