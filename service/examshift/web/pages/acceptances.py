"""Accepting one violation, and letting it count again."""

from fastapi import Response

from examshift.timetables.commands import accepting
from examshift.web import routing
from examshift.web.context import InTimetable, TimetableContext
from examshift_engine import InputError

router = routing.router(routing.TIMETABLE)


def _page(ctx: TimetableContext, status: int = 200, **context: object) -> Response:
    name, score = ctx.fields.exact("id"), ctx.state.score
    found = next((one for one in (*score.violations, *score.accepted) if one.id == name), None)
    return ctx.page("violation", status, violation=found, accepted=found in score.accepted, **context)


@router.get("/violation")
def violation(ctx: InTimetable) -> Response:
    return _page(ctx)


@router.post("/violation/accept")
def accept(ctx: InTimetable) -> Response:
    named, reason = ctx.fields.all("id"), ctx.fields.text("reason")
    try:
        recorded = accepting.accept(ctx.repo, ctx.form_caller, ctx.id, named, reason=reason)
    except InputError as error:
        return _page(ctx, 422, faults=error.faults)
    return routing.go_to(ctx.url_after(recorded, "repair"))


@router.post("/violation/count")
def count_again(ctx: InTimetable) -> Response:
    named, reason = ctx.fields.all("id"), ctx.fields.text("reason")
    recorded = accepting.end(ctx.repo, ctx.form_caller, ctx.id, named, reason=reason)
    return routing.go_to(ctx.url_after(recorded, "repair"))
