"""Seeing, downloading and erasing what is held about a person."""

from typing import Any

from fastapi import Response

from examshift.api.common import download
from examshift.timetables.commands import erasing, housekeeping
from examshift.timetables.queries import personal_data
from examshift.timetables.queries.respelt_ids import UnknownPerson
from examshift.web import routing, settings_menu
from examshift.web.context import InTimetable, TimetableContext
from examshift_engine import InputError, formats

router = routing.router(routing.TIMETABLE)
settings_menu.offer(
    "Personal data", "personal-data", "Export or erase what is held about a person.", role="admin", order=85
)


def _page(ctx: TimetableContext, status: int = 200, **more: Any) -> Response:
    ctx.caller.require("admin", ctx.scenario_of or ctx.id)
    person, found, meant = ctx.fields.text("person"), None, []
    try:
        found = personal_data.export(ctx.repo, ctx.caller, ctx.id, person) if person else None
    except UnknownPerson as unknown:
        status, meant = 200 if more else 404, unknown.meant
    return ctx.page(
        "personal_data",
        status,
        person=person,
        found=found,
        meant=meant,
        label_of=personal_data.label_of,
        log_keeps=personal_data.LOG_KEEPS,
        **{"erased": None} | more,
    )


@router.get("/personal-data")
def look_up(ctx: InTimetable) -> Response:
    if not ctx.fields.flag("download"):
        return _page(ctx)
    found = personal_data.export(ctx.repo, ctx.caller, ctx.id, ctx.fields.required("person"))
    data = found.model_dump_json(indent=2).encode()
    return download(formats.Export(data, "application/json", ".json"), "personal-data")


@router.post("/personal-data")
def erase(ctx: InTimetable) -> Response:
    try:
        erased = erasing.erase(
            ctx.repo, ctx.caller, ctx.id, ctx.fields.text("person"), ctx.fields.text("confirm")
        )
    except InputError as error:
        return _page(ctx, 422, faults=error.faults)
    return _page(ctx, erased=erased, remains=housekeeping.what_remains(erased.files_scrubbed))
