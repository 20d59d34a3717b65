"""The part of a problem that one new special sitting can bear on, so that trying it costs little."""

from collections.abc import Mapping
from dataclasses import replace

from examshift_engine.model.changes import SpecialSittingArranged
from examshift_engine.model.entities import Timetable
from examshift_engine.model.kept import kept_while
from examshift_engine.model.papers import exam_of
from examshift_engine.model.problem import Problem
from examshift_engine.scoring.layout import Layout, Snapshot
from examshift_engine.scoring.neighbours import papers_in, places_by_exam, places_of, room_users


def part_for_trial(layout: Layout, change: SpecialSittingArranged) -> tuple[Problem, Timetable]:
    """One in which the sitting breaks something only if it would in the whole.

    That is the whole where there are limits, which count across it, or papers that await a place.
    """
    problem, timetable = layout.problem, layout.timetable
    if problem.limits or len(layout.position) < len(problem.papers):
        return problem, timetable
    exams = sorted(_exams_concerned(layout, change), key=problem.rows.__getitem__)
    papers = {paper.id: paper for exam in exams for paper in papers_in(problem, exam)}
    rules = (problem.exam_rules[at] for at in places_of(_rule_places(problem), papers))
    part = replace(
        problem,
        exams={exam: problem.exams[exam] for exam in exams},
        constraints=tuple(rule for rule in rules if papers.keys() >= set(rule.exams)),
        special_sittings={name: one for name, one in problem.special_sittings.items() if name in papers},
        exam_day={},
    )
    vars(part).update(papers=papers, kept=problem.kept | {Snapshot: None})
    return part, {name: timetable[name] for name in papers}


def _exams_concerned(layout: Layout, change: SpecialSittingArranged) -> set[str]:
    """Those of its students, those in its room or its exam's, and those that a rule joins with its exam."""
    problem, own = layout.problem, papers_in(layout.problem, change.exam)
    names = problem.paper_index.of(change.students) | {change.exam}
    places = [(room, str(change.period)) for room in change.rooms]
    places += [
        (one.room, layout.timetable[paper.id].period) for paper in own for one in layout.rooms_of(paper)
    ]
    any_may_run_on = problem.has_overlaps or not change.students.isdisjoint(problem.people)
    for room, period in places:
        for name in room_users(layout).get(room, ()):
            if (
                any_may_run_on
                or layout.timetable[name].period == period
                or problem.papers[name].extra_minutes
            ):
                names.add(name)
    for at in places_of(_rule_places(problem), (paper.id for paper in own)):
        names.update(problem.exam_rules[at].exams)
    if party := problem.parties.get(change.exam):
        names.update(exam for exam, first in problem.parties.items() if first == party)
    return {exam_of(name) for name in names if name in problem.papers}


@kept_while("exam_rules")
def _rule_places(problem: Problem) -> Mapping[str, list[int]]:
    return places_by_exam(problem.exam_rules)
