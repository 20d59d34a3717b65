"""Downloads, and room lists to print."""

from itertools import groupby

from fastapi import Response

from examshift.api.common import download
from examshift.timetables.queries import calendars, history, proposals
from examshift.web import routing
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.pages.history import two_states
from examshift.web.pages.private import calendar_kind
from examshift_engine import InputError, formats

router = routing.router(routing.TIMETABLE)

_BENCHMARK_FORMATS = ("itc2007", "itc2002", "toronto")


def _fits(ctx: TimetableContext, format: str) -> bool:
    try:
        formats.export(format, *ctx.state.pair)
    except InputError:
        return False
    return True


@router.get("/downloads")
def downloads(ctx: InTimetable) -> Response:
    unfit = [format for format in _BENCHMARK_FORMATS if not _fits(ctx, format)]
    return ctx.page("downloads", formats=formats.EXPORT_FORMATS, unfit=unfit)


@router.get("/export")
def export(ctx: InTimetable) -> Response:
    format = ctx.fields.required("format")
    made = formats.export(format, *ctx.state.pair)
    return download(
        made, f"{'room-lists' if format.startswith('room') else 'timetable'}-v{ctx.state.version}"
    )


@router.get("/notices")
def notices(ctx: InTimetable) -> Response:
    """Who must be told what, for a proposal or between two versions."""
    if proposal := ctx.fields.text("proposal"):
        before, after = proposals.before_and_after(ctx.repo, ctx.id, proposal)
    else:
        before, after = two_states(ctx)
    told = history.notices(before, after)
    return download(formats.export_notices(told, ctx.fields.text("format") or "xlsx"), "notices")


@router.get("/calendar")
def calendar(ctx: InTimetable) -> Response:
    kind, chosen = calendar_kind(ctx.fields), ctx.fields.flag("version") or ctx.fields.flag("at")
    data = calendars.calendar_file(ctx.repo, ctx.state, kind, ctx.fields.exact("id"), chosen=chosen)
    return download(formats.Export(data, "text/calendar", ".ics"), "exams")


@router.get("/room-lists")
def room_lists(ctx: InTimetable) -> Response:
    """A sheet for each room and period: of one period, one day or one room. By default, the first day's."""
    problem = ctx.state.problem
    period, day, room = (ctx.fields.exact(name) for name in ("period", "day", "room"))
    lists = formats.seat_lists(*ctx.state.pair)
    day_of = {one.id: one.start.date().isoformat() for one in problem.period_list}
    if lists and not (period or day or room):
        day = day_of[lists[0].period]
    wanted = (
        one
        for one in lists
        if period in ("", one.period) and day in ("", day_of[one.period]) and room in ("", one.room)
    )
    sheets = [(*place, list(group)) for place, group in groupby(wanted, lambda one: (one.period, one.room))]
    return ctx.page("room_lists", sheets=sheets, day=day or day_of.get(period), room=room)
