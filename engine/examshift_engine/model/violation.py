"""A broken hard constraint."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

from pydantic import Field
from pydantic.dataclasses import dataclass as record
from pydantic_core import to_json

from examshift_engine.messages import Worded, message, used_by
from examshift_engine.model.constraints import CONSTRAINT_KINDS, Constraint
from examshift_engine.model.constraints.shapes import StudentRule
from examshift_engine.model.entities import Timetable
from examshift_engine.model.fields import RECORD, Count, Id, Ids, PaperId, Text
from examshift_engine.model.papers import Paper, exam_of

# Each kind of violation, in a few words.
VIOLATION_KINDS: Mapping[str, str] = {
    "unplaced": "Not placed",
    "clash": "Clash",
    "overrun": "Extra time overruns",
    "duration": "Too long",
    "period_closed": "Period closed",
    "unavailable": "Cannot attend",
    "capacity": "Over capacity",
    "room_closed": "Room closed",
    "room_count": "Wrong number of rooms",
    "unseated": "Too few seats",
    "features": "Unsuitable room",
    "unshared_room": "Room shared",
    "separate_room": "Room shared",
    **{kind: rule.when_broken for kind, rule in CONSTRAINT_KINDS.items() if kind != "early"},
}
COUNTS_PEOPLE = ("clash", "unavailable", "capacity", "unseated")  # their `amount` is a number of people
OF_TOTALS = ("exam_limit", "rooms_in_use", "seats_in_use")  # their exams may change, as a room's may
_OF_A_ROOM = ("capacity", "unshared_room", "separate_room")


class ViolationKey(NamedTuple):
    """What makes a violation the same in two versions of a timetable, though it grew or shrank."""

    kind: str
    period: str | None
    room: str | None
    constraint: Constraint | None
    exams: tuple[str, ...]

    @property
    def digest(self) -> str:
        """Stored logs hold these, so the recipe must not alter."""
        parts = [self.kind, self.period, self.room, self.constraint and str(self.constraint), self.exams]
        return hashlib.sha256(to_json(parts)).hexdigest()[:24]


@dataclass(frozen=True, kw_only=True)
class Violation(Worded):
    """What is wrong, and for whom.

    `students` are those with the clash, the absence or too little rest, and otherwise everyone in the exams.
    `amount` says how bad it is among violations of its kind: people clashing, seats short. `id` is
    the same in every version that has it.
    """

    kind: Annotated[str, Field(json_schema_extra={"enum": list(VIOLATION_KINDS)})]
    exams: tuple[str, ...]
    period: str | None = None
    room: str | None = None
    students: tuple[str, ...] = ()
    staff: tuple[str, ...] = ()
    constraint: Constraint | None = None
    amount: int = 1
    id: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "id", self.key.digest)

    @property
    def people(self) -> frozenset[str]:
        """Those who are wanted in two places, cannot attend or get no rest. Other kinds concern exams."""
        if isinstance(self.constraint, StudentRule):
            return frozenset(self.students)
        personal = self.kind in ("clash", "unavailable") or (self.kind == "overrun" and len(self.exams) > 1)
        return frozenset(self.students + self.staff if personal and self.room is None else ())

    @property
    def key(self) -> ViolationKey:
        exams = () if self.constraint or self.kind in _OF_A_ROOM else tuple(sorted(self.exams))
        if self.kind in ("student_gap", "adjoining_rooms"):
            exams = tuple(sorted(self.exams))
        elif self.kind == "exam_limit":
            exams = self.students
        return ViolationKey(self.kind, self.period, self.room, self.constraint, exams)

    def concerns_exam(self, paper: str) -> bool:
        """Sittings count as their exams."""
        return exam_of(paper) in map(exam_of, self.exams)


@record(frozen=True, config=RECORD)
class Acceptance(Worded):
    """A violation that the office lives with, as bad as it then was. `periods` are those of its exams."""

    violation: Id
    kind: Id
    periods: dict[PaperId, Id | None]
    people: Ids = frozenset()
    amount: Count = 1
    reason: Text | None = None

    @classmethod
    def of(cls, found: Violation, timetable: Timetable, reason: str | None = None) -> "Acceptance":
        periods = {exam: timetable[exam].period if exam in timetable else None for exam in found.exams}
        return cls(
            found.message,
            found.id,
            found.kind,
            periods,
            found.people,
            found.amount,
            reason,
            phrase=found.phrase,
        )

    def covers(self, found: Violation, timetable: Timetable) -> bool:
        """Whether the violation is no worse, and its exams are still in their periods."""
        periods = ((exam, timetable[exam].period if exam in timetable else None) for exam in found.exams)
        same_exams = all(pair in self.periods.items() for pair in periods)
        return same_exams and found.amount <= self.amount and found.people <= self.people


def violation(
    kind: str,
    template: str,
    papers: Sequence[Paper],
    period: str | None = None,
    room: str | None = None,
    *,
    people: frozenset[str] | None = None,
    constraint: Constraint | None = None,
    amount: int | None = None,
    **details: object,
) -> Violation:
    """One that concerns `people`, or else all the papers' students. A pair is `exam` and `other`."""
    students = frozenset[str]().union(*(paper.students for paper in papers))
    named = {"exam": papers[0].id, "other": papers[-1].id, "period": period, "room": room, "people": people}
    return Violation(
        kind=kind,
        message=message(kind, template, **used_by(template, named | details)),
        exams=tuple(paper.id for paper in papers),
        period=period,
        room=room,
        students=tuple(sorted(students if people is None else people & students)),
        staff=tuple(sorted(people - students)) if people else (),
        constraint=constraint,
        amount=amount if amount is not None else len(people) if people else 1,
    )


def broken(
    rule: Constraint, papers: Sequence[Paper], period: str, room: str | None = None, amount: int = 1
) -> Violation:
    return violation(
        rule.kind, "{rule}", papers, period, room, constraint=rule, amount=amount, rule=rule.describe()
    )


def new_or_worse(before: Iterable[Violation], after: Iterable[Violation]) -> list[Violation]:
    """The violations in `after` that `before` did not have, or had in a milder form."""
    earlier = {old.key: old for old in before}

    def is_worse(new: Violation, old: Violation) -> bool:
        return new.amount > old.amount or not new.people <= old.people

    return [new for new in after if new.key not in earlier or is_worse(new, earlier[new.key])]


def gravest_first(violations: Iterable[Violation]) -> list[Violation]:
    """For a list that may be cut: clashes, then absences and overfull rooms, and the unplaced last."""
    rank = {"clash": 0, "overrun": 1, "unavailable": 1, "capacity": 2, "unseated": 2, "unplaced": 4}
    return sorted(violations, key=lambda one: rank.get(one.kind, 3))
