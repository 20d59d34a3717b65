"""The pages of a student who has signed on. They show what is published of that student's exams alone."""

from typing import Any

from fastapi import Request, Response

from examshift.access.sessions import Visitor
from examshift.api.audit import CALENDAR
from examshift.api.common import download
from examshift.errors import NotFound
from examshift.timetables.queries import calendars, catalogue
from examshift.timetables.queries.catalogue import Listing
from examshift.timetables.repository import Repository
from examshift.web import routing, session
from examshift.web.context import AnyVisitor
from examshift.web.own_page import has_been_shown, own_page
from examshift.web.rendering import render
from examshift_engine.formats import Export

router = routing.router("/me")


def _student(visitor: Visitor) -> str:
    if visitor.student is None:
        raise NotFound("your account has no student id")
    return visitor.student


def _timetables(repo: Repository, student: str, wanted: str | None = None) -> list[Listing]:
    """Newest first. Somebody else's timetable is refused just as a missing one is."""
    live = (one for one in catalogue.list_timetables(repo) if wanted in (None, one.id))
    found = [one for one in live if has_been_shown(repo, one.id, student)]
    if wanted and not found:
        raise NotFound("you have no exams in that timetable")
    return found[::-1]


def _frame(request: Request, visitor: Visitor) -> dict[str, Any]:
    return {"proof": session.csrf_token(request), "colleague": bool(visitor.callers)}


def _exams(request: Request, visitor: Visitor, timetable: str, *, several: bool) -> Response:
    return own_page(
        request,
        request.app.state.repo,
        timetable,
        "student",
        _student(visitor),
        template="student/exams",
        calendar=f"/me/{timetable}/calendar",
        several=several,
        **_frame(request, visitor),
    )


@router.get("")
def my_timetables(request: Request, visitor: AnyVisitor) -> Response:
    found = _timetables(request.app.state.repo, student := _student(visitor))
    if len(found) == 1:
        return _exams(request, visitor, found[0].id, several=False)
    return render("student/timetables", subject=student, listings=found, **_frame(request, visitor))


@router.get("/{chosen}")
def my_exams(request: Request, visitor: AnyVisitor, chosen: str) -> Response:
    (found,) = _timetables(request.app.state.repo, _student(visitor), chosen)
    return _exams(request, visitor, found.id, several=True)


@router.get("/{chosen}/calendar")
def my_calendar(request: Request, visitor: AnyVisitor, chosen: str) -> Response:
    repo, student = request.app.state.repo, _student(visitor)
    (found,) = _timetables(repo, student, chosen)
    feed = calendars.published_calendar(repo, found.id, "student", student)
    return download(Export(feed, CALENDAR, ".ics"), "exams")
