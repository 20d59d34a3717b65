"""What can happen to a problem and its timetable. The field names are those of the JSON form.

An event is one class in its family's module, and a place in `Change`.
"""

from collections.abc import Mapping
from typing import Annotated, get_args

from pydantic import Field

from examshift_engine.model.changes.base import Reasoned as Reasoned
from examshift_engine.model.changes.exams import (
    ExamAbandoned as ExamAbandoned,
    ExamAdded as ExamAdded,
    ExamCancelled as ExamCancelled,
    ExamChanged as ExamChanged,
    ExamMoved as ExamMoved,
    ExamsPlaced as ExamsPlaced,
)
from examshift_engine.model.changes.people import (
    PersonChanged as PersonChanged,
    SpecialSittingArranged as SpecialSittingArranged,
    SpecialSittingCancelled as SpecialSittingCancelled,
    StudentEnrolled as StudentEnrolled,
    StudentWithdrawn as StudentWithdrawn,
)
from examshift_engine.model.changes.resources import (
    PeriodAdded as PeriodAdded,
    PeriodChanged as PeriodChanged,
    PeriodClosed as PeriodClosed,
    PeriodRemoved as PeriodRemoved,
    PeriodReopened as PeriodReopened,
    RoomAdded as RoomAdded,
    RoomChanged as RoomChanged,
    RoomClosed as RoomClosed,
    RoomRemoved as RoomRemoved,
    RoomReopened as RoomReopened,
)
from examshift_engine.model.changes.rules import (
    AcceptanceEnded as AcceptanceEnded,
    ConstraintAdded as ConstraintAdded,
    ConstraintRemoved as ConstraintRemoved,
    PolicyChanged as PolicyChanged,
    ProfileChanged as ProfileChanged,
    ViolationAccepted as ViolationAccepted,
)

Change = Annotated[
    StudentEnrolled
    | StudentWithdrawn
    | PersonChanged
    | SpecialSittingArranged
    | SpecialSittingCancelled
    | ExamAdded
    | ExamChanged
    | ExamCancelled
    | ExamAbandoned
    | ExamMoved
    | ExamsPlaced
    | RoomAdded
    | RoomRemoved
    | RoomChanged
    | RoomClosed
    | RoomReopened
    | PeriodAdded
    | PeriodRemoved
    | PeriodChanged
    | PeriodClosed
    | PeriodReopened
    | ConstraintAdded
    | ConstraintRemoved
    | ProfileChanged
    | PolicyChanged
    | ViolationAccepted
    | AcceptanceEnded,
    Field(discriminator="type"),
]
CHANGE_TYPES: Mapping[str, type[Change]] = {kind.type: kind for kind in get_args(get_args(Change)[0])}
