"""Renaming, archiving and deleting a timetable."""

from typing import Any

from fastapi import Response

from examshift.timetables.commands import housekeeping
from examshift.timetables.queries import scenarios, unpublished
from examshift.web import routing, settings_menu
from examshift.web.context import InTimetable, RequestContext, TimetableContext
from examshift_engine import InputError

router = routing.router(routing.TIMETABLE)
settings_menu.offer(
    "Name and archive",
    "housekeeping",
    "Rename, archive or delete this timetable.",
    role="scheduler",
    order=80,
)


def _page(ctx: TimetableContext, status: int = 200, **found: Any) -> Response:
    return ctx.page(
        "housekeeping",
        status,
        scenarios=scenarios.list_scenarios(ctx.repo, ctx.id),
        cautions=[] if ctx.listing.archived_at else unpublished.before_archiving(ctx.repo, ctx.id),
        remains=housekeeping.what_remains(not ctx.repo.database.is_postgres),
        **found,
    )


@router.get("/housekeeping")
def housekeeping_form(ctx: InTimetable) -> Response:
    ctx.caller.require("scheduler", ctx.id)
    return _page(ctx)


@router.post("/name")
def rename(ctx: InTimetable) -> Response:
    try:
        recorded = housekeeping.rename(ctx.repo, ctx.form_caller, ctx.id, ctx.fields.text("name"))
    except InputError as error:
        return _page(ctx, 422, faults=error.faults)
    return routing.go_to(ctx.url_after(recorded, "housekeeping"))


@router.post("/archiving")
def set_archiving(ctx: InTimetable) -> Response:
    recorded = housekeeping.set_archived(ctx.repo, ctx.form_caller, ctx.id, ctx.fields.flag("archived"))
    return routing.go_to(ctx.url_after(recorded, "housekeeping"))


@router.post("/delete")
def delete(ctx: InTimetable) -> Response:
    try:
        deleted = housekeeping.delete(ctx.repo, ctx.caller, ctx.id, ctx.fields.text("confirm"))
    except InputError as error:
        return _page(ctx, 422, faults=error.faults)
    outside = RequestContext(**{name: vars(ctx)[name] for name in RequestContext.__dataclass_fields__})
    return outside.page("deleted", deleted=deleted, remains=housekeeping.what_remains(deleted.files_scrubbed))
