"""Seating the exams that the greedy room assignment leaves over, by the complete search of a repair."""

from dataclasses import replace

from examshift_engine.deadline import Deadline
from examshift_engine.model.constraints import AllowedPeriods, Pinned
from examshift_engine.model.entities import Placement, Timetable
from examshift_engine.model.papers import exam_of
from examshift_engine.model.policy import Policy
from examshift_engine.model.problem import Problem
from examshift_engine.params import SolveParams
from examshift_engine.repairing.instance import RepairInstance, Terms
from examshift_engine.repairing.partial import mend_the_rest
from examshift_engine.repairing.pipeline import search_for_repair
from examshift_engine.results import Cause
from examshift_engine.scoring.score import violations_of
from examshift_engine.scoring.student_costs import day_positions
from examshift_engine.workspace import Workspace


def seat_the_rest(
    problem: Problem, given: Timetable, greedy: Timetable, keep_periods: bool, deadline: Deadline
) -> tuple[Timetable, bool, list[Cause]]:
    """A timetable no worse than `greedy`, whether the search ended in time, and where seats are short.

    Each exam stays on its day in `given`, and as few as possible change period.
    """

    def faults(timetable: Timetable) -> tuple[int, int]:
        retimed = sum(timetable[exam].period != at.period for exam, at in given.items())
        return len(violations_of(problem, timetable)), retimed

    if not any(first := faults(greedy)):
        return greedy, True, []
    displaced = {exam_of(exam) for exam, at in given.items() if greedy[exam].period != at.period}
    start = {exam: Placement(at.period) for exam, at in given.items()}
    start |= {exam: at for exam, at in greedy.items() if exam_of(exam) not in displaced}
    confined = _confined(problem, start, keep_periods)
    undated = [
        one
        for one in violations_of(confined, start)
        if one.kind == "unplaced" and not _follows_a_placed_exam(problem, one.exams[0], start)
    ]
    policy, params = Policy(weights="fewest-exams"), SolveParams(seed=0, threads=1)
    instance = RepairInstance(confined, start, policy, Workspace(), Terms(waived=tuple(undated)))
    found = search_for_repair(instance, deadline.share(0.7), params)
    settled = found.complete or bool(found.causes)
    shortages = [cause for cause in found.causes if cause.kind == "seats"]  # others name our own confinement
    if found.causes:
        found = mend_the_rest(found, deadline, params)
    if not found.complete:
        return greedy, settled, shortages
    searched = found.instance.timetable(found.spots)
    return searched if faults(searched) < first else greedy, settled, shortages


def _follows_a_placed_exam(problem: Problem, paper: str, timetable: Timetable) -> bool:
    return problem.papers[paper].kind == "accommodation" and exam_of(paper) in timetable


def _confined(problem: Problem, timetable: Timetable, keep_periods: bool) -> Problem:
    """Each exam is held to its day or period. A pinned one that has no room yet may take any."""
    periods = [period.id for period in problem.period_list]
    day_of = {
        periods[at]: frozenset(periods[day.start : day.stop]) for day in day_positions(problem) for at in day
    }
    pins = [rule for rule in problem.constraints if isinstance(rule, Pinned)]
    roomless = {rule for rule in pins if rule.exam in timetable and not timetable[rule.exam].rooms}
    held = {rule.exam for rule in roomless}
    limits = [
        AllowedPeriods(exam, frozenset({at.period}) if keep_periods or exam in held else day_of[at.period])
        for exam, at in timetable.items()
        if problem.papers[exam].kind != "accommodation"
    ]
    return replace(
        problem, constraints=(*(rule for rule in problem.constraints if rule not in roomless), *limits)
    )
