"""Hard constraints. `str()` of one is a sentence for an exam officer."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator
from pydantic.dataclasses import dataclass

from examshift_engine.model.fields import RECORD, Count, Ids, PaperId
from examshift_engine.model.phrases import counted, listed


@dataclass(frozen=True, config=RECORD)
class After:
    """`exam` is later than `other`, with `min_gap` to `max_gap` periods between them."""

    exam: PaperId
    other: PaperId
    min_gap: Count = 0
    max_gap: Count | None = None
    kind: Literal["after"] = "after"

    @model_validator(mode="after")
    def _gaps_in_order(self) -> Self:
        if self.max_gap is not None and self.max_gap < self.min_gap:
            raise ValueError("max_gap is less than min_gap")
        return self

    def holds(self, position: int, other_position: int) -> bool:
        gap = position - other_position - 1
        return gap >= self.min_gap and (self.max_gap is None or gap <= self.max_gap)

    def __str__(self) -> str:
        limits = [f"at least {counted(self.min_gap, 'period')}"] if self.min_gap else []
        if self.max_gap is not None:
            limits.append(f"at most {counted(self.max_gap, 'period')}")
        gap = f", with {' and '.join(limits)} between them" if limits else ""
        return f"exam {self.exam} must come after exam {self.other}{gap}"


@dataclass(frozen=True, config=RECORD)
class SamePeriod:
    """Two exams are held at the same time."""

    exam: PaperId
    other: PaperId
    kind: Literal["same_period"] = "same_period"

    def holds(self, position: int, other_position: int) -> bool:
        return position == other_position

    def __str__(self) -> str:
        return f"exams {self.exam} and {self.other} must be in the same period"


@dataclass(frozen=True, config=RECORD)
class DifferentPeriod:
    """Two exams are held at different times."""

    exam: PaperId
    other: PaperId
    kind: Literal["different_period"] = "different_period"

    def holds(self, position: int, other_position: int) -> bool:
        return position != other_position

    def __str__(self) -> str:
        return f"exams {self.exam} and {self.other} must be in different periods"


@dataclass(frozen=True, config=RECORD)
class RoomExclusive:
    """An exam shares its rooms with no other."""

    exam: PaperId
    kind: Literal["room_exclusive"] = "room_exclusive"

    def __str__(self) -> str:
        return f"exam {self.exam} must have its room to itself"


@dataclass(frozen=True, config=RECORD)
class AllowedPeriods:
    """An exam is held in one of these periods. Release and due dates take this form."""

    exam: PaperId
    periods: Annotated[Ids, Field(min_length=1)]
    kind: Literal["allowed_periods"] = "allowed_periods"

    def __str__(self) -> str:
        return f"exam {self.exam} must be in period {listed(self.periods, 'or')}"


@dataclass(frozen=True, config=RECORD)
class ForbiddenPeriods:
    """An exam is held in none of these periods."""

    exam: PaperId
    periods: Annotated[Ids, Field(min_length=1)]
    kind: Literal["forbidden_periods"] = "forbidden_periods"

    def __str__(self) -> str:
        return f"exam {self.exam} must not be in period {listed(self.periods, 'or')}"


@dataclass(frozen=True, config=RECORD)
class RequiredRooms:
    """An exam uses no room but these."""

    exam: PaperId
    rooms: Annotated[Ids, Field(min_length=1)]
    kind: Literal["required_rooms"] = "required_rooms"

    def __str__(self) -> str:
        return f"exam {self.exam} must be in room {listed(self.rooms, 'or')}"


@dataclass(frozen=True, config=RECORD)
class Pinned:
    """No solver moves this exam from where it is. A person still may."""

    exam: PaperId
    kind: Literal["pinned"] = "pinned"

    def __str__(self) -> str:
        return f"exam {self.exam} is pinned"


PairConstraint = After | SamePeriod | DifferentPeriod
Constraint = Annotated[
    PairConstraint | RoomExclusive | AllowedPeriods | ForbiddenPeriods | RequiredRooms | Pinned,
    Field(discriminator="kind"),
]


def exams_named(constraint: Constraint) -> tuple[str, ...]:
    return (
        (constraint.exam, constraint.other) if isinstance(constraint, PairConstraint) else (constraint.exam,)
    )


def same_rule(first: Constraint, second: Constraint) -> bool:
    """Whether two constraints say the same, in whichever order a symmetric one names its exams."""
    if isinstance(first, SamePeriod | DifferentPeriod) and type(first) is type(second):
        return set(exams_named(first)) == set(exams_named(second))
    return first == second


def pinned_exams(constraints: Iterable[Constraint]) -> frozenset[str]:
    return frozenset(constraint.exam for constraint in constraints if isinstance(constraint, Pinned))
