"""The part of a problem that one new special sitting can bear on, so that trying it costs little.

A new paper renumbers all the others, which in the whole problem would cost far more than the trial.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from examshift_engine.model.changes import SpecialSittingArranged
from examshift_engine.model.constraints import ExamConstraint
from examshift_engine.model.constraints.shapes import PeriodLimit, StudentRule
from examshift_engine.model.entities import Timetable
from examshift_engine.model.kept import kept_while
from examshift_engine.model.papers import exam_of
from examshift_engine.model.problem import Problem
from examshift_engine.scoring.layout import Layout, Snapshot
from examshift_engine.scoring.neighbours import (
    at_the_same_time,
    places_by_exam,
    places_of,
    room_users,
    with_sittings,
)


@kept_while("exam_rules")
def _stated_places(problem: Problem) -> Mapping[str, list[int]]:
    return places_by_exam(problem.exam_rules)


def stated_rules_about(problem: Problem, names: Iterable[str]) -> list[ExamConstraint]:
    """Those of `problem.exam_rules` that name any of these papers, in order."""
    return [problem.exam_rules[at] for at in places_of(_stated_places(problem), names)]


def part_for_trial(
    layout: Layout, sitting: SpecialSittingArranged, people: Iterable[str] = ()
) -> tuple[Problem, Timetable]:
    """One in which the sitting fares as it would in the whole, and that has every exam of these people."""
    problem = layout.problem
    exams = {exam_of(name) for name in _bearing_on(layout, sitting, people)} & problem.exams.keys()
    papers = {
        name: problem.papers[name]
        for name in sorted(with_sittings(problem, exams), key=problem.rows.__getitem__)
    }
    rules = (rule for rule in stated_rules_about(problem, papers) if papers.keys() >= set(rule.exams))
    part = replace(
        problem,
        exams={
            exam: problem.exams[exam] for exam in sorted(exams, key=lambda exam: problem.rows.get(exam, -1))
        },
        exam_day={},
        constraints=(*rules, *problem.limits),
        special_sittings={
            name: problem.special_sittings[name] for name in papers if papers[name].kind == "special"
        },
    )
    # What is known of the periods and the people still holds, but the whole timetable's layout is of no use.
    vars(part).update(
        papers=papers, kept={key: one for key, one in problem.kept.copy().items() if key is not Snapshot}
    )
    return part, {name: layout.timetable[name] for name in papers if name in layout.timetable}


def _bearing_on(layout: Layout, sitting: SpecialSittingArranged, people: Iterable[str]) -> set[str]:
    problem, own = layout.problem, with_sittings(layout.problem, [sitting.exam])
    placements = [layout.timetable[name] for name in own if name in layout.timetable]
    places = {(str(sitting.period), room) for room in sitting.rooms}
    places.update((placement.period, room) for placement in placements for room in placement.room_ids)
    names = own | problem.paper_index.of(sitting.students.union(people))
    for period, room in places:
        users = room_users(layout).get(room, ())
        for name in own:  # the sitting lasts as long as one of them
            names.update(at_the_same_time(layout, problem.papers[name], problem.positions[period], users))
    names.update(*(rule.exams for rule in stated_rules_about(problem, own)))
    if party := problem.parties.get(sitting.exam):
        names.update(exam for exam, first in problem.parties.items() if first == party)
    names.update(*(rule.exams for rule in problem.limits if isinstance(rule, StudentRule)))
    if any(isinstance(rule, PeriodLimit) for rule in problem.limits):
        for period in {str(sitting.period), *(placement.period for placement in placements)}:
            names.update(paper.id for paper in layout.by_period[problem.positions[period]])
    return names
