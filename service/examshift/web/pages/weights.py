"""Seeing and changing the weights of the penalty."""

from typing import Any

from fastapi import Response

from examshift.timetables.commands import profiles
from examshift.web import routing, settings_menu, weight_forms
from examshift.web.context import InTimetable, TimetableContext
from examshift_engine import InputError

router = routing.router(routing.TIMETABLE + "/weights")

settings_menu.offer(
    "Weights",
    "weights",
    "How much each discomfort counts when a timetable is improved.",
    role="viewer",
    order=12,
)


def _page(ctx: TimetableContext, status: int = 200, **context: Any) -> Response:
    groups = weight_forms.groups(ctx.state.problem.profile)
    return ctx.page("weights", status, groups=groups, profiles=weight_forms.profile_choices(), **context)


@router.get("")
def weights_form(ctx: InTimetable) -> Response:
    return _page(ctx)


@router.post("")
def set_weights(ctx: InTimetable) -> Response:
    try:
        profile = weight_forms.read_profile(ctx.fields, ctx.newest.problem.profile)
        reason = ctx.fields.text("reason")
        recorded = profiles.set_profile(ctx.repo, ctx.form_caller, ctx.id, profile, reason=reason)
    except InputError as error:
        return _page(ctx, 422, faults=error.faults)
    return routing.go_to(ctx.url_after(recorded, "weights"))
