"""The command that reports a stored timetable by day and by department."""

from typing import Annotated

import typer

from examshift.cli import database, options, render
from examshift.cli.database import TimetableName
from examshift.cli.lazy import quality
from examshift_engine.scoring.counts import HEADLINE, criterion_label


def quality_(
    timetable: TimetableName,
    department: Annotated[str | None, typer.Option(metavar="NAME", help="Only its exams.")] = None,
    as_json: options.Json = False,
) -> None:
    """The students and exams behind the penalty, the load of each day, and a report on each department."""
    with database.open_timetable(timetable) as (repo, key):
        state = repo.state(key)
    found = quality.quality(state, department)
    if as_json:
        return render.print_json(found)
    if department is None:
        render.print_counts(state.problem, found.counts)
    else:
        own = [(criterion_label(name), one.students, one.exams) for name, one in found.counts.items()]
        render.print_table(department, ("Criterion", "Students", "Exams"), own)
    days = [
        (f"{one.day:%a %d %b}", one.exams, one.students, one.with_several, one.seats_needed, one.seats_open)
        for one in found.days
    ]
    headings = ("Day", "Exams", "Students", "With two or more", "Seats needed", "Seats open")
    render.print_table("Load by day", headings, days)
    if found.departments and department is None:
        shown = [name for name in HEADLINE if name in found.counts]
        rows = [
            (
                one.department or quality.NO_DEPARTMENT,
                one.exams,
                one.students,
                one.violations,
                *(one.counts[name].students for name in shown),
            )
            for one in found.departments
        ]
        titles = ("Department", "Exams", "Students", "Violations", *map(criterion_label, shown))
        render.print_table("By department, in students", titles, rows)
    return None
