"""Routes for seat numbers and rooms' desks."""

from typing import Annotated, Literal

from fastapi import File, Form, Query, Response, UploadFile
from pydantic import Field

from examshift.api import common
from examshift.api.common import TIMETABLE, WRITE_ERRORS, download, file_responses, versioned
from examshift.api.dependencies import AsScheduler, ChosenState, DryRun, Limit, Offset, Repo
from examshift.api.mail import ListFormat, PageOf
from examshift.api.timetables import contents_of
from examshift.exam_day.seats import commands, queries
from examshift.exam_day.seats.queries import SeatedCandidate, SeatingStatus
from examshift.timetables.commands.recording import Recorded
from examshift_engine.model.fields import Id, Text
from examshift_engine.model.seat_numbers import SeatPattern

router = common.router("Seat numbers")

_SEATING = f"{TIMETABLE}/seating"
_SHEETS = ("text/csv", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet")
_Why = Annotated[str | None, Query(description="Why, for the history.")]
_Seats = Annotated[list[Text], Field(max_length=1000, description="Seats, or ranges such as A1-A6.")]
_Names = Annotated[list[Id], Field(max_length=10_000, description="By default, all.")]


class SeatingSettings(common.Reason):
    pattern: Annotated[SeatPattern | None, Field(description="At first, blocks.")] = None


class DeskMarks(common.Reason):
    room: Id
    broken: _Seats = Field(default_factory=list)
    mended: _Seats = Field(default_factory=list)


class Renumbering(common.Reason):
    rooms: _Names = Field(default_factory=list)
    periods: _Names = Field(default_factory=list)


@router.get(_SEATING)
def read_seating(state: ChosenState, repo: Repo) -> SeatingStatus:
    """Whether seats are numbered, the rooms' desks, and where there are too few."""
    return queries.status(repo, state)


@router.put(_SEATING, response_model=Recorded, responses=WRITE_ERRORS)
def turn_seat_numbers_on(target: AsScheduler, body: SeatingSettings, dry_run: DryRun = False) -> Response:
    """Give every candidate a seat, now and after each change. A new pattern moves nobody."""
    return versioned(commands.turn_on(*target, body.pattern, reason=body.reason, dry_run=dry_run))


@router.delete(_SEATING, response_model=Recorded, responses=WRITE_ERRORS)
def turn_seat_numbers_off(target: AsScheduler, reason: _Why = None) -> Response:
    """Drop the seats and the desks. An undo brings them back."""
    return versioned(commands.turn_off(*target, reason=reason))


@router.get(f"{_SEATING}/desks", response_class=Response, responses=file_responses(*_SHEETS))
def download_desks(state: ChosenState, format: Literal["csv", "xlsx"] = "csv") -> Response:
    """The table of seats, to edit and send back."""
    return download(queries.desk_sheet(state, format), "seats")


@router.post(f"{_SEATING}/desks", response_model=Recorded, responses=WRITE_ERRORS)
def upload_desks(
    target: AsScheduler,
    file: Annotated[UploadFile, File(description="A table of seats, or a workbook that has one.")],
    options: Annotated[str | None, Form(description="Read options as JSON: `encoding`, `columns`.")] = None,
    reason: Annotated[str | None, Form(description="Why, for the history.")] = None,
    dry_run: DryRun = False,
) -> Response:
    """Set the desks of the rooms that the table names. This turns seat numbers on."""
    files, read = contents_of([file]), common.read_options(options)
    return versioned(commands.turn_on(*target, None, files, read, reason=reason, dry_run=dry_run))


@router.post(f"{_SEATING}/broken-desks", response_model=Recorded, responses=WRITE_ERRORS)
def mark_desks(target: AsScheduler, body: DeskMarks, dry_run: DryRun = False) -> Response:
    """Take desks out of use, or put them back. Only those who sat at a broken one move."""
    return versioned(commands.mark_desks(*target, **dict(body), dry_run=dry_run))


@router.post(f"{_SEATING}/renumbering", response_model=Recorded, responses=WRITE_ERRORS)
def renumber_seats(target: AsScheduler, body: Renumbering, dry_run: DryRun = False) -> Response:
    """Seat everyone afresh, apart from exams that have started."""
    return versioned(commands.renumber(*target, **dict(body), dry_run=dry_run))


@router.get(
    f"{TIMETABLE}/seats",
    response_model=PageOf[SeatedCandidate],
    responses=file_responses("application/json", *_SHEETS),
)
def list_seats(
    state: ChosenState,
    repo: Repo,
    room: str | None = None,
    period: str | None = None,
    student: str | None = None,
    format: ListFormat = "json",
    offset: Offset = 0,
    limit: Limit = 1000,
) -> PageOf[SeatedCandidate] | Response:
    """Who sits where, by period and room, and from the door inwards."""
    state = queries.settled(repo, state)
    charts = queries.charts(state, room=room, period=period, student=student)
    if format != "json":
        return download(queries.seat_sheet(state, charts, format), "seat-numbers")
    total = sum(len(chart.seats) for chart in charts)
    return PageOf[SeatedCandidate](items=queries.candidates(state, charts, offset, limit), total=total)
