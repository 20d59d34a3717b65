"""Finding a person in a JSON document, and taking them out of it."""

import re
from typing import Any

from examshift_engine import Problem

ERASED_ID = "[erased]"
_NAMING_PEOPLE = frozenset(
    {
        "student",
        "students",
        "staff",
        "person",
        "people",
        "reseated",
        "no_sitting",
        "invigilator",
        "invigilators",
    }
)
_LONGEST_FIGURE = 5  # a longer number in a sentence is no count, length or year


class Mentions:
    """An id such as 12 can be an exam's too, or a count. Then only fields that name people are trusted."""

    def __init__(self, person: str, problem: Problem) -> None:
        self._person = person
        self._word = re.compile(rf"(?<![\w-]){re.escape(person)}(?![\w-])")
        taken = any(person in things for things in (problem.exams, problem.rooms, problem.periods))
        self._ambiguous = taken or (person.isdecimal() and len(person) <= _LONGEST_FIGURE)

    def found_in(self, document: Any) -> bool:
        return bool(self.removed_from(document) != document)

    def removed_from(self, value: Any, key: str = "", *, about_them: bool = False) -> Any:
        if isinstance(value, list):
            return [self.removed_from(one, key, about_them=about_them) for one in value]
        if isinstance(value, dict):
            own = "person" if key in _NAMING_PEOPLE else "id"
            about_them = about_them or any(self._names_them(*item) for item in value.items())
            return {
                name: self.removed_from(one, own if name == "id" else name, about_them=about_them)
                for name, one in value.items()
            }
        if value == self._person and key in _NAMING_PEOPLE:
            return ERASED_ID
        if isinstance(value, str) and " " in value and (about_them or not self._ambiguous):
            return self._word.sub(ERASED_ID, value)
        return value

    def _names_them(self, key: str, value: object) -> bool:
        return key in _NAMING_PEOPLE and self._person in (value if isinstance(value, list) else [value])
