"""Rules and wishes. A kind is one class in its family's module, and a place in `Constraint`."""

from collections.abc import Iterable, Mapping
from typing import Annotated, get_args

from pydantic import Field

from examshift_engine.model.constraints.limits import (
    AdjoiningRooms as AdjoiningRooms,
    ExamLimit as ExamLimit,
    RoomsInUse as RoomsInUse,
    SeatsInUse as SeatsInUse,
    StudentGap as StudentGap,
)
from examshift_engine.model.constraints.pairs import (
    After as After,
    DifferentDay as DifferentDay,
    DifferentPeriod as DifferentPeriod,
    SameDay as SameDay,
    SamePeriod as SamePeriod,
    SameRoom as SameRoom,
    SpreadOut as SpreadOut,
)
from examshift_engine.model.constraints.places import (
    AllowedPeriods as AllowedPeriods,
    Early as Early,
    ForbiddenPeriods as ForbiddenPeriods,
    ForbiddenRooms as ForbiddenRooms,
    Pinned as Pinned,
    RequiredRooms as RequiredRooms,
    RoomExclusive as RoomExclusive,
)

# In the order in which forms offer them.
ExamConstraint = (
    ForbiddenPeriods
    | AllowedPeriods
    | Early
    | After
    | SamePeriod
    | DifferentPeriod
    | SameDay
    | DifferentDay
    | SpreadOut
    | RequiredRooms
    | ForbiddenRooms
    | SameRoom
    | RoomExclusive
    | Pinned
)
GeneralConstraint = StudentGap | ExamLimit | RoomsInUse | SeatsInUse | AdjoiningRooms
Constraint = Annotated[ExamConstraint | GeneralConstraint, Field(discriminator="kind")]
CONSTRAINT_KINDS: Mapping[str, type[Constraint]] = {
    kind.kind: kind for kind in get_args(get_args(Constraint)[0])
}


def pinned_exams(constraints: Iterable[Constraint]) -> frozenset[str]:
    return frozenset(constraint.exam for constraint in constraints if isinstance(constraint, Pinned))
