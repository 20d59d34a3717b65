"""Events about people: enrolments, needs and special sittings."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import count
from typing import Annotated, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from examshift_engine.errors import Fault, InputError, refuse
from examshift_engine.messages import joined, message
from examshift_engine.model.changes.base import Reasoned
from examshift_engine.model.draft import Draft
from examshift_engine.model.entities import Person, SpecialSitting
from examshift_engine.model.fields import RECORD, Id, Ids, PaperId
from examshift_engine.model.papers import SITTING_MARK, accommodation_id
from examshift_engine.model.validation import exam_faults, special_sitting_faults, unknown
from examshift_engine.model.violation import COUNTS_PEOPLE, Violation


@dataclass(frozen=True, config=RECORD)
class StudentEnrolled(Reasoned):
    """A student joins an exam. Enrolling twice changes nothing."""

    sentence = "Student {student} enrolled in exam {exam}"
    causes = (*COUNTS_PEOPLE, "overrun", "unplaced", "student_gap", "exam_limit", "seats_in_use")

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


def _free_name(draft: Draft, exam: str) -> str:
    names = (f"{exam}{SITTING_MARK}special{number}" for number in count(1))
    return next(name for name in names if name not in draft.special_sittings)


def _part_by_needs(draft: Draft, special: SpecialSitting) -> None:
    """Students with different needs get a sitting each, in one place, so that each has their own time."""
    alike: dict[str, set[str]] = {}
    for student in sorted(special.students) if not draft.moment.first_format else ():
        needs = accommodation_id(draft.exams[special.exam], draft.people.get(student, Person(student)))
        alike.setdefault(needs, set()).add(student)
    if len(alike) > 1:
        placement, names = draft.timetable.get(special.id), list[str]()
        with draft.editing(special.exam):
            del draft.special_sittings[special.id]
            for _, students in sorted(alike.items()):
                names.append(_free_name(draft, special.exam) if names else special.id)
                draft.special_sittings[names[-1]] = SpecialSitting(
                    names[-1], special.exam, frozenset(students)
                )
        for name in names[1:] if placement else ():
            draft.place(name, draft.timetable[special.id])


def needs_listed(person: Person) -> list[str]:
    """Such as "25% extra time" and "a separate room"."""
    needs = [f"{person.extra_time_percent}% extra time"] if person.extra_time_percent else []
    needs += ["a separate room"] if person.separate_room else []
    if person.features:
        needs.append(message("needs_features", "a room with {features:ids}", features=person.features))
    if person.unavailable:
        needs.append(message("needs_absence", "no exam {periods:during or}", periods=person.unavailable))
    return needs


@dataclass(frozen=True, config=RECORD)
class PersonChanged(Reasoned):
    """A person's needs, given in full: they replace the earlier ones, in exams still to come."""

    sentence = "Needs of {person} are now: {needs}"
    causes = ("unavailable", "unplaced", "capacity", "student_gap")

    person: Person
    type: Literal["person_changed"] = "person_changed"

    def apply(self, draft: Draft) -> None:
        person = self.person
        refuse(unknown("period", person.unavailable, draft.periods, "unavailable"))
        exams = [exam.id for exam in draft.exams.values() if person.id in exam.students]
        old, sat = (
            draft.people.get(person.id, Person(person.id)),
            [one for one in exams if draft.sat_it(person.id, one)],
        )
        with draft.editing(*exams):
            for exam in sat:
                then = {
                    person.id: replace(old, unavailable=frozenset()),
                    **draft.needs_when_sat.pop(exam, {}),
                }
                if then[person.id] == replace(person, unavailable=frozenset()):
                    del then[person.id]
                draft.needs_when_sat |= {exam: then} if then else {}
            if person == Person(person.id):
                draft.people.pop(person.id, None)
            else:
                draft.people[person.id] = person
        for special in list(draft.special_sittings.values()):
            if person.id in special.students and special.exam not in sat:
                _part_by_needs(draft, special)

    def details(self) -> dict[str, object]:
        return {"person": self.person.id, "needs": joined(needs_listed(self.person) or ["none"], ", ")}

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
        special = SpecialSitting(_free_name(draft, self.exam), self.exam, self.students)
        refuse(special_sitting_faults(special, draft.exams[self.exam], draft.special_sittings.values()))
        with draft.editing(self.exam):
            draft.special_sittings[special.id] = special
        if self.period is not None:
            draft.place_in_rooms(special.id, self.period, self.rooms)
        elif self.rooms:
            raise InputError(Fault("rooms need a period", field="period"))
        _part_by_needs(draft, special)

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
