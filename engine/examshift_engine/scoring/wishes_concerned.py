"""The wishes that a change to some papers can bear on, and the papers by which to price them again."""

from collections.abc import Mapping

from examshift_engine.model.constraints import Constraint
from examshift_engine.model.constraints.shapes import ExamRule, PeriodLimit, StudentRule
from examshift_engine.model.kept import kept_while
from examshift_engine.model.papers import exam_of
from examshift_engine.model.problem import Problem
from examshift_engine.scoring.layout import Earlier, Layout
from examshift_engine.scoring.neighbours import places_by_exam, places_of, room_users, students_concerned


@kept_while("wishes")
def _wish_places(problem: Problem) -> Mapping[str, list[int]]:
    return places_by_exam(problem.wishes)


@kept_while("wishes")
def general_wishes(problem: Problem) -> list[int]:
    """Where in `wishes` those are that hold across the timetable."""
    return [at for at, wish in enumerate(problem.wishes) if not isinstance(wish, ExamRule)]


def exam_wishes_concerned(layout: Layout, earlier: Earlier) -> list[int]:
    """Where in `wishes` those are that name a paper `in_the_same_rooms`."""
    return places_of(_wish_places(layout.problem), in_the_same_rooms(layout, earlier))


def in_the_same_rooms(layout: Layout, earlier: Earlier) -> set[str]:
    """In any period, since an exam that wants a room to itself may still be running in a later one."""
    users, names = room_users(layout), set(earlier)
    for name, (_, old) in earlier.items():
        for placement in filter(None, (old, layout.timetable.get(name))):
            names.update(*(users.get(seating.room, ()) for seating in placement.rooms))
    return names


def papers_concerned(layout: Layout, earlier: Earlier, wish: Constraint) -> set[str] | None:
    """Those among which a general wish's breaches may have changed. None if it may be for other students."""
    problem, names = layout.problem, set(earlier)
    if isinstance(wish, StudentRule):
        if not set(map(exam_of, wish.exams)).isdisjoint(map(exam_of, earlier)):
            return None
        names |= problem.paper_index.of(students_concerned(layout, earlier))
    elif isinstance(wish, PeriodLimit):
        for name, (_, old) in earlier.items():
            for placement in filter(None, (old, layout.timetable.get(name))):
                names.update(paper.id for paper in layout.by_period[problem.positions[placement.period]])
    return names
