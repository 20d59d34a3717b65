"""What every event has: it applies itself, describes itself, and names whom it concerns."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

from pydantic.dataclasses import dataclass

from examshift_engine.errors import InputError
from examshift_engine.messages import Message, listed, message, used_by
from examshift_engine.model.draft import Draft
from examshift_engine.model.fields import RECORD, Text
from examshift_engine.model.inputs import references, values_of
from examshift_engine.model.violation import Violation


@dataclass(frozen=True, kw_only=True, config=RECORD)
class Reasoned(ABC):
    """Stored logs are replayed through `apply`, so what it does with a given event must never alter."""

    sentence: ClassVar[str]  # a message's template, over the fields and `details`
    label: ClassVar[str] = ""  # with one, the event gets a form and a table's action, made from its fields
    spellings: ClassVar[str] = ""  # what else a table may call that action
    causes: ClassVar[tuple[str, ...]] = ()  # the kinds of violation that it can bring about
    moves_exams: ClassVar[bool] = False  # whether it can put a paper that it keeps somewhere else
    takes_sittings: ClassVar[bool] = False  # whether its `exam` may be a sitting
    alters_what_was_sat: ClassVar[bool] = False  # whether it can call off a past exam, or take that back

    reason: Text | None = None

    @abstractmethod
    def apply(self, draft: Draft) -> None:
        """Raises `InputError` if it makes no sense. Whatever its fields name is known to exist."""

    def details(self) -> dict[str, object]:
        """Further parameters of the sentence."""
        return {}

    def describe(self) -> Message:
        params = values_of(self) | self.details()
        return message(params["type"], self.sentence, **used_by(self.sentence, params))

    def concerns(self) -> Iterable[tuple[str, str]]:
        """What it names, such as ("room", "B12")."""
        return named_by(self)

    def can_cause(self, violation: Violation) -> bool:
        """Asked only of an event that concerns the violation's exams, room or people, or names none."""
        return violation.kind in self.causes


def named_by(record: object) -> Iterator[tuple[str, str]]:
    for _, noun, ids in references(record):
        yield from ((noun, name) for name in ids)


class Edit(Reasoned):
    """Gives new values for the thing that its first field names. A field left out keeps its value."""

    def new_values(self) -> dict[str, Any]:
        _, *names = (name for name in values_of(self) if name not in ("type", "reason"))
        if values := {name: getattr(self, name) for name in names if getattr(self, name) is not None}:
            return values
        raise InputError(
            message("nothing_changed", "give at least one of: {fields}", fields=", ".join(names))
        )

    def details(self) -> dict[str, object]:
        values = (
            f"{name.replace('_', ' ')} {listed(value) or 'none' if isinstance(value, frozenset) else value}"
            for name, value in self.new_values().items()
        )
        return {"values": ", ".join(values)}
