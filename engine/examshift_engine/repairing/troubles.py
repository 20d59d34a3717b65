"""What a repair or a requested move is up against, in students and exams."""

from examshift_engine.model.entities import Placement
from examshift_engine.model.violation import Violation
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.scoring.hard import find_violations
from examshift_engine.scoring.layout import Layout


def troubles(instance: RepairInstance) -> list[Violation]:
    """The violations to be mended. A request is none itself, so those that it would cause stand for it."""
    if instance.requested is None:
        return list(instance.violations)
    exam, period = instance.requested
    others = [one for one in instance.violations if exam not in one.exams]
    return [*people_in_the_way(instance.layout, exam, period), *others]


def people_in_the_way(layout: Layout, exam: str, period: str) -> list[Violation]:
    """The clashes, gaps and limits that people would have if the exam went there, and no other gave way."""
    problem = layout.problem
    tied = problem.held_together.get(exam, {exam})
    going = {
        paper.id
        for paper in problem.papers.values()
        if paper.id in tied or (paper.kind == "accommodation" and paper.exam in tied)
    }
    moved = Layout(problem, {**layout.timetable, **dict.fromkeys(going, Placement(period, ()))})
    return [one for one in find_violations(moved) if one.people and not going.isdisjoint(one.exams)]
