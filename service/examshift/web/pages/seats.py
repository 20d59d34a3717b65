"""Seat numbers: turning them on, rooms' desks, each room's chart, and numbering afresh."""

from collections.abc import Callable
from typing import Any, get_args

from fastapi import Response

from examshift.api.common import download
from examshift.exam_day.seats import commands, queries
from examshift.timetables.commands.recording import Recorded
from examshift.web import exam_day_hub, routing
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.fields import refusal
from examshift_engine import InputError
from examshift_engine.model.seat_numbers import SeatNumbers, SeatPattern, seat_numbers_of

router = routing.router(routing.TIMETABLE + "/seats")
exam_day_hub.offer("exam_day/seats_card", lambda ctx: queries.status(ctx.repo, ctx.state), order=10)

_PATTERNS: tuple[SeatPattern, ...] = get_args(SeatPattern)


def _page(ctx: TimetableContext, code: int = 200, **found: Any) -> Response:
    numbers = seat_numbers_of(ctx.state.problem) or SeatNumbers()
    seating = queries.status(ctx.repo, ctx.state)
    return ctx.page("exam_day/seats", code, seating=seating, numbers=numbers, **{"preview": None} | found)


def _room_page(ctx: TimetableContext, code: int = 200, **found: Any) -> Response:
    state, room = queries.settled(ctx.repo, ctx.state), ctx.fields.exact("room")
    if not room:
        raise refusal("room", "choose a room")
    charts = queries.charts(state, room=room)
    chart = next(
        (one for one in charts if one.period == ctx.fields.exact("period")), next(iter(charts), None)
    )
    return ctx.page(
        "exam_day/seat_chart",
        code,
        room=state.problem.rooms[room],
        desks=queries.required_numbers(state).desks_in(room),
        charts=charts,
        chart=chart,
        taken={one.seat: one for one in chart.seats} if chart else {},
        **{"problem": state.problem, "preview": None} | found,
    )


@router.get("")
def show_seats(ctx: InTimetable) -> Response:
    return _page(ctx)


@router.get("/room")
def show_room(ctx: InTimetable) -> Response:
    return _room_page(ctx)


@router.get("/list")
def download_seats(ctx: InTimetable) -> Response:
    state = queries.settled(ctx.repo, ctx.state)
    sheet = queries.seat_sheet(state, queries.charts(state), ctx.fields.text("format") or "xlsx")
    return download(sheet, f"{ctx.id}-v{state.version}-seat-numbers")


@router.get("/desks")
def download_desks(ctx: InTimetable) -> Response:
    return download(queries.desk_sheet(ctx.state, ctx.fields.text("format") or "xlsx"), "seats")


def _carry_out(ctx: TimetableContext, command: Callable[..., Recorded], **arguments: Any) -> Response:
    """A form on a room's page leads back to that room."""
    fields, room = ctx.fields, ctx.fields.exact("room")
    page, dry_run = _room_page if room else _page, fields.text("intent") == "preview"
    caller = ctx.caller if dry_run else ctx.form_caller
    try:
        recorded = command(
            ctx.repo, caller, ctx.id, **arguments, reason=fields.text("reason"), dry_run=dry_run
        )
    except InputError as error:
        return page(ctx, 422, faults=error.faults)
    if dry_run:
        return page(ctx, preview=recorded)
    done, where = (
        recorded.version if recorded.events else None,
        {"room": room, "period": fields.exact("period")},
    )
    return routing.go_to(ctx.url("seats/room", **where, done=done) if room else ctx.url("seats", done=done))


@router.post("")
def turn_on(ctx: InTimetable) -> Response:
    pattern = next((one for one in _PATTERNS if one == ctx.fields.text("pattern")), None)
    return _carry_out(ctx, commands.turn_on, pattern=pattern, files=ctx.fields.files)


@router.post("/off")
def turn_off(ctx: InTimetable) -> Response:
    return _carry_out(ctx, commands.turn_off)


@router.post("/broken")
def mark_desks(ctx: InTimetable) -> Response:
    marks = {name: ctx.fields.all(name) for name in ("broken", "mended")}
    return _carry_out(ctx, commands.mark_desks, room=ctx.fields.exact("room"), **marks)


@router.post("/renumber")
def renumber(ctx: InTimetable) -> Response:
    rooms, periods = (list(filter(None, ctx.fields.all(name))) for name in ("room", "period"))
    return _carry_out(ctx, commands.renumber, rooms=rooms, periods=periods)
