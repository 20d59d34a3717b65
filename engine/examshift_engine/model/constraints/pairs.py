"""Constraints between two exams."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator
from pydantic.dataclasses import dataclass

from examshift_engine.messages import counted
from examshift_engine.model.constraints.shapes import Days, PairRule, TwoExamRule
from examshift_engine.model.fields import RECORD, Count
from examshift_engine.model.inputs import Label


@dataclass(frozen=True, config=RECORD)
class After(PairRule):
    """`exam` is later than `other`, with `min_gap` to `max_gap` periods between them."""

    sentence = "exam {exam:exam} must come after exam {other:exam}{gap}"
    label, when_broken = "Must come after another exam", "Wrong order"
    spellings = "follows, later than"
    symmetric = False

    min_gap: Annotated[Count, Label("Least gap", "The periods that must lie between the two.")] = 0
    max_gap: Annotated[Count | None, Label("Greatest gap")] = None
    kind: Literal["after"] = "after"

    @model_validator(mode="after")
    def _gaps_in_order(self) -> Self:
        if self.max_gap is not None and self.max_gap < self.min_gap:
            raise ValueError("max_gap is less than min_gap")
        return self

    def holds(self, position: Any, other_position: Any, days: Any = ()) -> Any:
        gap = position - other_position - 1
        return (gap >= self.min_gap) & (self.max_gap is None or gap <= self.max_gap)

    def details(self) -> dict[str, object]:
        limits = [f"at least {counted(self.min_gap, 'period')}"] if self.min_gap else []
        if self.max_gap is not None:
            limits.append(f"at most {counted(self.max_gap, 'period')}")
        return {"gap": f", with {' and '.join(limits)} between them" if limits else ""}


@dataclass(frozen=True, config=RECORD)
class SamePeriod(PairRule):
    """Two exams are held at the same time."""

    sentence = "exams {exam:exam} and {other:exam} must be in the same period"
    label, when_broken = "Must be at the same time as another", "Must be together"
    spellings = "same time, same slot, together, coincide, coincidence, exam coincidence, simultaneous"
    passes_on = True

    kind: Literal["same_period"] = "same_period"

    def holds(self, position: Any, other_position: Any, days: Any = ()) -> Any:
        return position == other_position


@dataclass(frozen=True, config=RECORD)
class DifferentPeriod(PairRule):
    """Two exams are held at different times."""

    sentence = "exams {exam:exam} and {other:exam} must be in different periods"
    label, when_broken = "Must not be at the same time as another", "Must be apart"
    spellings = (
        "different periods, different time, different times, different slot, apart, exclusion, not together,"
        "not same period"
    )

    kind: Literal["different_period"] = "different_period"

    def holds(self, position: Any, other_position: Any, days: Any = ()) -> Any:
        return position != other_position


@dataclass(frozen=True, config=RECORD)
class SameDay(PairRule):
    """Two exams are held on one day, at the same time or not."""

    sentence = "exams {exam:exam} and {other:exam} must be on the same day"
    label, when_broken = "Must be on the same day as another", "Must share a day"
    spellings = "same date, on the same day, one day"

    kind: Literal["same_day"] = "same_day"

    def holds(self, position: Any, other_position: Any, days: Any = ()) -> Any:
        return days[position] == days[other_position]


@dataclass(frozen=True, config=RECORD)
class DifferentDay(PairRule):
    """Two exams are held on different days."""

    sentence = "exams {exam:exam} and {other:exam} must be on different days"
    label, when_broken = "Must not be on the same day as another", "Must be on different days"
    spellings = "different days, different date, different dates, not same day, not on the same day"

    kind: Literal["different_day"] = "different_day"

    def holds(self, position: Any, other_position: Any, days: Any = ()) -> Any:
        return days[position] != days[other_position]


@dataclass(frozen=True, config=RECORD)
class SpreadOut(PairRule):
    """The dates of two exams are at least `days` apart."""

    sentence = "exams {exam:exam} and {other:exam} must be at least {days:count day} apart"
    label, when_broken = "Must be some days apart from another", "Too close together"
    spellings = "spread, days apart, spaced out"

    days: Annotated[Days, Label("Days")] = 2
    kind: Literal["spread_out"] = "spread_out"

    def holds(self, position: Any, other_position: Any, days: Any = ()) -> Any:
        return self.amount(position, other_position, days) == 0

    def amount(self, position: Any, other_position: Any, days: Any = ()) -> Any:
        lacking = self.days - abs(days[position] - days[other_position])
        return lacking * (lacking > 0)


@dataclass(frozen=True, config=RECORD)
class SameRoom(TwoExamRule):
    """Two exams use one room between them, at the same time or not."""

    sentence = "exams {exam:exam} and {other:exam} must be in one and the same room"
    label, when_broken = "Must be in the same room as another", "Must share a room"
    spellings = "one room, same venue, same hall, in the same room"
    passes_on = True

    kind: Literal["same_room"] = "same_room"
