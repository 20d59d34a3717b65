"""Seeing and changing the standing policy."""

from fastapi import Response

from examshift.timetables.commands import recording
from examshift.web import routing
from examshift.web.context import InTimetable
from examshift.web.limit_forms import read_standing_policy
from examshift_engine import InputError

router = routing.router(routing.TIMETABLE)


@router.get("/policy")
def policy_form(ctx: InTimetable) -> Response:
    return ctx.page("policy")


@router.post("/policy")
def set_policy(ctx: InTimetable) -> Response:
    try:
        policy = read_standing_policy(ctx.fields, ctx.newest.problem.policy)
        recorded = recording.set_policy(
            ctx.repo, ctx.form_caller, ctx.id, policy, reason=ctx.fields.text("reason")
        )
    except InputError as error:
        return ctx.page("policy", 422, faults=error.faults)
    return routing.go_to(ctx.url_after(recorded, "repair"))
