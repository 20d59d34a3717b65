"""The shapes of hard constraint. The scorer, kernels, proof, tables and forms know these, not the kinds."""

from abc import ABC, abstractmethod
from typing import Annotated, Any, ClassVar

from pydantic import Field
from pydantic.dataclasses import dataclass

from examshift_engine.messages import Message, message
from examshift_engine.model.entities import Period, Room
from examshift_engine.model.fields import RECORD, Ids, PaperId
from examshift_engine.model.inputs import Label, values_of

SomeIds = Annotated[Ids, Field(min_length=1)]


@dataclass(frozen=True, config=RECORD)
class Rule(ABC):
    """`str()` of one is a sentence for an officer. Stored indexes are keyed by it, so it must not alter."""

    sentence: ClassVar[str]  # a message's template, over the fields
    label: ClassVar[str]  # as a choice in a form
    when_broken: ClassVar[str]  # its violation, in a few words
    spellings: ClassVar[str] = ""  # what else a table may call it

    exam: PaperId

    @property
    def exams(self) -> tuple[str, ...]:
        return (self.exam,)

    def describe(self) -> Message:
        params = values_of(self)
        return message(params.pop("kind"), self.sentence, **params)

    def __str__(self) -> str:
        return self.describe()

    def says_the_same_as(self, other: "Rule") -> bool:
        return self == other


@dataclass(frozen=True, config=RECORD)
class PairRule(Rule):
    """Limits the periods of two exams, each by the other's."""

    symmetric: ClassVar[bool] = True

    other: Annotated[PaperId, Label("Other exam")]

    @property
    def exams(self) -> tuple[str, ...]:
        return self.exam, self.other

    @abstractmethod
    def holds(self, position: Any, other_position: Any, days: Any = ()) -> Any:
        """`days` is `Problem.days`. The compiler passes arrays for all three, so use & and |."""

    def says_the_same_as(self, other: Rule) -> bool:
        return self == other or (
            self.symmetric and type(self) is type(other) and self.exams == other.exams[::-1]
        )


class PeriodRule(Rule):
    """Limits the period of one exam."""

    @abstractmethod
    def allows(self, period: Period) -> bool: ...


class RoomRule(Rule):
    """Limits the rooms of one exam."""

    @abstractmethod
    def allows(self, room: Room) -> bool: ...
