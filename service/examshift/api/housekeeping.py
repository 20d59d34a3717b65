"""Routes that rename, archive and delete a timetable, start next term, and export or erase a person."""

from datetime import date
from typing import Annotated

from fastapi import File, Form, Query, Response, UploadFile
from pydantic import Field

from examshift.api import common, examples
from examshift.api.common import TIMETABLE, WRITE_ERRORS, versioned
from examshift.api.dependencies import Admin, AsScheduler, DryRun, Repo
from examshift.api.timetables import contents_of
from examshift.timetables.caller import Name
from examshift.timetables.commands import erasing, housekeeping, terms
from examshift.timetables.commands.erasing import Erased
from examshift.timetables.commands.housekeeping import Deleted
from examshift.timetables.commands.importing import ImportReport
from examshift.timetables.commands.recording import Recorded
from examshift.timetables.queries import personal_data
from examshift.timetables.queries.personal_data import PersonalData

router = common.router("Housekeeping")

_Person = Annotated[str, Query(min_length=1, max_length=200, description="A student's or staff id.")]
_Confirm = Annotated[str | None, Query(description="The id again, as this cannot be undone.")]


class NewName(common.Reason):
    name: Name = Field(examples=["Summer 2027"])


class Archiving(common.Reason):
    archived: bool


class NextTerm(common.Body):
    name: Name = Field(examples=["Winter 2028"])
    start: date = Field(description="No period is before this day.", examples=["2028-01-10"])


@router.put(f"{TIMETABLE}/name", response_model=Recorded, responses=WRITE_ERRORS)
def rename_timetable(target: AsScheduler, body: NewName) -> Response:
    return versioned(housekeeping.rename(*target, body.name, reason=body.reason))


@router.put(f"{TIMETABLE}/archiving", response_model=Recorded, responses=WRITE_ERRORS)
def set_archiving(target: AsScheduler, body: Archiving) -> Response:
    """An archived timetable is read-only, and is listed only when all are asked for."""
    return versioned(housekeeping.set_archived(*target, body.archived, reason=body.reason))


@router.delete(TIMETABLE)
def delete_timetable(timetable_id: str, caller: Admin, repo: Repo, confirm: _Confirm = None) -> Deleted:
    """Remove the timetable, its scenarios and everything about their people."""
    return housekeeping.delete(repo, caller, timetable_id, confirm)


@router.post(f"{TIMETABLE}/next-term", status_code=201, response_model=ImportReport, responses=WRITE_ERRORS)
def start_next_term(target: AsScheduler, body: NextTerm) -> Response:
    """A new timetable with these rooms, periods and rules, and no people. Send it its exams next."""
    report = terms.start_next(*target, body.name, body.start)
    return versioned(report, 201, f"/v1/timetables/{report.id}")


@router.post(f"{TIMETABLE}/exams", response_model=Recorded, responses=WRITE_ERRORS)
def import_exams(
    target: AsScheduler,
    files: Annotated[list[UploadFile], File(description="Enrolments, and any exams, people and rules.")],
    options: Annotated[
        str | None, Form(description="Read options as JSON.", examples=[examples.READ_OPTIONS])
    ] = None,
    reason: Annotated[str | None, Form(description="Why, for the history.")] = None,
    dry_run: DryRun = False,
) -> Response:
    """Replace the exams and people of a timetable in which nothing is placed yet."""
    read = common.read_options(options)
    return versioned(terms.import_exams(*target, contents_of(files), read, reason=reason, dry_run=dry_run))


@router.get(f"{TIMETABLE}/personal-data")
def export_person(timetable_id: str, caller: Admin, repo: Repo, person: _Person) -> PersonalData:
    """All that the timetable and its scenarios hold about one person."""
    return personal_data.export(repo, caller, timetable_id, person)


@router.delete(f"{TIMETABLE}/personal-data")
def erase_person(
    timetable_id: str, caller: Admin, repo: Repo, person: _Person, confirm: _Confirm = None
) -> Erased:
    """Remove all that is held about them outside the log. The answer says what the log keeps."""
    return erasing.erase(repo, caller, timetable_id, person, confirm)
