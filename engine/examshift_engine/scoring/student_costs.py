"""Penalties on one student's set of periods. Two exams in one period count as one."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

from examshift_engine.model.kept import kept_while
from examshift_engine.model.problem import Problem
from examshift_engine.scoring.cases import Case
from examshift_engine.scoring.layout import Layers, Layout


@dataclass(frozen=True)
class Hardship:
    """A student with too many exams in the hours that follow the start of the first of them."""

    student: str
    exams: tuple[str, ...]
    periods: tuple[str, ...]


@kept_while("periods")
def day_positions(problem: Problem) -> list[range]:
    """The positions of each day's periods."""
    days = [period.start.date() for period in problem.period_list]
    firsts = [position for position, day in enumerate(days) if position == 0 or day != days[position - 1]]
    return [range(first, end) for first, end in zip(firsts, [*firsts[1:], len(days)], strict=True)]


@kept_while("calendar", "profile")
def hardship_windows(problem: Problem) -> list[range]:
    """For each period, the positions of those that start within the hardship hours from its start."""
    span, instants = timedelta(hours=problem.profile.hardship_hours), problem.instants
    windows = []
    for first, opening in enumerate(instants):
        end = first + 1
        while end < len(instants) and instants[end] - opening < span:
            end += 1
        windows.append(range(first, end))
    return windows


def _busy(layout: Layout) -> list[set[str]]:
    return [layers[0] for layers in layout.student_layers]


def _overloaded(layout: Layout) -> Iterator[tuple[range, set[str]]]:
    return _overloaded_among(layout.problem, _busy(layout))


def _overloaded_among(problem: Problem, busy: list[set[str]]) -> Iterator[tuple[range, set[str]]]:
    limit = problem.profile.hardship_exams
    for window in hardship_windows(problem):
        if busy[window[0]] and len(window) > limit:
            further: dict[str, int] = defaultdict(int)
            for position in window[1:]:
                for student in busy[window[0]] & busy[position]:
                    further[student] += 1
            yield window, {student for student, count in further.items() if count >= limit}


def find_hardships(layout: Layout) -> list[Hardship]:
    found = []
    for window, students in _overloaded(layout):
        exams = defaultdict(list)
        for position in window:
            for paper in layout.by_period[position]:
                for student in paper.students & students:
                    exams[student].append(paper.id)
        found += [
            Hardship(student, tuple(ids), tuple(layout.timetable[paper].period for paper in ids))
            for student, ids in exams.items()
        ]
    return sorted(found, key=lambda hardship: hardship.student)


def student_penalties(problem: Problem, layers: Layers) -> dict[str, int]:
    profile, busy = problem.profile, [period[0] for period in layers]
    runs = lone = 0
    for day in day_positions(problem):
        if profile.three_in_a_row:
            runs += sum(len(busy[position] & busy[position - 1] & busy[position - 2]) for position in day[2:])
        if profile.lone_exam:
            once: set[str] = set()
            again: set[str] = set()
            for position in day:
                again |= once & busy[position]
                once |= busy[position]
            lone += len(once - again)
    overloaded = _overloaded_among(problem, busy) if profile.hardship else ()
    overloads = sum(len(students) for _, students in overloaded)
    return {
        "three_in_a_row": profile.three_in_a_row * runs,
        "lone_exam": profile.lone_exam * lone,
        "hardship": profile.hardship * overloads,
    }


def student_cases(layout: Layout) -> Iterator[Case]:
    """A case is one student's run of three exams, day with one exam, or crowded stretch."""
    profile, busy = layout.problem.profile, _busy(layout)

    def case(criterion: str, positions: range, students: set[str]) -> Case:
        papers = [paper for position in positions for paper in layout.by_period[position]]
        return Case(criterion, getattr(profile, criterion) * len(students), papers, students, len(students))

    for day in day_positions(layout.problem):
        for last in day[2:] if profile.three_in_a_row else ():
            yield case(
                "three_in_a_row", range(last - 2, last + 1), busy[last] & busy[last - 1] & busy[last - 2]
            )
        if profile.lone_exam:
            periods = Counter(student for position in day for student in busy[position])
            yield case("lone_exam", day, {student for student, count in periods.items() if count == 1})
    for window, students in _overloaded(layout) if profile.hardship else ():
        yield case("hardship", window, students)


def students_in_hardship(layout: Layout) -> set[str]:
    return set[str]().union(*(students for _, students in _overloaded(layout)))
