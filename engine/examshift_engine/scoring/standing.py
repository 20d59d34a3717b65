"""Which violations count: not those that the office has accepted, nor those that are history."""

from collections.abc import Callable, Iterable
from datetime import datetime
from typing import NamedTuple

from examshift_engine.model.changes import AcceptanceEnded, ViolationAccepted
from examshift_engine.model.clock import has_lapsed, periods_started, sat_papers
from examshift_engine.model.constraints.shapes import TwoExamRule
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem
from examshift_engine.model.violation import Acceptance, Violation


class Standing(NamedTuple):
    outstanding: list[Violation]
    accepted: list[Violation]
    past: list[Violation]


def history_test(problem: Problem, timetable: Timetable, now: datetime | None) -> Callable[[Violation], bool]:
    """Tells whether a violation is history: wholly in the past, or past all mending by what was sat."""
    sat, started = sat_papers(problem, timetable, now), periods_started(problem, now)

    def is_history(one: Violation) -> bool:
        if one.kind == "unplaced":
            paper = problem.papers[one.exams[0]]
            return paper.kind == "accommodation" and paper.exam in sat
        if isinstance(one.constraint, TwoExamRule):
            return has_lapsed(one.constraint, problem, timetable, sat, started)
        return sat.issuperset(one.exams)

    return is_history


def sort_violations(
    problem: Problem, timetable: Timetable, found: Iterable[Violation], now: datetime | None = None
) -> Standing:
    standing, found = Standing([], [], []), list(found)
    is_history = history_test(problem, timetable, now if found else None)
    for one in found:
        if (acceptance := problem.acceptances.get(one.id)) and acceptance.covers(one, timetable):
            standing.accepted.append(one)
        else:
            (standing.past if is_history(one) else standing.outstanding).append(one)
    return standing


def accept_violations(
    violations: Iterable[Violation], timetable: Timetable, reason: str | None = None
) -> list[ViolationAccepted]:
    """The changes by which an office accepts these violations of this timetable."""
    return [ViolationAccepted(Acceptance.of(one, timetable, reason), reason=reason) for one in violations]


def lapsed_acceptances(problem: Problem, found: Iterable[Violation]) -> list[AcceptanceEnded]:
    """The changes that end each acceptance whose violation is not among those found."""
    gone = problem.acceptances.keys() - {one.id for one in found}
    return [AcceptanceEnded(name, reason="the violation has gone") for name in sorted(gone)]
