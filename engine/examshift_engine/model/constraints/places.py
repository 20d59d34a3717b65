"""Constraints on where and when one exam is held."""

from dataclasses import KW_ONLY, field
from typing import Annotated, Literal, Self

from pydantic import model_validator
from pydantic.dataclasses import dataclass

from examshift_engine.model.constraints.shapes import (
    WEIGHT,
    ExamRule,
    PeriodRule,
    RoomRule,
    SomeIds,
    WishWeight,
)
from examshift_engine.model.entities import Period, Room
from examshift_engine.model.fields import RECORD


@dataclass(frozen=True, config=RECORD)
class ForbiddenPeriods(PeriodRule):
    """An exam is held in none of these periods."""

    sentence = "exam {exam:exam} must not be {periods:during or}"
    label, when_broken = "Must not be in these periods", "Period not allowed"
    spellings = "forbidden, forbidden period, not in, not on, unavailable, avoid"

    periods: SomeIds
    kind: Literal["forbidden_periods"] = "forbidden_periods"

    def allows(self, period: Period) -> bool:
        return period.id not in self.periods


@dataclass(frozen=True, config=RECORD)
class AllowedPeriods(PeriodRule):
    """An exam is held in one of these periods. Release and due dates take this form."""

    sentence = "exam {exam:exam} must be {periods:during or}"
    label, when_broken = "Must be in one of these periods", "Period not allowed"
    spellings = "allowed, allowed period, only in, only on, period, fixed period, on"

    periods: SomeIds
    kind: Literal["allowed_periods"] = "allowed_periods"

    def allows(self, period: Period) -> bool:
        return period.id in self.periods


@dataclass(frozen=True, config=RECORD)
class RequiredRooms(RoomRule):
    """An exam uses no room but these."""

    sentence = "exam {exam:exam} must be in {rooms:room or}"
    label, when_broken = "Must be in one of these rooms", "Room not allowed"
    spellings = "required room, room, rooms, in room, allowed rooms"

    rooms: SomeIds
    kind: Literal["required_rooms"] = "required_rooms"

    def allows(self, room: Room) -> bool:
        return room.id in self.rooms


@dataclass(frozen=True, config=RECORD)
class ForbiddenRooms(RoomRule):
    """An exam uses none of these rooms."""

    sentence = "exam {exam:exam} must not be in {rooms:room or}"
    label, when_broken = "Must not be in these rooms", "Room not allowed"
    spellings = "forbidden room, not in room, avoid room, avoid rooms"

    rooms: SomeIds
    kind: Literal["forbidden_rooms"] = "forbidden_rooms"

    def allows(self, room: Room) -> bool:
        return room.id not in self.rooms


@dataclass(frozen=True, config=RECORD)
class Early(ExamRule):
    """A wish, which costs its weight for each day of the season that passes before the exam."""

    sentence = "exam {exam:exam} should be as early as it can"
    label, when_broken = "Should be early", "Not early"
    spellings = "earliness, earliness priority, priority, as early as possible"

    kind: Literal["early"] = "early"
    _: KW_ONLY
    weight: Annotated[WishWeight, WEIGHT] = field()


@dataclass(frozen=True, config=RECORD)
class RoomExclusive(ExamRule):
    """An exam shares its rooms with no other."""

    sentence = "exam {exam:exam} must have its room to itself"
    label, when_broken = "Must have its room to itself", "Room shared"
    spellings = "exclusive, exclusive room, own room, alone"

    kind: Literal["room_exclusive"] = "room_exclusive"


@dataclass(frozen=True, config=RECORD)
class Pinned(ExamRule):
    """No solver moves this exam from where it is. A person still may."""

    sentence = "exam {exam:exam} is pinned"
    label, when_broken = "Is pinned where it is", "Pinned"
    spellings = "pin, locked, lock"

    kind: Literal["pinned"] = "pinned"

    @model_validator(mode="after")
    def _is_firm(self) -> Self:
        if self.weight:
            raise ValueError("a pin is always firm, so it takes no weight")
        return self
