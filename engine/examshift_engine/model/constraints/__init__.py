"""Hard constraints. A kind is one class in its family's module, and a place in `Constraint`."""

from collections.abc import Iterable, Mapping
from typing import Annotated, get_args

from pydantic import Field

from examshift_engine.model.constraints.pairs import (
    After as After,
    DifferentDay as DifferentDay,
    DifferentPeriod as DifferentPeriod,
    SameDay as SameDay,
    SamePeriod as SamePeriod,
)
from examshift_engine.model.constraints.places import (
    AllowedPeriods as AllowedPeriods,
    ForbiddenPeriods as ForbiddenPeriods,
    Pinned as Pinned,
    RequiredRooms as RequiredRooms,
    RoomExclusive as RoomExclusive,
)

# In the order in which forms offer them.
Constraint = Annotated[
    ForbiddenPeriods
    | AllowedPeriods
    | After
    | SamePeriod
    | DifferentPeriod
    | SameDay
    | DifferentDay
    | RequiredRooms
    | RoomExclusive
    | Pinned,
    Field(discriminator="kind"),
]
CONSTRAINT_KINDS: Mapping[str, type[Constraint]] = {
    kind.kind: kind for kind in get_args(get_args(Constraint)[0])
}


def pinned_exams(constraints: Iterable[Constraint]) -> frozenset[str]:
    return frozenset(constraint.exam for constraint in constraints if isinstance(constraint, Pinned))
