"""The first page of the Exam day section."""

from fastapi import Response

from examshift.web import exam_day_hub, routing
from examshift.web.context import InTimetable

router = routing.router(routing.TIMETABLE)


@router.get("/exam-day")
def show_exam_day(ctx: InTimetable) -> Response:
    return ctx.page("exam_day/hub", cards=exam_day_hub.cards_for(ctx))
