"""Routes for invigilators, their absences and their roster."""

from datetime import date
from pathlib import PureWindowsPath
from typing import Annotated, Any, Literal

from fastapi import File, Form, Query, Response, UploadFile
from pydantic import Field

from examshift.api import common
from examshift.api.common import SOLVE_ERRORS, TIMETABLE, Items, Reason, download, versioned
from examshift.api.dependencies import MOST_VERSIONS, AsScheduler, ChosenState, DryRun, Repo, Viewer
from examshift.api.mail import SHEETS, ListFormat
from examshift.exam_day.rosters import by_hand, commands, listing, queries
from examshift.exam_day.rosters.queries import Days, RosterView, Workload
from examshift.exam_day.rosters.recording import RosterRecorded
from examshift.timetables.domain.duty_notices import DutyNotice
from examshift_engine.exam_day.rosters.records import Invigilator, RosterRules
from examshift_engine.model.fields import Id

router = common.router("Invigilators")

_ADD = "Keep those who are not in this list. Otherwise they are removed."
_WRITE: dict[str, Any] = {"response_model": RosterRecorded, "responses": SOLVE_ERRORS}
_Person = Annotated[Id, Field(examples=["INV0007"])]
_From = Annotated[date | None, Query(alias="from", description="Count only the duties from this day.")]
_To = Annotated[date | None, Query(alias="to", description="Count only those up to this day, included.")]


class InvigilatorList(Reason):
    items: Annotated[list[Invigilator], Field(fail_fast=True)]
    add: Annotated[bool, Field(description=_ADD)] = False


class RosterRequest(Reason):
    rules: Annotated[RosterRules | None, Field(description="By default, those in force.")] = None
    afresh: Annotated[bool, Field(description="Share out all duties to come, whoever has them now.")] = False


class AbsenceReport(Reason):
    invigilator: _Person
    first: Annotated[
        Id | None, Field(description="A period, or a day such as 2027-05-12. By default, today.")
    ] = None
    last: Annotated[Id | None, Field(description="Likewise. By default, until further notice.")] = None


class DutyOfPerson(Reason):
    invigilator: _Person
    period: Id


class DutyByHand(DutyOfPerson):
    room: Id
    instead_of: Annotated[Id | None, Field(description="Needed if the room has enough people.")] = None
    chief: bool = False
    correction: Annotated[bool, Field(description="Record who really worked in a period that has begun.")] = (
        False
    )


class Swap(DutyOfPerson):
    other: Id
    other_period: Id


@router.get(f"{TIMETABLE}/invigilators", response_model=Items[Workload], responses=SHEETS)
def list_invigilators(
    state: ChosenState,
    caller: Viewer,
    repo: Repo,
    format: ListFormat = "json",
    first: _From = None,
    last: _To = None,
) -> Response | Items[Workload]:
    """With their absences and loads. A spreadsheet is the table, which uploads again."""
    if format != "json":
        return download(queries.export(repo, caller, state, "invigilators", format), "invigilators")
    return Items[Workload](items=queries.workloads(state, Days(first, last)))


@router.post(f"{TIMETABLE}/invigilators", **_WRITE)
def upload_invigilators(
    target: AsScheduler,
    file: Annotated[UploadFile, File(description="A workbook or CSV with a table of invigilators.")],
    options: Annotated[str | None, Form(description="Read options as JSON.")] = None,
    add: Annotated[bool, Form(description=_ADD)] = False,
    reason: Annotated[str | None, Form()] = None,
    dry_run: DryRun = False,
) -> Response:
    """Record how the table differs from the list. Its names and addresses go to the contacts."""
    sent = (
        PureWindowsPath(file.filename or "").name or "upload",
        file.file.read(),
        common.read_options(options),
    )
    return versioned(listing.upload(*target, *sent, add=add, reason=reason, dry_run=dry_run))


@router.put(f"{TIMETABLE}/invigilators", **_WRITE)
def put_invigilators(target: AsScheduler, body: InvigilatorList, dry_run: DryRun = False) -> Response:
    return versioned(listing.put(*target, body.items, add=body.add, reason=body.reason, dry_run=dry_run))


@router.get(f"{TIMETABLE}/roster", response_model=RosterView, responses=SHEETS)
def read_roster(
    state: ChosenState, caller: Viewer, repo: Repo, format: ListFormat = "json"
) -> Response | RosterView:
    if format != "json":
        return download(queries.export(repo, caller, state, "roster", format), f"roster-v{state.version}")
    return queries.roster(state)


@router.get(f"{TIMETABLE}/roster/hours", response_class=Response, responses=SHEETS)
def export_hours(
    state: ChosenState,
    caller: Viewer,
    repo: Repo,
    format: Literal["csv", "xlsx"] = "csv",
    first: _From = None,
    last: _To = None,
) -> Response:
    """Each invigilator's duties and hours, with extra time: in all, and worked so far."""
    days = Days(first, last)
    sheet = queries.export(repo, caller, state, "hours", format, days)
    return download(sheet, f"hours-v{state.version}{days.label}")


@router.get(f"{TIMETABLE}/roster/notices")
def list_duty_notices(
    timetable_id: str,
    _: Viewer,
    repo: Repo,
    publication: Annotated[
        int | None, Query(ge=1, le=MOST_VERSIONS, description="Its `version`. By default, the next.")
    ] = None,
) -> Items[DutyNotice]:
    """What a publication told invigilators, or what publishing now would."""
    return Items[DutyNotice](items=queries.notices(repo, timetable_id, publication))


@router.post(f"{TIMETABLE}/roster", **_WRITE)
def make_roster(target: AsScheduler, body: RosterRequest | None = None, dry_run: DryRun = False) -> Response:
    """Make the roster, or set its rules. From then on it follows every change by itself."""
    return versioned(commands.make(*target, **dict(body or ()), dry_run=dry_run))


@router.post(f"{TIMETABLE}/roster/absences", **_WRITE)
def report_absence(target: AsScheduler, body: AbsenceReport, dry_run: DryRun = False) -> Response:
    """Someone is ill or otherwise away. Their duties go to others, with the fewest changes."""
    return versioned(commands.report_away(*target, **dict(body), dry_run=dry_run))


@router.post(f"{TIMETABLE}/roster/returns", **_WRITE)
def report_return(target: AsScheduler, body: AbsenceReport, dry_run: DryRun = False) -> Response:
    """Someone can work again. They fill any shortfall, and nobody loses a duty to them."""
    return versioned(commands.report_back(*target, **dict(body), dry_run=dry_run))


@router.post(f"{TIMETABLE}/roster/duties", **_WRITE)
def set_duty(target: AsScheduler, body: DutyByHand, dry_run: DryRun = False) -> Response:
    """Put someone in a room, or make them its chief; 409 if that breaks a rule."""
    return versioned(by_hand.set_duty(*target, **dict(body), dry_run=dry_run))


@router.post(f"{TIMETABLE}/roster/swaps", **_WRITE)
def swap_duties(target: AsScheduler, body: Swap, dry_run: DryRun = False) -> Response:
    """Two people exchange a duty each; 409 if that breaks a rule."""
    return versioned(by_hand.swap(*target, **dict(body), dry_run=dry_run))


@router.post(f"{TIMETABLE}/roster/no-shows", **_WRITE)
def record_no_show(target: AsScheduler, body: DutyOfPerson, dry_run: DryRun = False) -> Response:
    """A duty that has begun was not worked, and leaves the hours."""
    return versioned(by_hand.strike_out(*target, **dict(body), dry_run=dry_run))
