"""What a repair may do, and what its moves cost."""

from collections.abc import Mapping
from dataclasses import fields
from datetime import datetime
from types import MappingProxyType
from typing import Annotated, Literal, Protocol, Self

from pydantic import AfterValidator, Field, model_validator
from pydantic.dataclasses import dataclass

from examshift_engine.model.entities import Placement, Timetable, plausible_time
from examshift_engine.model.fields import RECORD, Count, Ids, Weight
from examshift_engine.model.inputs import Label, inputs_of
from examshift_engine.model.papers import Paper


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
_NOW = Label(
    "As if it were",
    "Exams begun by this local time stay as they are. In season, the default is the clock.",
    metavar="TIME",
)
_NOTICE = Label(
    "Hours of notice", "No exam is moved into a period that starts sooner than this.", "--notice", "HOURS"
)
_NO_SITTING = Label("No sitting for", "These violations, by id, are settled by moves alone.", metavar="ID")
USUAL_SITTING_COST = 150  # with balanced weights, as much as moving an exam of five
_SITTINGS = Label(
    "Cost of a special sitting",
    "For each student. Given one, a repair may settle a clash or an absence by a sitting instead of a move.",
    metavar="N",
)
USUAL_KEEP_WHOLE = 30  # a class that one ordinary room holds
_KEEP_WHOLE = Label(
    "Largest exam to keep whole",
    "An exam with up to this many students is given no more rooms than it has.",
    metavar="N",
)


@dataclass(frozen=True, kw_only=True, config=RECORD)
class Policy:
    """The limits on a repair.

    While the season runs, `now` (local time, unless it has a zone) defaults to the clock. Exams sat by then
    stay as they are, and none is retimed into the next `notice_hours`. One already there may change room, but
    changes period only if it is itself in a violation. `max_moved` caps the exams and sittings that change
    period or rooms.
    """

    # Flags, forms, requests and automatic repair are all made from these fields.
    weights: Annotated[WeightsName | Weights, _WEIGHTS] = "balanced"
    pins: Annotated[Ids, _PINS] = frozenset()
    now: Annotated[Annotated[datetime, AfterValidator(plausible_time)] | None, _NOW] = None
    notice_hours: Annotated[float, Field(ge=0, le=8760), _NOTICE] = 0
    never_earlier: Annotated[bool, Label("Never bring an exam forward")] = False
    max_moved: Annotated[Count | None, Label("Most exams moved", metavar="N")] = None
    sitting_cost: Annotated[Weight | None, _SITTINGS] = None
    no_sitting: Annotated[Ids, _NO_SITTING] = frozenset()
    keep_whole: Annotated[Count | None, _KEEP_WHOLE] = None

    def limits(self) -> list[str]:
        """In words, each standing option that is not at its default."""
        found = []
        for name in STANDING_OPTIONS:
            value, label = getattr(self, name), inputs_of(Policy)[name].label
            if isinstance(value, Weights):
                found.append(f"weights {', '.join(map(str, vars(value).values()))}")
            elif value != getattr(Policy, name):
                shown = label.choices[value].lower() if label.choices else f"{value:,.12g}"
                found.append(label.text.lower() + ("" if value is True else f": {shown}"))
        return found

    @property
    def move_weights(self) -> Weights:
        return WEIGHTS[self.weights] if isinstance(self.weights, str) else self.weights


# The options that make sense for every repair of a timetable, and not for one alone.
STANDING_OPTIONS = tuple(
    field.name for field in fields(Policy) if field.name not in ("pins", "now", "no_sitting")
)


def is_move(before: Placement | None, after: Placement | None) -> bool:
    """Whether a placed exam changed its period or its set of rooms."""
    if before is None or before is after:
        return False
    return after is None or before.period != after.period or before.room_ids != after.room_ids


class _HasPapers(Protocol):
    @property
    def papers(self) -> Mapping[str, Paper]: ...


def disruption(problem: _HasPapers, before: Timetable, after: Timetable, weights: Weights) -> int:
    return sum(
        weights.cost(paper.size, before.get(name), after.get(name))
        for name, paper in problem.papers.items()
        if before.get(name) is not after.get(name)
    )
