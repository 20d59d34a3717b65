"""Constraints on a whole season: on each student's exams, on what a period uses, and on split exams."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator
from pydantic.dataclasses import dataclass

from examshift_engine.messages import counted, message
from examshift_engine.model.constraints.shapes import Days, GeneralRule, PeriodLimit, StudentRule
from examshift_engine.model.fields import RECORD, Count, Ids
from examshift_engine.model.inputs import Label


@dataclass(frozen=True, config=RECORD)
class StudentGap(StudentRule):
    """Each student has `min_gap` periods, and `minutes`, between one exam and the next."""

    sentence = "{who} must have {gap} between exams{when}"
    label, when_broken = "Students must have a gap between exams", "Too little rest"
    spellings = "gap, least gap, minimum gap, gap between exams, rest"

    min_gap: Annotated[Count, Label("Least gap", "The periods that must lie between the two.")] = 0
    minutes: Annotated[Count, Label("Least gap in minutes", "From one's end to the next one's start.")] = 0
    across_nights: Annotated[bool, Label("Also from one day to the next")] = False
    kind: Literal["student_gap"] = "student_gap"

    @model_validator(mode="after")
    def _has_a_gap(self) -> Self:
        if not (self.min_gap or self.minutes):
            raise ValueError("give the least gap, in periods or in minutes")
        return self

    def details(self) -> dict[str, object]:
        sizes = (self.min_gap, "period"), (self.minutes, "minute")
        gap = " and ".join(counted(size, unit) for size, unit in sizes if size)
        when = ", overnight too" if self.across_nights else " on one day"
        return super().details() | {"gap": f"at least {gap}", "when": when}


@dataclass(frozen=True, config=RECORD)
class ExamLimit(StudentRule):
    """Each student has at most `most` exams in any run of `days` calendar days."""

    sentence = "{who} must have at most {most:count exam} in {span}"
    label, when_broken = "Students must have at most so many exams", "Too many exams"
    spellings = "max exams, most exams, exams per day, exams a day, max exams per day, daily limit"

    most: Annotated[int, Field(ge=1, le=1_000_000, strict=True), Label("At most")]
    days: Annotated[Days, Label("Days")] = 1
    kind: Literal["exam_limit"] = "exam_limit"

    def details(self) -> dict[str, object]:
        return super().details() | {"span": "a day" if self.days == 1 else f"{self.days} days"}


@dataclass(frozen=True, config=RECORD)
class RoomsInUse(PeriodLimit):
    """The exams of a period use at most so many rooms."""

    sentence = "exams must use at most {most:count room} {when}"
    label, when_broken = "At most so many rooms in use", "Too many rooms in use"
    spellings = "room limit, max rooms, max rooms in use, rooms per period"

    kind: Literal["rooms_in_use"] = "rooms_in_use"


@dataclass(frozen=True, config=RECORD)
class SeatsInUse(PeriodLimit):
    """The exams of a period need at most so many seats."""

    sentence = "exams must use at most {most:count seat} {when}"
    label, when_broken = "At most so many seats in use", "Too many seats in use"
    spellings = "seat limit, max seats, max seats in use, seats per period"

    kind: Literal["seats_in_use"] = "seats_in_use"


@dataclass(frozen=True, config=RECORD)
class AdjoiningRooms(GeneralRule):
    """An exam that is split uses rooms of one suite. With no `exams`, this is for all."""

    sentence = "{which} must be split only over rooms that adjoin"
    label, when_broken = "Must be split only over rooms that adjoin", "Rooms do not adjoin"
    spellings = "adjoining, adjoin, adjacent rooms, one suite"

    exams: Annotated[Ids, Label("Exams", "Codes with commas between. Empty for all.")] = frozenset()
    kind: Literal["adjoining_rooms"] = "adjoining_rooms"

    def details(self) -> dict[str, object]:
        return {"which": message("exams", "exam {exams:exam}", exams=self.exams) if self.exams else "exams"}

    def covers(self, paper: str, exam: str) -> bool:
        return not self.exams or paper in self.exams or exam in self.exams
