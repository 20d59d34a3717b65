"""The route that shows a timetable to staff who see no personal data."""

from typing import Literal

from fastapi import Response

from examshift.api import common
from examshift.api.common import TIMETABLE, download, file_responses
from examshift.api.dependencies import Observer, Repo, Version
from examshift.timetables.queries import overview
from examshift.timetables.queries.overview import Overview
from examshift_engine.formats.writing import export_rows

router = common.router("Timetables")

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


@router.get(f"{TIMETABLE}/overview", response_model=Overview, responses=file_responses("text/csv", _XLSX))
def read_overview(
    timetable_id: str,
    _: Observer,
    repo: Repo,
    version: Version = None,
    format: Literal["json", "csv", "xlsx"] = "json",
) -> Overview | Response:
    """Exams, periods, rooms and counts, with nothing about any person. A spreadsheet holds the bookings."""
    shown = overview.overview(repo, repo.state(timetable_id, version=version))
    if format == "json":
        return shown
    rows = overview.booking_rows(shown)
    return download(export_rows("bookings", rows, format), f"{shown.id}-v{shown.version}-bookings")
