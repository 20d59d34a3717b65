"""How the timetable treats its students, as a whole or in one department."""

from fastapi import Response

from examshift.api.common import download
from examshift.timetables.queries import quality
from examshift.web import routing
from examshift.web.context import InTimetable
from examshift_engine import hardships, unmet_wishes
from examshift_engine.formats.writing import export_rows
from examshift_engine.model.papers import exam_of

router = routing.router(routing.TIMETABLE + "/quality")


@router.get("")
def show_quality(ctx: InTimetable) -> Response:
    state, department = ctx.state, ctx.fields.exact("department") or None
    found = quality.quality(state, department)
    if ctx.fields.flag("format"):
        report = export_rows("departments", quality.department_rows(found), ctx.fields.text("format"))
        return download(report, f"{ctx.id}-v{state.version}-departments")
    own = {exam.id for exam in state.problem.exams.values() if department in (None, exam.department)}

    def concerns(papers: tuple[str, ...]) -> bool:
        return not own.isdisjoint(map(exam_of, papers))

    return ctx.page(
        "quality",
        found=found,
        hardships=[one for one in hardships(*state.pair) if concerns(one.exams)],
        wishes=[one for one in unmet_wishes(*state.pair) if concerns(one.exams)],
        exams=sorted(own) if department else [],
        no_department=quality.NO_DEPARTMENT,
    )
