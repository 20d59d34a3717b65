"""The shapes of constraint. The scorer, kernels, proof, tables and forms know these, not the kinds."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, replace
from functools import lru_cache
from itertools import combinations, pairwise
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field
from pydantic.dataclasses import dataclass

from examshift_engine.messages import Message, joined, message, used_by
from examshift_engine.model.entities import Period, Room
from examshift_engine.model.fields import RECORD, Count, Ids, PaperId
from examshift_engine.model.inputs import Label, values_of

SomeIds = Annotated[Ids, Field(min_length=1)]
Days = Annotated[int, Field(ge=1, le=366, strict=True)]
WishWeight = Annotated[int, Field(ge=1, le=1_000_000, strict=True)]
WEIGHT = Label("Weight", "Empty for a firm rule. For a wish, the points that each breach costs.")


@dataclass(frozen=True, config=RECORD)
class Rule(ABC):
    """Firm, or with a `weight` a wish.

    `str()` of one is a sentence for an officer. Stored indexes are keyed by it, so it must not alter.
    """

    sentence: ClassVar[str]  # a message's template, over the fields and `details`
    label: ClassVar[str]  # as a choice in a form
    when_broken: ClassVar[str]  # its violation, in a few words
    spellings: ClassVar[str] = ""  # what else a table may call it

    _: KW_ONLY
    weight: Annotated[WishWeight | None, WEIGHT] = None

    def details(self) -> dict[str, object]:
        """Further parameters of the sentence."""
        return {}

    def describe(self) -> Message:
        return _described(self)

    def __str__(self) -> str:
        return self.describe()

    def reversed(self) -> Self:
        """The same rule, with its exams the other way round where that makes no difference."""
        return self

    def says_the_same_as(self, other: "Rule") -> bool:
        return other in (self, self.reversed())


@lru_cache(maxsize=256)  # one limit may have thousands of violations, and each quotes it
def _described(rule: Rule) -> Message:
    params, template = values_of(rule) | rule.details(), rule.sentence
    if rule.weight:
        template = template.replace(" must ", " should ") + " (weight {weight})"
    return message(params["kind"], template, **used_by(template, params))


@dataclass(frozen=True, config=RECORD)
class ExamRule(Rule):
    """Is about one exam, or two."""

    exam: PaperId

    @property
    def exams(self) -> tuple[str, ...]:
        return (self.exam,)

    def with_further(self, exams: Sequence[str]) -> list[Self]:
        """The rules which say this of further exams too."""
        return [self, *(replace(self, exam=exam) for exam in exams if exam not in self.exams)]


@dataclass(frozen=True, config=RECORD)
class TwoExamRule(ExamRule):
    symmetric: ClassVar[bool] = True
    passes_on: ClassVar[bool] = False  # whether a chain of these makes it hold between every two

    other: Annotated[PaperId, Label("Other exam")]

    @property
    def exams(self) -> tuple[str, ...]:
        return self.exam, self.other

    @classmethod
    def pairs_among(cls, exams: Sequence[str]) -> list[tuple[str, str]]:
        return list(pairwise(exams) if cls.passes_on or not cls.symmetric else combinations(exams, 2))

    def with_further(self, exams: Sequence[str]) -> list[Self]:
        if not self.symmetric:
            return super().with_further(exams)
        pairs = self.pairs_among(list(dict.fromkeys((*self.exams, *exams))))
        return [replace(self, exam=exam, other=other) for exam, other in pairs]

    def reversed(self) -> Self:
        return replace(self, exam=self.other, other=self.exam) if self.symmetric else self


class PairRule(TwoExamRule):
    """Limits the periods of two exams, each by the other's."""

    @abstractmethod
    def holds(self, position: Any, other_position: Any, days: Any = ()) -> Any:
        """`days` is `Problem.days`. The compiler passes arrays for all three, so use & and |."""

    def amount(self, position: Any, other_position: Any, days: Any = ()) -> Any:
        """How badly it is broken, or 0."""
        return 1 - self.holds(position, other_position, days)


class PeriodRule(ExamRule):
    """Limits the period of one exam."""

    @abstractmethod
    def allows(self, period: Period) -> bool: ...


class RoomRule(ExamRule):
    """Limits the rooms of one exam."""

    @abstractmethod
    def allows(self, room: Room) -> bool: ...


class GeneralRule(Rule):
    """Holds across the timetable. Any `exams` that it has only narrow it."""


@dataclass(frozen=True, kw_only=True, config=RECORD)
class StudentRule(GeneralRule):
    """Limits each student's exams: those of `students` and of the students of `exams`, or else everyone's."""

    exams: Annotated[Ids, Label("Only for the students of", "Exam codes with commas between.")] = frozenset()
    students: Annotated[Ids, Label("Only for these students", "Ids with commas between.")] = frozenset()

    def details(self) -> dict[str, object]:
        who = [message("cohort", "students of exam {exams:exam or}", exams=self.exams)] * bool(self.exams)
        who += [message("people", "{people:people}", people=self.students)] * bool(self.students)
        return {"who": joined(who, ", and ") if who else "every student"}


@dataclass(frozen=True, config=RECORD)
class PeriodLimit(GeneralRule):
    """Limits what the exams of a period use, in each of `periods` or else in all."""

    exams: ClassVar[frozenset[str]] = frozenset()

    most: Annotated[Count, Label("At most")]
    periods: Ids = frozenset()

    def details(self) -> dict[str, object]:
        named = message("when", "{periods:during or}", periods=self.periods)
        return {"when": named if self.periods else "in any period"}

    def covers(self, period: Period) -> bool:
        return not self.periods or period.id in self.periods
