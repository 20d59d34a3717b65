"""A timetable's penalties from those of an earlier one.

Each penalty is a sum over students, rooms, papers or wishes. The plain scorer prices the terms that a change
bears on, as they were and as they are, and the total moves by the difference.
"""

from collections.abc import Callable, Collection, Mapping

from examshift_engine.model.constraints import Constraint
from examshift_engine.model.kept import kept_while
from examshift_engine.model.problem import Problem
from examshift_engine.scoring.layout import Earlier, Layers, Layout
from examshift_engine.scoring.neighbours import (
    room_mates,
    students_concerned,
)
from examshift_engine.scoring.pair_costs import pair_penalties
from examshift_engine.scoring.period_costs import front_load_penalty, period_penalties
from examshift_engine.scoring.room_costs import room_penalties
from examshift_engine.scoring.rules import breaches
from examshift_engine.scoring.student_costs import student_penalties
from examshift_engine.scoring.wishes_concerned import exam_wishes_concerned, general_wishes, papers_concerned

Penalties = dict[str, int]


def all_penalties(layout: Layout) -> Penalties:
    """Every criterion, with a weight or not. `wishes` is there only if the problem has any."""
    problem = layout.problem
    pairs, students = _of_students(layout)
    periods = _running(layout, period_penalties, lambda _, earlier: earlier, problem.profile)
    rooms = _running(layout, room_penalties, room_mates, problem.profile, room_terms(problem))
    first = {"period_penalty": 0, "front_load": front_load_penalty(layout)}
    wishes = {"wishes": sum(wish_points(layout))} if problem.wishes else {}
    return pairs | first | periods | rooms | students | wishes


@kept_while("rooms")
def room_terms(problem: Problem) -> Mapping[str, object]:
    """What prices depend on; a closure changes none of it."""
    return {room.id: (room.seats, room.penalty, room.site) for room in problem.rooms.values()}


def _shifted(totals: Penalties, before: Penalties, after: Penalties) -> Penalties:
    return {name: total + after[name] - before[name] for name, total in totals.items()}


def _running(
    layout: Layout,
    price: Callable[[Layout], Penalties],
    concerned: Callable[[Layout, Earlier], Collection[str]],
    *depends: object,
) -> Penalties:
    if (recalled := layout.recall(price, *depends)) is None:
        totals = price(layout)
    else:
        totals, earlier = recalled
        if earlier:
            names = concerned(layout, earlier)
            totals = _shifted(totals, price(layout.only(names, earlier)), price(layout.only(names)))
    layout.keep(price, totals, *depends)
    return totals


def _of_students(layout: Layout) -> list[Penalties]:
    problem, shapes = layout.problem, (pair_penalties, student_penalties)
    if (recalled := layout.recall(_of_students, problem.profile)) is None:
        totals = [price(problem, layout.student_layers) for price in shapes]
    else:
        totals, earlier = recalled
        if students := students_concerned(layout, earlier):
            before, after = _layers_before_and_after(layout, students, earlier)
            totals = [
                _shifted(total, price(problem, before), price(problem, after))
                for total, price in zip(totals, shapes, strict=True)
            ]
    layout.keep(_of_students, totals, problem.profile)
    return totals


def _layers_before_and_after(layout: Layout, students: set[str], earlier: Earlier) -> tuple[Layers, Layers]:
    """`student_layers`, for these students alone."""
    problem, papers, position = layout.problem, layout.papers, layout.position
    unchanged: Layers = [[set()] for _ in problem.periods]
    for student in students:
        for name in problem.paper_index.of_person(student):
            if name in position and name not in earlier and student in papers[name].students:
                layers = unchanged[position[name]]
                if student in layers[0]:
                    unchanged[position[name]] = _with_students(layers, {student})
                else:
                    layers[0].add(student)
    before, after = unchanged, unchanged.copy()
    for name, was in earlier.items():
        for side, (paper, placement) in (
            (before, was),
            (after, (papers.get(name), layout.timetable.get(name))),
        ):
            if paper and placement:
                at = problem.positions[placement.period]
                side[at] = _with_students(side[at], students & paper.students)
    return before, after


def _with_students(layers: list[set[str]], carried: set[str]) -> list[set[str]]:
    result = []
    for layer in layers:
        result.append(layer | carried)
        carried = carried & layer
    return [*result, carried] if carried else result


def _points(layout: Layout, wish: Constraint) -> int:
    return (wish.weight or 0) * sum(breach.amount for breach in breaches(layout, wish))


def wish_points(layout: Layout) -> list[int]:
    problem, wishes = layout.problem, layout.problem.wishes
    if (recalled := layout.recall(wish_points, wishes, problem.rooms, problem.parties)) is None:
        points = [_points(layout, wish) for wish in wishes]
    else:
        points, earlier = recalled
        if earlier:
            points = points.copy()
            for at in exam_wishes_concerned(layout, earlier):
                points[at] = _points(layout, wishes[at])
            for at in general_wishes(problem):
                if (names := papers_concerned(layout, earlier, wishes[at])) is None:
                    points[at] = _points(layout, wishes[at])
                else:
                    before, after = layout.only(names, earlier), layout.only(names)
                    points[at] += _points(after, wishes[at]) - _points(before, wishes[at])
    layout.keep(wish_points, points, wishes, problem.rooms, problem.parties)
    return points
