"""Events about people: enrolments, needs and special sittings."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import count
from typing import Annotated, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from examshift_engine.errors import Fault, InputError, refuse
from examshift_engine.messages import message
from examshift_engine.model.changes.base import Reasoned
from examshift_engine.model.draft import Draft
from examshift_engine.model.entities import Person, SpecialSitting
from examshift_engine.model.fields import RECORD, Id, Ids, PaperId
from examshift_engine.model.papers import SITTING_MARK
from examshift_engine.model.validation import exam_faults, special_sitting_faults, unknown
from examshift_engine.model.violation import COUNTS_PEOPLE, Violation


@dataclass(frozen=True, config=RECORD)
class StudentEnrolled(Reasoned):
    """A student joins an exam. Enrolling twice changes nothing."""

    sentence = "Student {student} enrolled in exam {exam}"
    causes = (*COUNTS_PEOPLE, "overrun", "unplaced")

    student: Id
    exam: Id
    type: Literal["student_enrolled"] = "student_enrolled"

    def apply(self, draft: Draft) -> None:
        exam = replace(draft.exams[self.exam], students=draft.exams[self.exam].students | {self.student})
        refuse(exam_faults(exam))
        with draft.editing(exam.id):
            draft.exams[exam.id] = exam

    def can_cause(self, violation: Violation) -> bool:
        return violation.kind in self.causes and self.student in violation.students


@dataclass(frozen=True, config=RECORD)
class StudentWithdrawn(Reasoned):
    """A student leaves an exam, and any sitting of it."""

    sentence = "Student {student} withdrew from exam {exam}"

    student: Id
    exam: Id
    type: Literal["student_withdrawn"] = "student_withdrawn"

    def apply(self, draft: Draft) -> None:
        exam = draft.exams[self.exam]
        if self.student not in exam.students:
            template = "student {student} is not enrolled in exam {exam}"
            raise InputError(
                Fault(message("not_enrolled", template, student=self.student, exam=exam.id), field="student")
            )
        with draft.editing(exam.id):
            draft.exams[exam.id] = replace(exam, students=exam.students - {self.student})
            for special in list(draft.special_sittings.values()):
                if special.exam == exam.id and self.student in special.students:
                    if remaining := special.students - {self.student}:
                        draft.special_sittings[special.id] = replace(special, students=remaining)
                    else:
                        del draft.special_sittings[special.id]


@dataclass(frozen=True, config=RECORD)
class PersonChanged(Reasoned):
    """A person's needs, given in full: they replace the earlier ones."""

    sentence = "Needs of {person} changed"
    causes = ("unavailable", "unplaced", "capacity")

    person: Person
    type: Literal["person_changed"] = "person_changed"

    def apply(self, draft: Draft) -> None:
        person = self.person
        refuse(unknown("period", person.unavailable, draft.periods, "unavailable"))
        with draft.editing(*(exam.id for exam in draft.exams.values() if person.id in exam.students)):
            if person == Person(person.id):
                draft.people.pop(person.id, None)
            else:
                draft.people[person.id] = person

    def details(self) -> dict[str, object]:
        return {"person": self.person.id}

    def concerns(self) -> Iterable[tuple[str, str]]:
        return [("person", self.person.id)]

    def can_cause(self, violation: Violation) -> bool:
        return violation.kind in self.causes and self.person.id in violation.students + violation.staff


@dataclass(frozen=True, config=RECORD)
class SpecialSittingArranged(Reasoned):
    """Students will sit an exam later. Without a `period` the sitting is left for a repair to place."""

    sentence = "Special sitting of exam {exam} arranged for {students:ids}{when}"
    label, spellings = "Special sitting", "sitting"
    moves_exams = True

    exam: Id
    students: Annotated[Ids, Field(min_length=1)]
    period: Id | None = None
    rooms: tuple[Id, ...] = ()
    type: Literal["special_sitting_arranged"] = "special_sitting_arranged"

    def apply(self, draft: Draft) -> None:
        names = (f"{self.exam}{SITTING_MARK}special{number}" for number in count(1))
        special = SpecialSitting(
            next(n for n in names if n not in draft.special_sittings), self.exam, self.students
        )
        refuse(special_sitting_faults(special, draft.exams[self.exam], draft.special_sittings.values()))
        with draft.editing(self.exam):
            draft.special_sittings[special.id] = special
        if self.period is not None:
            draft.place_in_rooms(special.id, self.period, self.rooms)
        elif self.rooms:
            raise InputError(Fault("rooms need a period", field="period"))

    def details(self) -> dict[str, object]:
        return {"when": message("when", " {period:during}", period=self.period) if self.period else ""}

    def can_cause(self, violation: Violation) -> bool:
        return violation.concerns_exam(self.exam)


@dataclass(frozen=True, config=RECORD)
class SpecialSittingCancelled(Reasoned):
    """A special sitting's students go back to the exam itself."""

    sentence = "Special sitting {sitting} cancelled"

    sitting: PaperId
    type: Literal["special_sitting_cancelled"] = "special_sitting_cancelled"

    def apply(self, draft: Draft) -> None:
        with draft.editing(draft.special_sittings[self.sitting].exam):
            del draft.special_sittings[self.sitting]
