"""Each form on the Changes page, and the changes that it stands for."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from examshift.timetables.domain.retiming import retimed
from examshift.web.fields import Fields, given, refusal
from examshift.web.record_forms import exam_named, filled_in
from examshift.web.rule_forms import add_rule, drop_rules
from examshift_engine import Exam, Period, Person, Problem, Room, Timetable
from examshift_engine.model import changes
from examshift_engine.model.changes import CHANGE_TYPES, Change
from examshift_engine.model.entities import Window
from examshift_engine.model.inputs import validated
from examshift_engine.model.papers import exam_of


def _picked(fields: Fields, name: str) -> list[str]:
    if picked := fields.all(name):
        return picked
    raise refusal(name, "choose at least one")


def _students(fields: Fields, problem: Problem) -> list[str]:
    typed = fields.required("student")
    if not fields.several("student"):
        raise refusal("student", "this is needed")
    # An id may itself hold a comma.
    return (
        [typed]
        if any(typed in exam.students for exam in problem.exams.values())
        else fields.several("student")
    )


def _enrol(fields: Fields, problem: Problem) -> list[Change]:
    exam, students = exam_named(fields, problem), _students(fields, problem)
    if problem.exams[exam_of(exam)].students.issuperset(students):
        raise refusal("student", f"already enrolled in exam {exam}")
    return [validated(changes.StudentEnrolled, {"student": one, "exam": exam}) for one in students]


def _withdraw(fields: Fields, problem: Problem) -> list[Change]:
    exam, students = exam_named(fields, problem), _students(fields, problem)
    for student in students:
        if student not in problem.exams[exam_of(exam)].students:
            raise refusal("student", f"{student} is not enrolled in exam {exam}")
    return [changes.StudentWithdrawn(student, exam) for student in students]


def _outage(fields: Fields, _: Problem) -> list[Change]:
    shape: Any
    reopen = fields.text("action") == "reopen"
    if not fields.flag("room"):
        shape = changes.PeriodReopened if reopen else changes.PeriodClosed
        return [validated(shape, {"period": period}) for period in _picked(fields, "periods")]
    periods = None if fields.flag("always") else _picked(fields, "periods")
    shape = changes.RoomReopened if reopen else changes.RoomClosed
    return [validated(shape, {"room": fields.exact("room"), "periods": periods})]


def _labelled(change: type[Change], fields: Fields, problem: Problem) -> list[Change]:
    return [filled_in(change, fields, problem)]


def _needs(fields: Fields, _: Problem) -> list[Change]:
    needs = {
        "id": fields.required("student"),
        "extra_time_percent": fields.whole("extra_time_percent") or 0,
        "separate_room": fields.flag("separate_room"),
        "features": fields.all("features"),
        "unavailable": fields.all("periods"),
    }
    return [changes.PersonChanged(validated(Person, needs))]


def _cancel(fields: Fields, problem: Problem) -> list[Change]:
    paper = exam_named(fields, problem)
    special = paper in problem.special_sittings
    return [changes.SpecialSittingCancelled(paper) if special else changes.ExamCancelled(exam_of(paper))]


def _add_exam(fields: Fields, _: Problem) -> list[Change]:
    values = given(
        id=fields.required("code"),
        title=fields.text("title"),
        minutes=fields.required_whole("minutes"),
        max_rooms=fields.whole("max_rooms"),
        students=fields.several("students"),
        staff=fields.several("staff"),
        features=fields.several("features"),
        department=fields.text("department"),
        head_count=fields.whole("head_count"),
    )
    if window := given(opens=fields.time("opens"), closes=fields.time("closes")):
        if missing := {"opens", "closes"} - window.keys():
            raise refusal(missing.pop(), "a take-home exam needs both times")
        values["window"] = validated(Window, window)
    return [changes.ExamAdded(validated(Exam, values))]


def _add_room(fields: Fields, _: Problem) -> list[Change]:
    values = given(
        id=fields.required("room"),
        seats=fields.required_whole("seats"),
        site=fields.text("site"),
        features=fields.several("features"),
        suite=fields.text("suite"),
        penalty=fields.whole("penalty"),
        shared=not fields.flag("unshared"),
    )
    return [changes.RoomAdded(validated(Room, values))]


def _add_period(fields: Fields, _: Problem) -> list[Change]:
    values = {"id": fields.required("start"), "start": fields.time("start")}
    further = given(
        minutes=fields.required_whole("minutes"),
        penalty=fields.whole("penalty"),
        closed=fields.flag("closed"),
    )
    return [changes.PeriodAdded(validated(Period, values | further))]


# An event with a label gets a form, named after its type unless it had a name before.
_FORM_NAMES = {
    "room_changed": "seats",
    "exam_changed": "edit-exam",
    "exam_moved": "move",
    "exam_cancelled": "cancel",
}
LABELLED = {_FORM_NAMES.get(name, name): change for name, change in CHANGE_TYPES.items() if change.label}
FORMS: Mapping[str, Callable[[Fields, Problem], list[Change]]] = {
    **{name: partial(_labelled, change) for name, change in LABELLED.items()},
    "enrol": _enrol,
    "withdraw": _withdraw,
    "outage": _outage,
    "rule": add_rule,
    "drop-rule": drop_rules,
    "needs": _needs,
    "cancel": _cancel,
    "add-exam": _add_exam,
    "add-room": _add_room,
    "add-period": _add_period,
    "remove-room": partial(_labelled, changes.RoomRemoved),
    "remove-period": partial(_labelled, changes.PeriodRemoved),
}


def changes_of(form: str, fields: Fields, problem: Problem, timetable: Timetable) -> list[Change]:
    made = FORMS[form](fields, problem)
    if isinstance(edit := made[0], changes.PeriodChanged) and edit.period in problem.periods:
        start = fields.time("start")
        if start and start != problem.periods[edit.period].start:
            return retimed(problem, timetable, edit, start)
    return made


def strangers(made: list[Change], problem: Problem) -> list[str]:
    """People named who have no exam so far, which is most often a mistyped id."""
    named = {change.student for change in made if isinstance(change, changes.StudentEnrolled)}
    named |= {change.person.id for change in made if isinstance(change, changes.PersonChanged)}
    named.update(*(change.exam.students for change in made if isinstance(change, changes.ExamAdded)))
    for change in made:
        if isinstance(change, changes.ConstraintAdded):
            named.update(getattr(change.constraint, "students", ()))
    for exam in problem.exams.values():
        named -= exam.students
        named -= exam.staff
    return sorted(named)
