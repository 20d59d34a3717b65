"""Reading a rule or an event from a control for each of its fields."""

from typing import Any

from examshift.web.fields import Fields, given, read_input, refusal
from examshift_engine import Problem
from examshift_engine.messages import listed
from examshift_engine.model.changes.base import Edit
from examshift_engine.model.inputs import inputs_of, validated
from examshift_engine.model.papers import exam_of, paper_called

PREFILLED = "prefilled"  # sent by a form that started from the present values


def _exam_typed(typed: str, problem: Problem, field: str) -> str:
    """A code typed in another case, a sitting's name, or a title, is taken if only one exam fits."""
    known = {*problem.papers, *problem.exams}  # a take-home exam has no paper
    if (paper := paper_called(typed, known)) in known:
        return paper
    typed = typed.strip()
    alike = [paper for paper in known if paper.casefold() == paper_called(typed, known).casefold()]
    alike = alike or [exam.id for exam in problem.exams.values() if exam.title.casefold() == typed.casefold()]
    if not alike:
        raise refusal(field, f"there is no exam {typed}")
    if typed not in alike and len(alike) > 1:
        raise refusal(field, f"{typed} could be {listed(alike, 'or')}; give the code")
    return typed if typed in alike else alike[0]


def exam_named(fields: Fields, problem: Problem, name: str = "exam") -> str:
    fields.required(name)
    return _exam_typed(fields.exact(name), problem, name)


def exams_named(fields: Fields, problem: Problem, name: str) -> list[str]:
    return list(dict.fromkeys(_exam_typed(typed, problem, name) for typed in fields.several(name)))


def _as_typed(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return ", ".join(sorted(value)) if isinstance(value, frozenset) else str(value)


def present_values(record: Any, fields: Fields, problem: Problem) -> dict[str, str]:
    """For an event that edits the thing which the fields name: its values, as they would be typed."""
    if not issubclass(record, Edit) or record.moves_exams:
        return {}
    noun, *names = inputs_of(record)
    if (thing := getattr(problem, f"{noun}s").get(fields.exact(noun))) is None:
        return {}
    return {name: _as_typed(getattr(thing, name)) for name in names}


def filled_in(record: Any, fields: Fields, problem: Problem) -> Any:
    """A form that was prefilled gives only what was altered, and a field emptied in it is cleared."""
    inputs = inputs_of(record)
    values = given(**{name: read_input(fields, field) for name, field in inputs.items()})
    for name in values.keys() & {"exam", "other"}:
        paper = exam_named(fields, problem, name)
        values[name] = paper if getattr(record, "takes_sittings", True) else exam_of(paper)
    if "exams" in values:
        values["exams"] = exams_named(fields, problem, "exams")
    for name, was in present_values(record, fields, problem).items() if fields.flag(PREFILLED) else ():
        if fields.text(name) == was.strip():
            values.pop(name, None)
        elif name not in values and fields.sent(name) and inputs[name].type in ("array", "string"):
            values[name] = [] if inputs[name].type == "array" else ""
    return validated(record, values)
