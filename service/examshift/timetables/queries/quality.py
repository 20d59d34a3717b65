"""How a timetable treats its students: by criterion, by day and by department."""

from pydantic import BaseModel

from examshift.errors import NotFound
from examshift.timetables.domain.state import State
from examshift_engine.formats.tables.writer import Rows
from examshift_engine.scoring.breakdowns import DayLoad, DepartmentReport, by_department, load_by_day
from examshift_engine.scoring.counts import Counts, criterion_label
from examshift_engine.scoring.layout import Layout

NO_DEPARTMENT = "No department"


class Quality(BaseModel):
    """With a `department`, the `counts` and `days` are of its exams, and the counts have no cases or points.

    `departments` is empty where no exam has one.
    """

    version: int
    department: str | None
    counts: Counts
    days: list[DayLoad]
    departments: list[DepartmentReport]


def quality(state: State, department: str | None = None) -> Quality:
    layout = Layout(*state.pair)
    reports = by_department(layout, state.score.violations)
    chosen = next((one for one in reports if one.department == department), None)
    if department is not None and chosen is None:
        raise NotFound(f"no exam has the department {department}")
    return Quality(
        version=state.version,
        department=department,
        counts=chosen.counts if chosen else state.counts,
        days=load_by_day(layout, department),
        departments=reports,
    )


def department_rows(found: Quality) -> Rows:
    criteria = [f"{criterion_label(name)} (students)" for name in found.counts]
    rows: Rows = [("Department", "Exams", "Students", "First day", "Last day", "Violations", *criteria)]
    for one in found.departments:
        days = (day.isoformat() if day else "" for day in (one.first_day, one.last_day))
        students = (count.students for count in one.counts.values())
        rows.append(
            (one.department or NO_DEPARTMENT, one.exams, one.students, *days, one.violations, *students)
        )
    return rows
