"""Routes for history, verification and exports."""

from functools import partial
from typing import Annotated, Literal

from fastapi import Depends, Query, Request, Response
from pydantic import BaseModel, Field

from examshift.api import common
from examshift.api.common import TIMETABLE, Items, download, file_responses
from examshift.api.dependencies import (
    MOST_VERSIONS,
    AfterHash,
    ChosenState,
    Limit,
    Repo,
    Scheduler,
    Version,
    Viewer,
)
from examshift.api.problem_details import documented
from examshift.timetables.domain.state import State
from examshift.timetables.queries import calendars, history, proposals, quality, restores, verification
from examshift.timetables.queries.calendars import CalendarKind
from examshift.timetables.queries.history import Diff, EventPage, Explanation
from examshift.timetables.queries.verification import Verification
from examshift_engine import formats, hardships, unmet_wishes
from examshift_engine.formats import Export, Notice
from examshift_engine.scoring.student_costs import Hardship
from examshift_engine.scoring.wishes import UnmetWish

router = common.router("Audit and exports")

CALENDAR = "text/calendar"
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
NoticeFormat = Literal["json", "csv", "xlsx"]
NOTICE_FILES = file_responses("text/csv", _XLSX)


def _two_states(
    timetable_id: str,
    _: Viewer,
    repo: Repo,
    first: Annotated[int, Query(alias="from", ge=0, le=MOST_VERSIONS)] = 1,
    to: Version = None,
) -> tuple[State, State]:
    return repo.state(timetable_id, version=first), repo.state(timetable_id, version=to)


_TwoStates = Annotated[tuple[State, State], Depends(_two_states)]


class _EventQuery(BaseModel):
    exam: str | None = None
    student: str | None = Field(None, description="A student or a member of staff.")
    room: str | None = None
    actor: str | None = None
    type: list[str] | None = Field(None, max_length=50, description="May be repeated.")
    after: int = Field(0, ge=0, le=MOST_VERSIONS)
    after_hash: AfterHash = None
    before: Version = None
    order: Literal["oldest", "newest"] = "oldest"
    limit: Limit = 100


@router.get(f"{TIMETABLE}/events", responses=documented(409))
def list_events(timetable_id: str, _: Viewer, repo: Repo, q: Annotated[_EventQuery, Query()]) -> EventPage:
    """The log. A student's or a room's history includes the moves of their exams."""
    if q.after_hash:
        restores.require_held(repo, timetable_id, q.after, q.after_hash)
    filters = q.model_dump(exclude={"type", "order", "after_hash"})
    return history.events(repo, timetable_id, types=q.type or (), newest_first=q.order == "newest", **filters)


@router.get(f"{TIMETABLE}/diff")
def diff_versions(states: _TwoStates) -> Diff:
    """The moves between two versions and the people affected. By default, from the import to now."""
    return history.diff(*states)


@router.get(f"{TIMETABLE}/explanation")
def explain_exam(state: ChosenState, repo: Repo, exam: str) -> Explanation:
    """Why an exam is where it is: each of its moves, with the events that caused it."""
    return history.explain(repo, state, exam)


@router.get(f"{TIMETABLE}/verification")
def verify_log(timetable_id: str, _: Scheduler, repo: Repo) -> Verification:
    """Replay the whole log, checking the hash chain and every snapshot."""
    return verification.verify(repo, timetable_id)


@router.get(f"{TIMETABLE}/hardships")
def list_hardships(state: ChosenState) -> Items[Hardship]:
    """The students with more exams in a span of hours than the profile allows."""
    return Items[Hardship](items=hardships(*state.pair))


@router.get(f"{TIMETABLE}/quality")
def get_quality(state: ChosenState, department: str | None = None) -> quality.Quality:
    """The students and exams behind each criterion, the load of each day, and a report on each department."""
    return quality.quality(state, department)


@router.get(f"{TIMETABLE}/wishes")
def list_unmet_wishes(state: ChosenState) -> Items[UnmetWish]:
    """The wishes that are not met, dearest first, each with its students, exams and points."""
    return Items[UnmetWish](items=unmet_wishes(*state.pair))


@router.get(
    f"{TIMETABLE}/export",
    response_class=Response,
    responses=file_responses("text/plain", "text/csv", "application/json", _XLSX),
)
def export_timetable(
    state: ChosenState,
    format: Annotated[str, Query(json_schema_extra={"enum": list(formats.EXPORT_FORMATS)})] = "csv",
) -> Response:
    return download(formats.export(format, *state.pair), f"{state.id}-v{state.version}")


@router.get(f"{TIMETABLE}/calendar", response_class=Response, responses=file_responses(CALENDAR))
def export_calendar(
    request: Request, state: ChosenState, repo: Repo, kind: CalendarKind, subject: str
) -> Response:
    """iCalendar for one student, member of staff or room: as published, unless a version is named.

    To subscribe, make a link.
    """
    chosen = not request.query_params.keys().isdisjoint(("version", "at"))
    return download(
        Export(calendars.calendar_file(repo, state, kind, subject, chosen=chosen), CALENDAR, ".ics"), "exams"
    )


def _notices(before: State, after: State, format: NoticeFormat) -> Items[Notice] | Response:
    return notices_as(format, history.notices(before, after), after.id)


def notices_as(format: NoticeFormat, notices: list[Notice], timetable: str) -> Items[Notice] | Response:
    if format == "json":
        return Items[Notice](items=notices)
    return download(formats.export_notices(notices, format), f"{timetable}-notices")


_get_notices = partial(router.get, response_model=Items[Notice], responses=NOTICE_FILES)


@_get_notices(f"{TIMETABLE}/notices")
def notices_for_diff(states: _TwoStates, format: NoticeFormat = "json") -> Items[Notice] | Response:
    """Who must be told what, between two versions."""
    return _notices(*states, format)


@_get_notices(f"{TIMETABLE}/proposals/{{proposal_id}}/notices")
def notices_for_proposal(
    timetable_id: str, proposal_id: str, _: Viewer, repo: Repo, format: NoticeFormat = "json"
) -> Items[Notice] | Response:
    """Who must be told what, if the proposal is accepted or now that it has been."""
    return _notices(*proposals.before_and_after(repo, timetable_id, proposal_id), format)
