"""What can happen to a problem and its timetable. The field names are those of the JSON form."""

from typing import Annotated, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from examshift_engine.model.constraints import Constraint
from examshift_engine.model.entities import Exam, Period, Person, Placement, Room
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
from examshift_engine.model.profile import Profile


@dataclass(frozen=True, kw_only=True, config=RECORD)
class Reasoned:
    reason: Text | None = None


@dataclass(frozen=True, config=RECORD)
class StudentEnrolled(Reasoned):
    """A student joins an exam. Enrolling twice changes nothing."""

    student: Id
    exam: Id
    type: Literal["student_enrolled"] = "student_enrolled"


@dataclass(frozen=True, config=RECORD)
class StudentWithdrawn(Reasoned):
    """A student leaves an exam, and any sitting of it."""

    student: Id
    exam: Id
    type: Literal["student_withdrawn"] = "student_withdrawn"


@dataclass(frozen=True, config=RECORD)
class ExamAdded(Reasoned):
    """A new exam. It is unplaced until a repair or a manual move places it."""

    exam: Exam
    type: Literal["exam_added"] = "exam_added"


@dataclass(frozen=True, config=RECORD)
class ExamChanged(Reasoned):
    """New values for an exam. A field left out keeps its value."""

    exam: Id
    title: Text | None = None
    minutes: Minutes | None = None
    staff: Ids | None = None
    features: Ids | None = None
    max_rooms: RoomLimit | None = None
    attendance: Attendance | None = None
    type: Literal["exam_changed"] = "exam_changed"


@dataclass(frozen=True, config=RECORD)
class ExamCancelled(Reasoned):
    """An exam is dropped, with its sittings and the constraints that name it."""

    exam: Id
    type: Literal["exam_cancelled"] = "exam_cancelled"


@dataclass(frozen=True, config=RECORD)
class RoomAdded(Reasoned):
    """A new room."""

    room: Room
    type: Literal["room_added"] = "room_added"


@dataclass(frozen=True, config=RECORD)
class RoomChanged(Reasoned):
    """New values for a room, such as its seats. A field left out keeps its value."""

    room: Id
    seats: Count | None = None
    features: Ids | None = None
    site: Text | None = None
    penalty: Weight | None = None
    shared: bool | None = None
    type: Literal["room_changed"] = "room_changed"


@dataclass(frozen=True, config=RECORD)
class RoomClosed(Reasoned):
    """A room cannot be used in these periods, or in any when `periods` is left out."""

    room: Id
    periods: Annotated[Ids, Field(min_length=1)] | None = None
    type: Literal["room_closed"] = "room_closed"


@dataclass(frozen=True, config=RECORD)
class RoomReopened(Reasoned):
    """A room can be used again in these periods, or in all when `periods` is left out."""

    room: Id
    periods: Annotated[Ids, Field(min_length=1)] | None = None
    type: Literal["room_reopened"] = "room_reopened"


@dataclass(frozen=True, config=RECORD)
class PeriodAdded(Reasoned):
    """A new period, which takes its place in time order."""

    period: Period
    type: Literal["period_added"] = "period_added"


@dataclass(frozen=True, config=RECORD)
class PeriodChanged(Reasoned):
    """A new length or penalty for a period. A field left out keeps its value."""

    period: Id
    minutes: Minutes | None = None
    penalty: Weight | None = None
    type: Literal["period_changed"] = "period_changed"


@dataclass(frozen=True, config=RECORD)
class PeriodClosed(Reasoned):
    """No exam can be held in this period."""

    period: Id
    type: Literal["period_closed"] = "period_closed"


@dataclass(frozen=True, config=RECORD)
class PeriodReopened(Reasoned):
    """A closed period, such as one of a reserve day, can be used."""

    period: Id
    type: Literal["period_reopened"] = "period_reopened"


@dataclass(frozen=True, config=RECORD)
class ConstraintAdded(Reasoned):
    """A new hard constraint. Adding one twice changes nothing."""

    constraint: Constraint
    type: Literal["constraint_added"] = "constraint_added"


@dataclass(frozen=True, config=RECORD)
class ConstraintRemoved(Reasoned):
    """A hard constraint, given in full, no longer applies."""

    constraint: Constraint
    type: Literal["constraint_removed"] = "constraint_removed"


@dataclass(frozen=True, config=RECORD)
class PersonChanged(Reasoned):
    """A person's needs, given in full: they replace the earlier ones."""

    person: Person
    type: Literal["person_changed"] = "person_changed"


@dataclass(frozen=True, config=RECORD)
class ProfileChanged(Reasoned):
    """The soft penalty's weights, given in full: they replace the earlier ones."""

    profile: Profile
    type: Literal["profile_changed"] = "profile_changed"


@dataclass(frozen=True, config=RECORD)
class SpecialSittingArranged(Reasoned):
    """Students will sit an exam later. Without a `period` the sitting is left for a repair to place."""

    exam: Id
    students: Annotated[Ids, Field(min_length=1)]
    period: Id | None = None
    rooms: tuple[Id, ...] = ()
    type: Literal["special_sitting_arranged"] = "special_sitting_arranged"


@dataclass(frozen=True, config=RECORD)
class SpecialSittingCancelled(Reasoned):
    """A special sitting's students go back to the exam itself."""

    sitting: PaperId
    type: Literal["special_sitting_cancelled"] = "special_sitting_cancelled"


@dataclass(frozen=True, config=RECORD)
class ExamMoved(Reasoned):
    """A person moves an exam or sitting. Left out, `period` or `rooms` stays as it is.

    The rooms are filled in the order given. An exam's accommodations follow it to the new period.
    """

    exam: PaperId
    period: Id | None = None
    rooms: tuple[Id, ...] | None = None
    type: Literal["exam_moved"] = "exam_moved"


@dataclass(frozen=True, config=RECORD)
class ExamsPlaced(Reasoned):
    """Several placements are set at once; `null` unplaces an exam."""

    placements: dict[PaperId, Placement | None]
    type: Literal["exams_placed"] = "exams_placed"


Change = Annotated[
    StudentEnrolled
    | StudentWithdrawn
    | ExamAdded
    | ExamChanged
    | ExamCancelled
    | RoomAdded
    | RoomChanged
    | RoomClosed
    | RoomReopened
    | PeriodAdded
    | PeriodChanged
    | PeriodClosed
    | PeriodReopened
    | ConstraintAdded
    | ConstraintRemoved
    | PersonChanged
    | ProfileChanged
    | SpecialSittingArranged
    | SpecialSittingCancelled
    | ExamMoved
    | ExamsPlaced,
    Field(discriminator="type"),
]
