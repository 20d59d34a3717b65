"""Each form on the Changes page, and the changes that it stands for."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pydantic import TypeAdapter, ValidationError

from examshift.web.fields import Fields, given, read_input, refusal
from examshift_engine import Exam, Period, Person, Problem, Room
from examshift_engine.messages import listed
from examshift_engine.model import changes
from examshift_engine.model.changes import CHANGE_TYPES, Change
from examshift_engine.model.constraints import CONSTRAINT_KINDS, Constraint
from examshift_engine.model.failing_fast import validated_json
from examshift_engine.model.inputs import inputs_of, validated
from examshift_engine.model.papers import exam_of

_CONSTRAINT: TypeAdapter[Constraint] = TypeAdapter(Constraint)


def rule_value(rule: Constraint) -> str:
    """How a form names a rule that exists."""
    return _CONSTRAINT.dump_json(rule).decode()


def _exam(fields: Fields, problem: Problem, name: str = "exam") -> str:
    """A code typed in another case, or a title, is taken if only one exam fits."""
    typed = fields.required(name)
    known = {*problem.papers, *problem.exams}  # a take-home exam has no paper
    if fields.exact(name) in known:
        return fields.exact(name)
    alike = [paper for paper in known if paper.casefold() == typed.casefold()]
    alike = alike or [exam.id for exam in problem.exams.values() if exam.title.casefold() == typed.casefold()]
    if not alike:
        raise refusal(name, f"there is no exam {typed}")
    if typed not in alike and len(alike) > 1:
        raise refusal(name, f"{typed} could be {listed(alike, 'or')}; give the code")
    return typed if typed in alike else alike[0]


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
    exam, students = _exam(fields, problem), _students(fields, problem)
    if problem.exams[exam_of(exam)].students.issuperset(students):
        raise refusal("student", f"already enrolled in exam {exam}")
    return [validated(changes.StudentEnrolled, {"student": one, "exam": exam}) for one in students]


def _withdraw(fields: Fields, problem: Problem) -> list[Change]:
    exam, students = _exam(fields, problem), _students(fields, problem)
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


def _filled_in(record: Any, fields: Fields, problem: Problem) -> Any:
    """A rule or an event, from a control for each of its fields."""
    values = {name: read_input(fields, field) for name, field in inputs_of(record).items()}
    for name in ("exam", "other"):
        if name in values:
            paper = _exam(fields, problem, name)
            values[name] = paper if getattr(record, "takes_sittings", True) else exam_of(paper)
    return validated(record, given(**values))


def _labelled(change: type[Change], fields: Fields, problem: Problem) -> list[Change]:
    return [_filled_in(change, fields, problem)]


def _rule(fields: Fields, problem: Problem) -> list[Change]:
    if fields.text("kind") not in CONSTRAINT_KINDS:
        raise refusal("kind", "choose a rule from the list")
    rule = _filled_in(CONSTRAINT_KINDS[fields.text("kind")], fields, problem)
    if len(set(rule.exams)) < len(rule.exams):
        raise refusal("other", "choose two different exams")
    return [changes.ConstraintAdded(rule)]


def _drop_rule(fields: Fields, _: Problem) -> list[Change]:
    try:
        return [changes.ConstraintRemoved(validated_json(Constraint, fields.required("rule")))]
    except ValidationError:
        raise refusal("rule", "choose a rule from the list") from None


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
    paper = _exam(fields, problem)
    special = paper in problem.special_sittings
    return [changes.SpecialSittingCancelled(paper) if special else changes.ExamCancelled(exam_of(paper))]


def _add_exam(fields: Fields, _: Problem) -> list[Change]:
    values = given(
        id=fields.required("code"),
        title=fields.text("title"),
        minutes=fields.required_whole("minutes"),
        max_rooms=fields.whole("max_rooms"),
        students=fields.several("students"),
    )
    return [changes.ExamAdded(validated(Exam, values))]


def _add_room(fields: Fields, _: Problem) -> list[Change]:
    values = given(
        id=fields.required("room"),
        seats=fields.required_whole("seats"),
        site=fields.text("site"),
        features=fields.several("features"),
        shared=not fields.flag("unshared"),
    )
    return [changes.RoomAdded(validated(Room, values))]


def _add_period(fields: Fields, _: Problem) -> list[Change]:
    values = {"id": fields.required("start"), "start": fields.time("start")}
    return [changes.PeriodAdded(validated(Period, values | {"minutes": fields.required_whole("minutes")}))]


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
    "rule": _rule,
    "drop-rule": _drop_rule,
    "needs": _needs,
    "cancel": _cancel,
    "add-exam": _add_exam,
    "add-room": _add_room,
    "add-period": _add_period,
}


def strangers(made: list[Change], problem: Problem) -> list[str]:
    """People named who have no exam so far, which is most often a mistyped id."""
    named = {change.student for change in made if isinstance(change, changes.StudentEnrolled)}
    named |= {change.person.id for change in made if isinstance(change, changes.PersonChanged)}
    named.update(*(change.exam.students for change in made if isinstance(change, changes.ExamAdded)))
    for exam in problem.exams.values():
        named -= exam.students
        named -= exam.staff
    return sorted(named)
