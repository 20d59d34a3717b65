"""The first page of a timetable's Settings section, which lists the others."""

from fastapi import Response

from examshift.web import routing, settings_menu
from examshift.web.context import InTimetable

router = routing.router(routing.TIMETABLE)

settings_menu.offer(
    "Standing policy", "policy", "The limits that every repair starts from.", role="viewer", order=40
)


@router.get("/settings")
def list_settings(ctx: InTimetable) -> Response:
    return ctx.page("all_settings")
