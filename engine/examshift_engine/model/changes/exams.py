"""Events about exams, and where they are held."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, replace
from typing import Annotated, Literal

from pydantic.dataclasses import dataclass

from examshift_engine.errors import Fault, InputError, refuse
from examshift_engine.messages import joined, message
from examshift_engine.model.changes.base import Edit, Reasoned
from examshift_engine.model.draft import Draft
from examshift_engine.model.entities import Exam, Placement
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
)
from examshift_engine.model.inputs import Label
from examshift_engine.model.validation import exam_faults, size_faults, taken
from examshift_engine.model.violation import Violation


@dataclass(frozen=True, config=RECORD)
class ExamAdded(Reasoned):
    """A new exam. It is unplaced until a repair or a manual move places it."""

    sentence = "Exam {exam} added, with {students:count student}"

    exam: Exam
    type: Literal["exam_added"] = "exam_added"

    def apply(self, draft: Draft) -> None:
        exam = self.exam
        refuse(
            taken("exam", exam.id, draft.exams), exam_faults(exam), size_faults(len(draft.exams) + 1, 0, 0)
        )
        with draft.editing(exam.id):
            draft.exams[exam.id] = exam

    def details(self) -> dict[str, object]:
        return {"exam": self.exam.id, "students": len(self.exam.students)}

    def concerns(self) -> Iterable[tuple[str, str]]:
        return [("exam", self.exam.id)]

    def can_cause(self, violation: Violation) -> bool:
        return violation.concerns_exam(self.exam.id)


@dataclass(frozen=True, config=RECORD)
class ExamChanged(Edit):
    """New values for an exam. A field left out keeps its value."""

    sentence = "Exam {exam} changed: {values}"
    label = "Change an exam"

    exam: Id
    title: Annotated[Text | None, Label("New title")] = None
    minutes: Annotated[Minutes | None, Label("New length in minutes")] = None
    staff: Annotated[Ids | None, Label("Staff", "Ids with commas between.")] = None
    features: Annotated[Ids | None, Label("Features needed", "With commas between.")] = None
    max_rooms: Annotated[RoomLimit | None, Label("Most rooms", "0 if it needs none.")] = None
    attendance: Annotated[Attendance | None, Label("Attendance", "Seats needed for each student.")] = None
    type: Literal["exam_changed"] = "exam_changed"
    _: KW_ONLY
    head_count: Annotated[Count | None, Label("Head count", "Where its students are not all known.")] = None
    department: Text | None = None

    def apply(self, draft: Draft) -> None:
        with draft.editing(self.exam):
            draft.exams[self.exam] = replace(draft.exams[self.exam], **self.new_values())

    def can_cause(self, violation: Violation) -> bool:
        kind = violation.kind
        return bool(
            (self.minutes is not None and kind in ("duration", "overrun", "student_gap"))
            or (self.staff and violation.staff)
            or (self.features and kind == "features")
            or (self.max_rooms is not None and kind in ("room_count", "seats_in_use"))
            or ((self.attendance or self.head_count) and kind in ("capacity", "unseated", "seats_in_use"))
        )


@dataclass(frozen=True, config=RECORD)
class ExamCancelled(Reasoned):
    """An exam is dropped, with its sittings and the constraints that name it."""

    sentence = "Exam {exam} cancelled"
    label, spellings = "Cancel exam", "exam canceled"

    exam: Id
    type: Literal["exam_cancelled"] = "exam_cancelled"

    def apply(self, draft: Draft) -> None:
        with draft.editing(self.exam):
            del draft.exams[self.exam]
            specials = draft.special_sittings.values()
            draft.special_sittings = {
                special.id: special for special in specials if special.exam != self.exam
            }


@dataclass(frozen=True, config=RECORD)
class ExamMoved(Edit):
    """A person moves an exam or sitting. Left out, `period` or `rooms` stays as it is.

    The rooms are filled in the order given. An exam's accommodations follow it to the new period.
    """

    sentence = "Exam {exam:exam} moved to {place}"
    label, spellings = "Move by hand", "move, move exam"
    moves_exams = takes_sittings = True

    exam: PaperId
    period: Annotated[Id | None, Label("New period")] = None
    rooms: Annotated[tuple[Id, ...] | None, Label("New rooms")] = None
    type: Literal["exam_moved"] = "exam_moved"

    def apply(self, draft: Draft) -> None:
        self.new_values()
        current = draft.timetable.get(self.exam)
        period = self.period or (current.period if current else None)
        if period is None:
            template = "exam {exam:exam} is unplaced, so it needs a period"
            raise InputError(Fault(message("needs_period", template, exam=self.exam), field="period"))
        kept_rooms = [seating.room for seating in current.rooms] if current else []
        draft.place_in_rooms(self.exam, period, kept_rooms if self.rooms is None else self.rooms)
        for paper in draft.papers_of(self.exam):
            if (
                paper.kind == "accommodation"
                and (old := draft.timetable.get(paper.id))
                and not draft.was_sat(paper.id)
            ):
                draft.place(paper.id, replace(old, period=period), old)

    def details(self) -> dict[str, object]:
        parts: list[str] = [message("period", "{period:period}", period=self.period)] if self.period else []
        if self.rooms is not None:
            parts.append(message("rooms", "{rooms:room}", rooms=self.rooms) if self.rooms else "no room")
        return {"place": joined(parts, ", ")}

    def can_cause(self, violation: Violation) -> bool:
        return violation.concerns_exam(self.exam)


@dataclass(frozen=True, config=RECORD)
class ExamAbandoned(Reasoned):
    """An exam or sitting was not sat to the end, and needs a new period. An exam's accommodations do too."""

    sentence = "Exam {exam:exam} abandoned"
    label, spellings = "Abandon an exam", "abandon, abandoned, abandon exam"
    moves_exams = takes_sittings = alters_what_was_sat = True

    exam: PaperId
    type: Literal["exam_abandoned"] = "exam_abandoned"

    def apply(self, draft: Draft) -> None:
        if self.exam not in draft.timetable:
            raise InputError(
                Fault(message("unplaced", "exam {exam:exam} has no period", exam=self.exam), field="exam")
            )
        for paper in (draft.papers[self.exam], *draft.papers_of(self.exam)):
            if paper.id == self.exam or paper.kind == "accommodation":
                draft.unplace(paper.id)

    def can_cause(self, violation: Violation) -> bool:
        return violation.kind == "unplaced" and violation.concerns_exam(self.exam)


class Placing(Reasoned):
    """Sets several placements at once; `null` unplaces an exam."""

    moves_exams = True
    placements: dict[str, Placement | None]

    def apply(self, draft: Draft) -> None:
        draft.place_all(self.placements)

    def can_cause(self, violation: Violation) -> bool:
        return any(exam in self.placements for exam in violation.exams)


@dataclass(frozen=True, config=RECORD)
class ExamsPlaced(Placing):
    """Several placements are set at once; `null` unplaces an exam."""

    sentence = "{parts}"

    placements: dict[PaperId, Placement | None]
    type: Literal["exams_placed"] = "exams_placed"

    def details(self) -> dict[str, object]:
        placed = [exam for exam, at in self.placements.items() if at]
        unplaced = [exam for exam, at in self.placements.items() if not at]
        parts = [
            message(code, says, exams=exams)
            for code, says, exams in (
                ("placed_exams", "Placed: {exams:exam}", placed),
                ("unplaced_exams", "Unplaced: {exams:exam}", unplaced),
            )
            if exams
        ]
        return {"parts": joined(parts or ["Placed: no exams"], ". ")}
