"""Counting arguments: more exams for a student, or more seats, than an office's limit leaves space for."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from examshift_engine.messages import message
from examshift_engine.model.constraints import ExamLimit, SeatsInUse, StudentGap
from examshift_engine.model.problem import Problem
from examshift_engine.repairing.causes import constraints_within, names
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.results import Cause
from examshift_engine.scoring.rules import limit_windows, too_soon_after

_EXAMS = "{student:people} has {needed:count exam} ({exams:exam}) and time for {space}, as {rule}"
_SEATS = "the exams need {needed:count seat} in all, but their periods may hold {space:,}, as {rule}"


def limit_causes(instance: RepairInstance, left_out: Sequence[int]) -> Iterator[Cause]:
    """Only exams still to come are counted, and nobody whom an accepted violation concerns."""
    problem, papers = instance.problem, instance.compiled.papers
    if not problem.limits:
        return
    to_come = np.flatnonzero(~instance.started).tolist()
    excused = [*instance.waived, *(one.violation for one in instance.totals.values())]
    students = set[str]().union(*(papers[exam].students for exam in left_out))
    students.difference_update(*(one.people for one in excused))
    exams_of = defaultdict(list)
    for exam in to_come:
        for student in papers[exam].students & students:
            exams_of[student].append(exam)
    busiest_first = sorted(exams_of, key=lambda student: (-len(exams_of[student]), student))

    def periods_of(exams: list[int]) -> list[int]:
        allowed = instance.baseline.allowed[instance.arrays.group_of[exams]]
        return list(map(int, np.flatnonzero(allowed.any(axis=0))))

    for rule in problem.limits:
        if isinstance(rule, SeatsInUse) and all(one.constraint != rule for one in excused):
            seated = [exam for exam in to_come if papers[exam].max_rooms and papers[exam].seats]
            periods, needed = periods_of(seated), sum(papers[exam].seats for exam in seated)
            space = rule.most * len(periods)
            if needed > space and all(rule.covers(problem.period_list[at]) for at in periods):
                says = message("over_seat_limit", _SEATS, needed=needed, space=space, rule=rule.describe())
                yield Cause(says, kind="seats", exams=names(instance, seated), constraints=(rule,))
        if not isinstance(rule, ExamLimit | StudentGap):
            continue
        cohort, known = problem.cohort(rule), dict[tuple[int, ...], int]()
        for student in (one for one in busiest_first if cohort is None or one in cohort):
            own = exams_of[student]
            shortest, periods = min(papers[exam].total_minutes for exam in own), periods_of(own)
            if (key := (shortest, *periods)) not in known:
                known[key] = _most_exams(problem, rule, shortest, periods)
            if len(own) > known[key]:
                exams = names(instance, own)
                about = {"student": student, "needed": len(own), "exams": exams, "space": known[key]}
                says = message("over_limit", _EXAMS, rule=rule.describe(), **about)
                rules = (*constraints_within(instance, exams), rule)
                yield Cause(says, kind="clique", exams=exams, constraints=rules)


def _most_exams(problem: Problem, rule: ExamLimit | StudentGap, minutes: int, periods: list[int]) -> int:
    """Each run of periods in which the rule allows only so many exams starts at the first one left."""
    windows = limit_windows(problem, rule) if isinstance(rule, ExamLimit) else []
    total = end = 0
    for position in periods:
        if position >= end and isinstance(rule, ExamLimit):
            total, end = total + rule.most, max(one.stop for one in windows if position in one)
        elif position >= end and isinstance(rule, StudentGap):
            total, end = total + 1, too_soon_after(problem, rule, minutes, position).stop
    return total
