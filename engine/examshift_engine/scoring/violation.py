"""A broken hard constraint."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Literal

from examshift_engine.model.constraints import Constraint
from examshift_engine.model.papers import Paper

ViolationKind = Literal[
    "unplaced",
    "clash",
    "overrun",
    "duration",
    "period_closed",
    "unavailable",
    "capacity",
    "room_closed",
    "room_count",
    "unseated",
    "features",
    "unshared_room",
    "separate_room",
    "after",
    "same_period",
    "different_period",
    "room_exclusive",
    "allowed_periods",
    "forbidden_periods",
    "required_rooms",
]

_OF_A_ROOM = ("capacity", "unshared_room", "separate_room")


@dataclass(frozen=True, kw_only=True)
class Violation:
    """What is wrong, and for whom.

    `students` are those with the clash or absence, and for other kinds everyone in the exams.
    `amount` says how bad it is among violations of its kind: people clashing, seats short.
    """

    kind: ViolationKind
    message: str
    exams: tuple[str, ...]
    period: str | None = None
    room: str | None = None
    students: tuple[str, ...] = ()
    staff: tuple[str, ...] = ()
    constraint: Constraint | None = None
    amount: int = 1

    @property
    def key(self) -> Hashable:
        """Equal for the same violation in two versions of a timetable, though it grew or shrank."""
        if self.kind in _OF_A_ROOM:
            return self.kind, self.period, self.room
        exams = () if self.constraint else frozenset(self.exams)
        return self.kind, self.period, self.room, self.constraint, exams


def violation(
    kind: ViolationKind,
    message: str,
    papers: Iterable[Paper],
    period: str | None = None,
    room: str | None = None,
    *,
    people: frozenset[str] | None = None,
    constraint: Constraint | None = None,
    amount: int = 1,
) -> Violation:
    """A violation that concerns `people`, or else all the papers' students."""
    papers = list(papers)
    students = frozenset[str]().union(*(paper.students for paper in papers))
    return Violation(
        kind=kind,
        message=message,
        exams=tuple(paper.id for paper in papers),
        period=period,
        room=room,
        students=tuple(sorted(students if people is None else people & students)),
        staff=tuple(sorted(people - students)) if people else (),
        constraint=constraint,
        amount=len(people) if people else amount,
    )


def new_or_worse(before: Iterable[Violation], after: Iterable[Violation]) -> list[Violation]:
    """The violations in `after` that `before` did not have, or had in a milder form."""
    earlier = {old.key: old for old in before}

    def is_worse(new: Violation, old: Violation) -> bool:
        others_clash = new.kind == "clash" and not set(new.students) <= set(old.students)
        return new.amount > old.amount or others_clash

    return [new for new in after if new.key not in earlier or is_worse(new, earlier[new.key])]
