"""What a repair may do, and what its moves cost."""

from collections.abc import Mapping
from dataclasses import fields
from datetime import datetime, timedelta
from types import MappingProxyType
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator
from pydantic.dataclasses import dataclass

from examshift_engine.model.entities import Placement, Timetable, plausible_time
from examshift_engine.model.fields import RECORD, Count, Ids, Weight
from examshift_engine.model.inputs import Label
from examshift_engine.model.problem import Problem


@dataclass(frozen=True, kw_only=True, config=RECORD)
class Weights:
    """A move costs a sum for the exam and a sum for each of its students."""

    period: Weight
    period_per_student: Weight
    room: Weight
    room_per_student: Weight

    @model_validator(mode="after")
    def _new_period_is_dearer(self) -> Self:
        # The proof's lower bounds rest on this.
        if self.room > self.period or self.room_per_student > self.period_per_student:
            raise ValueError("a new room cannot cost more than a new period")
        return self

    def cost(self, students: int, before: Placement | None, after: Placement | None) -> int:
        """Placing an exam for the first time is free, and so is a new seat count in the same rooms."""
        if before is None:
            return 0
        if after is None or after.period != before.period:
            return self.period + self.period_per_student * students
        return self.room + self.room_per_student * students if after.room_ids != before.room_ids else 0


WeightsName = Literal["balanced", "fewest-exams", "fewest-students"]

WEIGHTS: Mapping[str, Weights] = MappingProxyType(
    {
        "balanced": Weights(period=100, period_per_student=10, room=10, room_per_student=1),
        "fewest-exams": Weights(period=1000, period_per_student=0, room=1, room_per_student=0),
        "fewest-students": Weights(period=0, period_per_student=1000, room=0, room_per_student=1),
    }
)


_WEIGHTS = Label(
    "Disturb as few as possible",
    "What a move costs: balanced, fewest-exams, fewest-students, or four numbers: for a new period, each of "
    "its students, a new room, and each of its students.",
    metavar="NAME",
    choices={
        "balanced": "Exams and students, in balance",
        "fewest-exams": "Exams",
        "fewest-students": "Students",
    },
)
_PINS = Label("Exams to leave alone", "These exams never move.", "--pin", "EXAM")
_NOW = Label("As if it were", "Exams begun by this local time stay as they are.", metavar="TIME")
_NOTICE = Label(
    "Hours of notice", "No exam is moved into a period that starts sooner than this.", "--notice", "HOURS"
)


@dataclass(frozen=True, kw_only=True, config=RECORD)
class Policy:
    """The limits on a repair.

    Given `now` (local time, unless it has a zone), exams that have started stay as they are and none is
    retimed into the next `notice_hours`. One already there may change room, but changes period only if it is
    itself in a violation. `max_moved` caps the exams and sittings that change period or rooms.
    """

    # Flags, forms, requests and automatic repair are all made from these fields.
    weights: Annotated[WeightsName | Weights, _WEIGHTS] = "balanced"
    pins: Annotated[Ids, _PINS] = frozenset()
    now: Annotated[Annotated[datetime, AfterValidator(plausible_time)] | None, _NOW] = None
    notice_hours: Annotated[float, Field(ge=0, le=8760), _NOTICE] = 0
    never_earlier: Annotated[bool, Label("Never bring an exam forward")] = False
    max_moved: Annotated[Count | None, Label("Most exams moved", metavar="N")] = None

    @model_validator(mode="after")
    def _notice_needs_now(self) -> Self:
        if self.notice_hours and self.now is None:
            raise ValueError("notice is counted from a time, so now is needed too")
        return self

    @property
    def move_weights(self) -> Weights:
        return WEIGHTS[self.weights] if isinstance(self.weights, str) else self.weights


# The options that make sense for every repair of a timetable, and not for one alone.
STANDING_OPTIONS = tuple(field.name for field in fields(Policy) if field.name not in ("pins", "now"))


def periods_started(problem: Problem, policy: Policy) -> int:
    now = policy.now and problem.instant(policy.now)
    return sum(start <= now for start in problem.instants) if now else 0


def first_open_position(problem: Problem, policy: Policy) -> int:
    """Of the periods that have not started, and lie beyond the notice time."""
    if policy.now is None:
        return 0
    earliest = problem.instant(policy.now) + timedelta(hours=policy.notice_hours)
    return max(periods_started(problem, policy), sum(start < earliest for start in problem.instants))


def is_move(before: Placement | None, after: Placement | None) -> bool:
    """Whether a placed exam changed its period or its set of rooms."""
    if before is None or before is after:
        return False
    return after is None or before.period != after.period or before.room_ids != after.room_ids


def disruption(problem: Problem, before: Timetable, after: Timetable, weights: Weights) -> int:
    return sum(
        weights.cost(len(paper.students), before.get(name), after.get(name))
        for name, paper in problem.papers.items()
        if before.get(name) is not after.get(name)
    )
