"""The page of one exam, student, room or period. Ids go in the query, as they may hold any character."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from fastapi import Response

from examshift.access import links
from examshift.errors import NotFound
from examshift.timetables.queries import calendars, history
from examshift.timetables.queries.calendars import CalendarKind
from examshift.timetables.queries.history import LoggedEvent
from examshift.web import routing
from examshift.web.agenda import agenda
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.grid import TimetableGrid
from examshift.web.rule_forms import rule_value
from examshift_engine import Violation, hardships
from examshift_engine.model.constraints import Pinned

router = routing.router(routing.TIMETABLE)

RECENT_EVENTS = 6  # a glance; the history page has the rest
_Subject = TypeVar("_Subject")


def chosen(ctx: TimetableContext, noun: str, known: Mapping[str, _Subject]) -> _Subject:
    name = ctx.fields.exact("id")
    if name not in known:
        raise NotFound(f"there is no {noun} {name} in version {ctx.state.version} of this timetable")
    return known[name]


def _recent(ctx: TimetableContext, **about: Any) -> list[LoggedEvent]:
    before = ctx.state.version + 1
    return history.events(
        ctx.repo, ctx.id, **about, before=before, newest_first=True, limit=RECENT_EVENTS
    ).items


def _violations(ctx: TimetableContext, concerns: Callable[[Violation], bool]) -> dict[str, Any]:
    score = ctx.state.score
    kinds = {"violations": score.violations, "accepted": score.accepted, "past": score.past}
    return {name: list(filter(concerns, found)) for name, found in kinds.items()}


def _in_order(students: Iterable[str]) -> list[str]:
    return sorted(students, key=lambda name: (len(name), name))


def _live_links(ctx: TimetableContext, kind: CalendarKind, subject: str) -> list[links.Link]:
    made = links.list_links(ctx.repo, ctx.caller, ctx.id, subject) if ctx.may("scheduler") else []
    return [link for link in made if link.kind == kind and not link.revoked_at]


@router.get("/exam")
def exam(ctx: InTimetable) -> Response:
    state, problem = ctx.state, ctx.state.problem
    if (found := problem.exams.get(ctx.fields.exact("id"))) and found.window:
        students = _in_order(found.students)
        return ctx.page("take_home", exam=found, students=students, events=_recent(ctx, exam=found.id))
    paper = chosen(ctx, "exam", problem.papers)
    return ctx.page(
        "exam",
        paper=paper,
        exam=problem.exams[paper.exam],
        students=_in_order(paper.students),
        sittings=[other for other in problem.papers.values() if other.exam == paper.exam and other != paper],
        pin=rule_value(Pinned(paper.id)) if Pinned(paper.id) in problem.constraints else None,
        rules={rule: rule_value(rule) for rule in problem.constraints if paper.id in rule.exams},
        **_violations(ctx, lambda one: paper.id in one.exams),
        steps=history.explain(ctx.repo, state, paper.id).steps,
        events=_recent(ctx, exam=paper.id),
    )


@router.get("/student")
def student(ctx: InTimetable) -> Response:
    """Members of staff have the same page."""
    state, name = ctx.state, ctx.fields.exact("id")
    kind: CalendarKind = (
        "staff" if agenda(state, "staff", name) and not agenda(state, "student", name) else "student"
    )
    if name not in state.problem.people:
        calendars.require_subject(ctx.repo, state, kind, name)
    return ctx.page(
        "student",
        name=name,
        kind=kind,
        needs=state.problem.people.get(name),
        entries=agenda(state, kind, name),
        **_violations(ctx, lambda one: name in one.students or name in one.staff),
        hardships=[one for one in hardships(*state.pair) if one.student == name],
        links=_live_links(ctx, kind, name),
        events=_recent(ctx, student=name),
    )


@router.get("/room")
def room(ctx: InTimetable) -> Response:
    state, grid = ctx.state, TimetableGrid(ctx.state)
    room = chosen(ctx, "room", state.problem.rooms)
    return ctx.page(
        "room",
        room=room,
        cells=[(period, grid.cell(period, room)) for period in state.problem.period_list],
        **_violations(ctx, lambda one: one.room == room.id),
        links=_live_links(ctx, "room", room.id),
        events=_recent(ctx, room=room.id),
    )


@router.get("/period")
def period(ctx: InTimetable) -> Response:
    row = TimetableGrid(ctx.state).row(chosen(ctx, "period", ctx.state.problem.periods))
    violations = list(dict.fromkeys(violation for cell in row.cells for violation in cell.violations))
    accepted = list(dict.fromkeys(violation for cell in row.cells for violation in cell.accepted))
    return ctx.page("period", row=row, violations=violations, accepted=accepted)
