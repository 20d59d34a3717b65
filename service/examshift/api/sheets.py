"""Routes for the sheets of exam day, and the record of what was printed."""

from typing import Annotated

from fastapi import Query, Response

from examshift.api import common
from examshift.api.common import TIMETABLE, Items, download, file_responses
from examshift.api.dependencies import Repo, Scheduler, Viewer
from examshift.api.problem_details import documented
from examshift.exam_day.sheets import commands, queries
from examshift.exam_day.sheets.commands import Print
from examshift.exam_day.sheets.queries import PrintSummary, SheetList, SheetRequest
from examshift_engine.exam_day.sheets.listing import ListedSheet

router = common.router("Sheets to print")

_SHEETS = f"{TIMETABLE}/sheets"
_PDF = file_responses("application/pdf")
_BODY_ERRORS = documented(400, 409, 413)
_Asked = Annotated[SheetRequest, Query()]


@router.get(_SHEETS)
def list_sheets(timetable_id: str, caller: Viewer, repo: Repo, asked: _Asked) -> SheetList:
    """Each sheet, and how it stands against what was printed."""
    return queries.list_sheets(repo, caller, timetable_id, asked)


@router.get(f"{_SHEETS}/preview", response_class=Response, responses=_PDF | documented(409))
def preview_sheets(timetable_id: str, caller: Viewer, repo: Repo, asked: _Asked) -> Response:
    """The sheets as a PDF, without recording them as printed."""
    return download(queries.preview(repo, caller, timetable_id, asked), "sheets")


@router.post(f"{_SHEETS}/prints", status_code=201, responses=_BODY_ERRORS)
def record_print(
    timetable_id: str, caller: Scheduler, repo: Repo, body: SheetRequest, response: Response
) -> Print:
    """Record the published version's sheets as printed. Their PDF is at `Location`."""
    made = commands.record_print(repo, caller, timetable_id, body)
    response.headers["Location"] = f"{_SHEETS.format(timetable_id=timetable_id)}/prints/{made.id}"
    return made


@router.get(f"{_SHEETS}/prints")
def list_prints(timetable_id: str, caller: Viewer, repo: Repo) -> Items[PrintSummary]:
    return Items[PrintSummary](items=queries.list_prints(repo, caller, timetable_id))


@router.get(f"{_SHEETS}/prints/{{print_id}}", response_class=Response, responses=_PDF)
def download_print(timetable_id: str, print_id: str, caller: Scheduler, repo: Repo) -> Response:
    return download(queries.pdf_of_print(repo, caller, timetable_id, print_id), "sheets")


@router.delete(f"{_SHEETS}/prints/{{print_id}}", status_code=204, responses=documented(409))
def forget_print(timetable_id: str, print_id: str, caller: Scheduler, repo: Repo) -> None:
    """For a print that never reached paper."""
    commands.forget_print(repo, caller, timetable_id, print_id)


@router.post(f"{_SHEETS}/discards", responses=_BODY_ERRORS)
def discard_sheets(
    timetable_id: str, caller: Scheduler, repo: Repo, body: SheetRequest
) -> Items[ListedSheet]:
    """Record that the obsolete copies were thrown away."""
    return Items[ListedSheet](items=commands.discard_obsolete(repo, caller, timetable_id, body))
