"""Taking back a batch of changes, after a preview."""

from dataclasses import replace
from typing import Any

from fastapi import Response

from examshift.errors import Conflict
from examshift.timetables.commands import undo
from examshift.timetables.queries import history
from examshift.web import routing
from examshift.web.context import InTimetable
from examshift.web.reseating import reseatings

router = routing.router(routing.TIMETABLE)

MOST_DESCRIBED = 12  # enough to recognise the batch


@router.get("/undo")
def preview_undo(ctx: InTimetable) -> Response:
    ctx.caller.require("scheduler", ctx.id)
    version, newest = ctx.fields.required_whole("of"), ctx.newest
    first, last = undo.batch_holding(ctx.repo, ctx.id, version)
    events = history.events(ctx.repo, ctx.id, after=first - 1, before=last + 1, limit=MOST_DESCRIBED).items
    about: dict[str, Any] = {"first": first, "last": last, "events": events}
    try:
        batch = undo.preview(ctx.repo, newest, version)
    except Conflict as conflict:
        return ctx.page("undo", obstacle=conflict.args[0], **about)
    after = replace(newest, problem=batch.after[0], timetable=batch.after[1])
    diff = history.diff(newest, after)
    return ctx.page(
        "undo",
        obstacle=None,
        batch=batch,
        described=[event.describe() for event in batch.events[:MOST_DESCRIBED]],
        moves_made=[move for move in diff.moves if move.exam in after.problem.papers],
        students=len(diff.students),
        reseated=reseatings(newest, after, diff.reseated),
        **about,
    )


@router.post("/undo")
def take_back(ctx: InTimetable) -> Response:
    version, reason = ctx.fields.required_whole("of"), ctx.fields.required("reason")
    return routing.go_to(ctx.url_after(undo.undo(ctx.repo, ctx.form_caller, ctx.id, version, reason=reason)))
