"""A timetable's load and quality, by day and by department."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from examshift_engine.model.papers import Paper, exam_of, students_in
from examshift_engine.model.violation import Violation
from examshift_engine.scoring.cases import Case
from examshift_engine.scoring.counts import Counts, added_up, cases_of
from examshift_engine.scoring.layout import Layout
from examshift_engine.scoring.student_costs import day_positions


@dataclass(frozen=True, kw_only=True)
class DayLoad:
    """`candidates` counts a student once for each exam. The seats are added up over the day's periods."""

    day: date
    exams: int
    students: int
    with_several: int  # students with more than one exam
    candidates: int
    seats_needed: int
    seats_open: int


@dataclass(frozen=True, kw_only=True)
class DepartmentReport:
    """`counts` has the students of its exams. A case that two departments share counts for both."""

    department: str
    exams: int
    students: int
    candidates: int
    first_day: date | None
    last_day: date | None
    violations: int
    counts: Counts


def load_by_day(layout: Layout, department: str | None = None) -> list[DayLoad]:
    """For every day that has periods."""
    problem, days = layout.problem, []
    for day in day_positions(problem):
        papers = [paper for position in day for paper in layout.by_period[position]]
        papers = [one for one in papers if department in (None, problem.exams[one.exam].department)]
        sat = Counter(student for paper in papers for student in paper.students)
        periods = [problem.period_list[position] for position in day]
        open_periods = [period.id for period in periods if not period.closed]
        days.append(
            DayLoad(
                day=periods[0].start.date(),
                exams=len({paper.exam for paper in papers}),
                students=len(sat) + sum(paper.unnamed for paper in papers),
                with_several=sum(count > 1 for count in sat.values()),
                candidates=sum(paper.size for paper in papers),
                seats_needed=sum(paper.seats for paper in papers if paper.max_rooms),
                seats_open=sum(
                    room.seats for room in problem.rooms.values() for one in open_periods if room.is_open(one)
                ),
            )
        )
    return days


def by_department(layout: Layout, violations: Iterable[Violation]) -> list[DepartmentReport]:
    """By name, with the exams that have none last. Empty if no exam has one.

    The counts hold students and exams alone, since cases and points cannot be shared out.
    """
    problem = layout.problem
    department_of = {exam.id: exam.department for exam in problem.exams.values()}
    if not any(department_of.values()):
        return []
    papers = _grouped(list(problem.papers.values()), department_of)
    cases: dict[str, list[Case]] = defaultdict(list)
    for case in cases_of(layout):
        for name, share in _shares(case, department_of):
            cases[name].append(share)
    broken = Counter(
        name for one in violations for name in {department_of[exam_of(paper)] for paper in one.exams}
    )
    reports = []
    for name, exams in Counter(department_of.values()).items():
        own = papers[name]
        held = (problem.period_list[layout.position[one.id]] for one in own if one.id in layout.position)
        days = {period.start.date() for period in held}
        reports.append(
            DepartmentReport(
                department=name,
                exams=exams,
                students=students_in(own),
                candidates=sum(paper.size for paper in own),
                first_day=min(days, default=None),
                last_day=max(days, default=None),
                violations=broken[name],
                counts=added_up(problem, cases[name]),
            )
        )
    return sorted(reports, key=lambda one: (not one.department, one.department.casefold()))


def _grouped(papers: Sequence[Paper], department_of: dict[str, str]) -> dict[str, list[Paper]]:
    found: dict[str, list[Paper]] = defaultdict(list)
    for paper in papers:
        found[department_of[paper.exam]].append(paper)
    return found


def _shares(case: Case, department_of: dict[str, str]) -> Iterator[tuple[str, Case]]:
    for name, papers in _grouped(case.papers, department_of).items():
        students = case.students and set[str]().union(*(one.students & case.students for one in papers))
        yield name, Case(case.criterion, 0, papers, students, 0)
