"""The pages for staff who see no personal data. Their templates are given an `Overview`, and no state."""

from collections import defaultdict
from itertools import groupby
from typing import Any

from fastapi import Response

from examshift.api.common import download
from examshift.timetables.queries import overview
from examshift.timetables.queries.overview import Booking, Overview
from examshift.web import routing
from examshift.web.context import AnyRole, RequestContext
from examshift.web.grid import MOST_CELLS
from examshift.web.paging import paged
from examshift.web.search import matches
from examshift_engine.formats.writing import export_rows

router = routing.router(routing.TIMETABLE + "/overview")


def _overview(ctx: RequestContext, timetable: str) -> Overview:
    ctx.caller.require("observer", timetable)
    return overview.overview(ctx.repo, ctx.repo.state(timetable))


def _page(ctx: RequestContext, template: str, shown: Overview, **context: Any) -> Response:
    return ctx.page(
        f"overview/{template}",
        shown=shown,
        base=f"/timetables/{shown.id}/overview",
        periods={period.id: period for period in shown.periods},
        **context,
    )


@router.get("")
def overview_grid(ctx: AnyRole, timetable_id: str) -> Response:
    shown = _overview(ctx, timetable_id)
    cells: dict[tuple[str, str | None], list[Booking]] = defaultdict(list)
    for booking in sorted(shown.bookings, key=lambda one: -one.seats):
        cells[booking.period, booking.room].append(booking)
    columns = [*shown.rooms, *[None] * any(room is None for _, room in cells)]
    days = [list(day) for _, day in groupby(shown.periods, lambda period: period.start.date())]
    fit = max(1, MOST_CELLS // (max(1, len(columns)) * max(map(len, days))))
    return _page(
        ctx, "grid", shown, cells=cells, columns=columns, days=paged(days, ctx.fields.whole("page"), fit)
    )


@router.get("/exams")
def overview_exams(ctx: AnyRole, timetable_id: str) -> Response:
    """All of them, or those that match a search, or are in one room or period."""
    shown, query = _overview(ctx, timetable_id), ctx.fields.text("q")
    only = {name: value for name in ("exam", "room", "period") if (value := ctx.fields.exact(name))}
    bookings: dict[str, list[Booking]] = defaultdict(list)
    for booking in shown.bookings:
        if all(getattr(booking, name) == value for name, value in only.items()):
            bookings[booking.exam].append(booking)
    exams = {exam.id: exam for exam in shown.exams}
    unbooked = (name for name in exams if not only or only == {"exam": name})
    found = [exams[name] for name in dict.fromkeys([*bookings, *unbooked])]
    found = [exam for exam in found if matches(query, f"{exam.id} {exam.title}")]
    page = paged(found, ctx.fields.whole("page"))
    return _page(ctx, "exams", shown, query=query, only=only, page=page, bookings=bookings)


@router.get("/rooms")
def overview_rooms(ctx: AnyRole, timetable_id: str) -> Response:
    shown = _overview(ctx, timetable_id)
    return _page(ctx, "rooms", shown, page=paged(shown.rooms, ctx.fields.whole("page")))


@router.get("/bookings")
def download_bookings(ctx: AnyRole, timetable_id: str) -> Response:
    shown = _overview(ctx, timetable_id)
    rows = overview.booking_rows(shown)
    return download(export_rows("bookings", rows, "xlsx"), f"{shown.id}-v{shown.version}-bookings")
