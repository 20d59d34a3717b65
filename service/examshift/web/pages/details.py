"""The page of one exam, student, room or period. Ids go in the query, as they may hold any character."""

from collections.abc import Mapping
from typing import Any, TypeVar

from fastapi import Response

from examshift.access import links
from examshift.errors import NotFound
from examshift.timetables.queries import calendars, history
from examshift.timetables.queries.calendars import CalendarKind
from examshift.timetables.queries.history import LoggedEvent
from examshift.web import routing
from examshift.web.agenda import diary
from examshift.web.change_forms import rule_value
from examshift.web.context import AtDesk, Desk
from examshift.web.grid import Grid
from examshift_engine import hardships
from examshift_engine.model.constraints import Pinned, exams_named

router = routing.router(routing.TIMETABLE)

RECENT_EVENTS = 6
_Subject = TypeVar("_Subject")


def chosen(desk: Desk, noun: str, known: Mapping[str, _Subject]) -> _Subject:
    name = desk.fields.exact("id")
    if name not in known:
        raise NotFound(f"there is no {noun} {name} in version {desk.state.version} of this timetable")
    return known[name]


def _recent(desk: Desk, **about: Any) -> list[LoggedEvent]:
    before = desk.state.version + 1
    return history.events(
        desk.ledger, desk.id, **about, before=before, newest_first=True, limit=RECENT_EVENTS
    ).items


def _live_links(desk: Desk, kind: CalendarKind, subject: str) -> list[links.Link]:
    made = links.list_links(desk.ledger, desk.caller, desk.id, subject) if desk.may("scheduler") else []
    return [link for link in made if link.kind == kind and not link.revoked_at]


@router.get("/exam")
def exam(desk: AtDesk) -> Response:
    state, problem = desk.state, desk.state.problem
    paper = chosen(desk, "exam", problem.papers)
    return desk.page(
        "exam",
        paper=paper,
        exam=problem.exams[paper.exam],
        students=sorted(paper.students, key=lambda name: (len(name), name)),
        sittings=[other for other in problem.papers.values() if other.exam == paper.exam and other != paper],
        pin=rule_value(Pinned(paper.id)) if Pinned(paper.id) in problem.constraints else None,
        rules={rule: rule_value(rule) for rule in problem.constraints if paper.id in exams_named(rule)},
        violations=[one for one in state.score.violations if paper.id in one.exams],
        steps=history.explain(desk.ledger, state, paper.id).steps,
        events=_recent(desk, exam=paper.id),
    )


@router.get("/student")
def student(desk: AtDesk) -> Response:
    """Members of staff have the same page."""
    state, name = desk.state, desk.fields.exact("id")
    kind: CalendarKind = (
        "staff" if diary(state, "staff", name) and not diary(state, "student", name) else "student"
    )
    if name not in state.problem.people:
        calendars.require_subject(desk.ledger, state, kind, name)
    return desk.page(
        "student",
        name=name,
        kind=kind,
        needs=state.problem.people.get(name),
        entries=diary(state, kind, name),
        violations=[one for one in state.score.violations if name in one.students or name in one.staff],
        hardships=[one for one in hardships(*state.pair) if one.student == name],
        links=_live_links(desk, kind, name),
        events=_recent(desk, student=name),
    )


@router.get("/room")
def room(desk: AtDesk) -> Response:
    state, grid = desk.state, Grid(desk.state)
    room = chosen(desk, "room", state.problem.rooms)
    return desk.page(
        "room",
        room=room,
        cells=[(period, grid.cell(period, room)) for period in state.problem.period_list],
        violations=[one for one in state.score.violations if one.room == room.id],
        links=_live_links(desk, "room", room.id),
        events=_recent(desk, room=room.id),
    )


@router.get("/period")
def period(desk: AtDesk) -> Response:
    row = Grid(desk.state).row(chosen(desk, "period", desk.state.problem.periods))
    violations = list(dict.fromkeys(violation for cell in row.cells for violation in cell.violations))
    return desk.page("period", row=row, violations=violations)
