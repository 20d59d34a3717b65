"""The pages for staff who see no personal data. Their templates are given an `Overview`, and no state."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from fastapi import Response

from examshift.api.common import download
from examshift.timetables.queries import overview
from examshift.timetables.queries.overview import Booking, Overview
from examshift.web import routing
from examshift.web.context import AnyRole, RequestContext
from examshift.web.grid_view import Entry, GridView
from examshift.web.paging import paged
from examshift.web.search import matches
from examshift_engine import Period, Room
from examshift_engine.formats.writing import export_rows
from examshift_engine.model.clock import wall_clock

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
    periods = [Period(one.id, one.start, one.minutes, closed=one.closed) for one in shown.periods]
    rooms = [
        Room(
            one.id, one.seats, site=one.site, closed=one.closed, closed_periods=frozenset(one.closed_periods)
        )
        for one in shown.rooms
    ]
    view = GridView(
        ctx.fields,
        periods,
        rooms,
        list(_entries(shown)),
        link=lambda page, name: f"/timetables/{shown.id}/overview/exams?{urlencode({page: name})}",
        today=wall_clock().astimezone(ZoneInfo(shown.timezone)).date(),
    )
    return _page(ctx, "grid", shown, view=view)


def _entries(shown: Overview) -> Iterator[Entry]:
    exams = {one.id: Entry(one.id, one.id, one.title, one.department) for one in shown.exams}
    for booking in sorted(shown.bookings, key=lambda one: -one.seats):
        yield replace(exams[booking.exam], period=booking.period, room=booking.room, seats=booking.seats)
    for exam in shown.exams:
        if exam.window or (shown.bookings and exam.period is None):
            yield replace(exams[exam.id], word="Take-home" if exam.window else "Not placed")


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
