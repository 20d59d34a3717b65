"""Sheets for exam day: printing them, and which to print again."""

from fastapi import Response

from examshift.api.common import download
from examshift.errors import Conflict
from examshift.exam_day.sheets import commands, queries
from examshift.exam_day.sheets.queries import SheetList, SheetRequest
from examshift.web import exam_day_hub, routing
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.fields import given
from examshift.web.paging import paged
from examshift_engine.exam_day.seats import seat_numbers_of
from examshift_engine.exam_day.sheets import options
from examshift_engine.exam_day.sheets.listing import by_room
from examshift_engine.model.inputs import validated

router = routing.router(routing.TIMETABLE + "/sheets")

_PLACE = ("day", "period", "room")


def _request(ctx: TimetableContext) -> SheetRequest:
    fields = ctx.fields
    values = {name: fields.exact(name) for name in (*_PLACE, "page_size", "names", "needs_on_doors")}
    kinds = [kind for kind in fields.all("kinds") if kind != "pack"]
    flags = {name: fields.flag(name) for name in ("changed", "draft")}
    version = ctx.state.version if ctx.in_past or fields.flag("version") else None
    return validated(
        SheetRequest, given(**values, **flags, kinds=kinds, since=fields.whole("since"), version=version)
    )


def _card(ctx: TimetableContext) -> SheetList | None:
    """What to print again now; or, if nothing, once the waiting changes are published."""
    if not queries.list_prints(ctx.repo, ctx.caller, ctx.id):
        return None
    found = queries.list_sheets(ctx.repo, ctx.caller, ctx.id, SheetRequest(changed=True))
    if found.items or found.obsolete or not (ctx.publishing and ctx.publishing.unpublished):
        return found
    return queries.list_sheets(ctx.repo, ctx.caller, ctx.id, SheetRequest(changed=True, draft=True))


exam_day_hub.offer("exam_day/sheets_card", _card, order=20)


def _page(ctx: TimetableContext, status: int = 200, why: str | None = None) -> Response:
    asked = _request(ctx).model_copy(update={"kinds": [], "changed": False})
    found = queries.list_sheets(ctx.repo, ctx.caller, ctx.id, asked)
    again = [one for one in found.items if one.status in ("changed", "new")]
    prints = queries.list_prints(ctx.repo, ctx.caller, ctx.id)
    return ctx.page(
        "exam_day/sheets",
        status,
        why=why,
        asked=asked,
        found=found,
        options=options,
        numbered=seat_numbers_of(ctx.state.problem) is not None,
        scope=given(
            **asked.model_dump(include={*_PLACE, "since", "version"}), draft="on" if asked.draft else None
        ),
        again=again,
        again_page=paged(by_room(again), ctx.fields.whole("again_page"), 25),
        obsolete=by_room(found.obsolete),
        rooms=paged([] if asked.since else by_room(found.items), ctx.fields.whole("page"), 25),
        prints=paged(prints, ctx.fields.whole("prints_page"), 5),
        just_printed=next((one for one in prints if one.id == ctx.fields.text("printed")), None),
    )


@router.get("")
def show_sheets(ctx: InTimetable) -> Response:
    return _page(ctx)


@router.get("/preview")
def preview(ctx: InTimetable) -> Response:
    try:
        return download(queries.preview(ctx.repo, ctx.caller, ctx.id, _request(ctx)), "sheets-preview")
    except Conflict as error:
        return _page(ctx, 409, str(error))


@router.post("/prints")
def record_print(ctx: InTimetable) -> Response:
    ctx.caller.require("scheduler", ctx.id)
    if ctx.fields.flag("preview"):
        return preview(ctx)
    asked = _request(ctx)
    try:
        made = commands.record_print(ctx.repo, ctx.caller, ctx.id, asked)
    except Conflict as error:
        return _page(ctx, 409, str(error))
    return routing.go_to(ctx.url("sheets", printed=made.id, **asked.model_dump(include=set(_PLACE))))


@router.get("/print")
def download_print(ctx: InTimetable) -> Response:
    return download(queries.pdf_of_print(ctx.repo, ctx.caller, ctx.id, ctx.fields.required("id")), "sheets")


@router.post("/forget")
def forget_print(ctx: InTimetable) -> Response:
    commands.forget_print(ctx.repo, ctx.caller, ctx.id, ctx.fields.required("id"))
    return routing.go_to(ctx.url("sheets"))


@router.post("/discards")
def discard(ctx: InTimetable) -> Response:
    commands.discard_obsolete(ctx.repo, ctx.caller, ctx.id, _request(ctx))
    return routing.go_to(ctx.url("sheets"))
