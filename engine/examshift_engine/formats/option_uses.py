"""What a read option is for: the question that it answers, where, and whether its answer is remembered."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal


@dataclass(frozen=True)
class Use:
    """Annotates a field of `ReadOptions`, beside its `Label`.

    `only` limits it to reading a problem, to reading changes, or to changes to a stored timetable.
    `remembered` says when an answer serves the timetable's next file: as a default, or only where that file
    would otherwise ask. An answer in `once` vouches for one file's values, and is never remembered.
    """

    asks: str = ""
    only: Literal["problem", "changes", "stored"] | None = None
    remembered: Literal["default", "if asked"] | None = None
    once: tuple[str, ...] = ()


class Unstated(str):
    """A default that can be told from the same word given outright, which overrides a remembered answer."""

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: Any) -> Any:
        return handler(str)


@cache
def uses_of(record: Any) -> Mapping[str, Use]:
    return {
        name: next((one for one in field.metadata if isinstance(one, Use)), Use())
        for name, field in record.__pydantic_fields__.items()
    }
