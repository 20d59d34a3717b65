"""The things a timetable is made of."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Annotated, Self

from pydantic import AfterValidator, Field, NaiveDatetime, model_validator
from pydantic.dataclasses import dataclass

from examshift_engine.model.fields import (
    RECORD,
    Attendance,
    Count,
    Id,
    Ids,
    Minutes,
    PaperId,
    RoomLimit,
    Text,
    Weight,
)


def plausible_time(start: datetime) -> datetime:
    if not 1900 <= start.year <= 2999:
        raise ValueError("the year must be between 1900 and 2999")
    return start


@dataclass(frozen=True, config=RECORD)
class Period:
    """A time at which exams start. `start` is local time in the problem's zone."""

    id: Id
    start: Annotated[NaiveDatetime, AfterValidator(plausible_time)]
    minutes: Minutes
    penalty: Weight = 0
    closed: bool = False

    @property
    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.minutes)


@dataclass(frozen=True, config=RECORD)
class Room:
    """A room. `closed` shuts it in every period, those added later too.

    With `seats_assumed` nobody stated its seats: they are what a published timetable put in it.
    Rooms of one `suite` adjoin, so that they can serve as one.
    """

    id: Id
    seats: Count
    features: Ids = frozenset()
    site: Text = ""
    penalty: Weight = 0
    shared: bool = True
    closed: bool = False
    closed_periods: Ids = frozenset()
    seats_assumed: bool = False
    suite: Text = ""

    def is_open(self, period: str) -> bool:
        return not self.closed and period not in self.closed_periods


@dataclass(frozen=True, config=RECORD)
class Window:
    """When a take-home exam opens and closes, in local time."""

    opens: Annotated[NaiveDatetime, AfterValidator(plausible_time)]
    closes: Annotated[NaiveDatetime, AfterValidator(plausible_time)]

    @model_validator(mode="after")
    def _opens_first(self) -> Self:
        if self.closes < self.opens:
            raise ValueError("a window cannot close before it opens")
        return self


@dataclass(frozen=True, config=RECORD)
class Exam:
    """An exam. `max_rooms` is 0 when it needs no room; `attendance` scales the seats it needs.

    `head_count` stands for its size where it is more than the students known. One with a `window` is taken
    at home: it has no period, and clashes with nothing.
    """

    id: Id
    minutes: Minutes
    students: Ids = frozenset()
    title: Text = ""
    staff: Ids = frozenset()
    features: Ids = frozenset()
    max_rooms: RoomLimit = 1
    attendance: Attendance = 1.0
    head_count: Count = 0
    window: Window | None = None
    department: Text = ""


@dataclass(frozen=True, config=RECORD)
class Person:
    """A student or member of staff with particular needs. Everyone else needs no record."""

    id: Id
    unavailable: Ids = frozenset()
    extra_time_percent: Annotated[int, Field(ge=0, le=300, strict=True)] = 0
    features: Ids = frozenset()
    separate_room: bool = False

    @property
    def needs_accommodation(self) -> bool:
        return bool(self.extra_time_percent or self.features or self.separate_room)


@dataclass(frozen=True, config=RECORD)
class SpecialSitting:
    """Students who sit an exam in a later period than everyone else, under supervision."""

    id: PaperId
    exam: Id
    students: Ids


@dataclass(frozen=True, config=RECORD)
class Seating:
    """The seats an exam takes in one room."""

    room: Id
    seats: Count


@dataclass(frozen=True, config=RECORD)
class Placement:
    """When and where an exam is held. An exam in one room takes the seats it needs, whatever is stated."""

    period: Id
    rooms: tuple[Seating, ...] = ()

    @property
    def room_ids(self) -> frozenset[str]:
        return frozenset(seating.room for seating in self.rooms)


Timetable = Mapping[str, Placement]
"""Placements by exam or sitting id. One that is missing is unplaced."""
