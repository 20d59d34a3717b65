"""Seeing and changing automatic repair."""

from typing import Any

from fastapi import Response

from examshift.timetables.commands import recording
from examshift.timetables.domain.events import AutoRepair
from examshift.timetables.queries import catalogue
from examshift.web import routing, settings_menu
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.fields import given, refusal
from examshift_engine import InputError
from examshift_engine.model.inputs import validated, values_of
from examshift_engine.model.policy import STANDING_OPTIONS

router = routing.router(routing.TIMETABLE + "/auto-repair")

settings_menu.offer(
    "Automatic repair",
    "auto-repair",
    "What happens when a change breaks the timetable.",
    role="viewer",
    order=45,
)


def _own_limits(setting: AutoRepair) -> dict[str, Any]:
    """Those that the API or the command line set in place of the standing policy's."""
    values = values_of(setting)
    return {name: values[name] for name in STANDING_OPTIONS if values[name] != getattr(AutoRepair, name)}


def _page(ctx: TimetableContext, status: int = 200, **context: Any) -> Response:
    current = catalogue.auto_repair_of(ctx.repo, ctx.id)
    return ctx.page("auto_repair", status, current=current, own_limits=_own_limits(current), **context)


@router.get("")
def auto_repair_form(ctx: InTimetable) -> Response:
    return _page(ctx)


@router.post("")
def set_auto_repair(ctx: InTimetable) -> Response:
    ctx.caller.require("scheduler", ctx.id)
    fields, current = ctx.fields, catalogue.auto_repair_of(ctx.repo, ctx.id)
    try:
        values = given(
            **{name: fields.text(name) for name in ("mode", "max_cost", "quiet_seconds", "seconds")}
        )
        if values.get("mode") == "accept" and "max_cost" not in values:
            raise refusal("max_cost", "give a limit for what is accepted without you")
        setting = validated(AutoRepair, values | ({} if fields.flag("standing") else _own_limits(current)))
        recorded = recording.set_auto_repair(
            ctx.repo, ctx.form_caller, ctx.id, setting, reason=fields.text("reason")
        )
    except InputError as error:
        return _page(ctx, 422, faults=error.faults)
    return routing.go_to(ctx.url_after(recorded, "auto-repair"))
