"""The papers, people and rules that a change to some papers can bear on."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from examshift_engine.model.constraints import Constraint
from examshift_engine.model.constraints.shapes import ExamRule, PeriodLimit, StudentRule
from examshift_engine.model.entities import Placement
from examshift_engine.model.kept import kept_while
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem
from examshift_engine.scoring.layout import Earlier, Layout


def room_users(layout: Layout) -> Mapping[str, tuple[str, ...]]:
    """For each room, the papers placed in it in any period."""
    if (recalled := layout.recall(room_users)) is None:
        found = defaultdict(list)
        for name, placement in layout.timetable.items():
            for seating in placement.rooms:
                found[seating.room].append(name)
        users = {room: tuple(names) for room, names in found.items()}
    else:
        users, earlier = recalled
        users = dict(users) if earlier else users
        for name, (_, was) in earlier.items():
            old, new = _rooms(was), _rooms(layout.timetable.get(name))
            for room in old - new:
                users[room] = tuple(other for other in users[room] if other != name)
            for room in new - old:
                users[room] = (*users.get(room, ()), name)
    layout.keep(room_users, users)
    return users


def _rooms(placement: Placement | None) -> frozenset[str]:
    return placement.room_ids if placement else frozenset()


def room_mates(layout: Layout, earlier: Earlier) -> set[str]:
    """The changed papers, and those in a room and period that one of them has or had."""
    users, found = room_users(layout), set(earlier)
    for name, (_, old) in earlier.items():
        for placement in filter(None, (old, layout.timetable.get(name))):
            position = layout.problem.positions[placement.period]
            for seating in placement.rooms:
                found.update([one for one in users.get(seating.room, ()) if layout.position[one] == position])
    return found


def _keeps_its_time(layout: Layout, paper: Paper, old: Paper, placement: Placement | None) -> bool:
    now = layout.timetable.get(paper.id)
    same_length = (old.minutes, old.extra_minutes) == (paper.minutes, paper.extra_minutes)
    return same_length and (placement and placement.period) == (now and now.period)


def students_concerned(layout: Layout, earlier: Earlier) -> set[str]:
    """Those who have gained or lost a paper, or have one at another time."""
    found = set[str]()
    for name, (old, placement) in earlier.items():
        paper = layout.papers.get(name)
        if paper and old and _keeps_its_time(layout, paper, old, placement):
            found.update(() if paper.students is old.students else paper.students ^ old.students)
        else:
            found.update(*(one.students for one in (paper, old) if one))
    return found


def students_before_and_after(layout: Layout, earlier: Earlier) -> tuple[Layout, Layout]:
    """The papers of the `students_concerned`, holding nobody else: as they were, and as they are."""
    problem, students = layout.problem, frozenset(students_concerned(layout, earlier))
    names = problem.paper_index.of(students).union(earlier)

    def narrowed(part: Layout) -> Layout:
        theirs = ((paper, paper.students & students) for paper in part.papers.values())
        return Layout(
            problem, part.timetable, {one.id: one._replace(students=own) for one, own in theirs if own}
        )

    return narrowed(layout.only(names, earlier)), narrowed(layout.only(names))


def papers_in(problem: Problem, exam: str) -> list[Paper]:
    """The exam's main paper, then its sittings. One that is unknown or taken at home has none."""
    names = (exam, *problem.sittings.get(exam, ()))
    return [problem.papers[name] for name in names if name in problem.papers]


def with_sittings(problem: Problem, names: Iterable[str]) -> set[str]:
    """Those of these papers that exist, and the sittings of any that is an exam."""
    return {paper.id for name in names for paper in papers_in(problem, name)}


def in_the_way(layout: Layout, earlier: Earlier) -> set[str]:
    """The changed papers, and every other that could be in a new or worse violation with one of them."""
    problem, found = layout.problem, set(earlier)
    across_periods = any(isinstance(rule, StudentRule) for rule in problem.limits)
    whole_periods = any(isinstance(rule, PeriodLimit) for rule in problem.limits)
    for name, (old, placement) in earlier.items():
        if (paper := layout.papers.get(name)) is None:
            continue
        people = paper.people
        if old and _keeps_its_time(layout, paper, old, placement):
            people = (paper.students - old.students) | (paper.staff - old.staff)
        others = problem.paper_index.of(people)
        if across_periods:
            found |= others
        if (position := layout.position.get(name)) is None:
            continue
        others.update(*(room_users(layout).get(seating.room, ()) for seating in layout.rooms_of(paper)))
        found.update(at_the_same_time(layout, paper, position, others))
        found.update(*(rule.exams for rule in rules_about(problem, [name])))
        if whole_periods:
            found.update(other.id for other in layout.by_period[position])
    return found


def at_the_same_time(layout: Layout, paper: Paper, position: int, others: Iterable[str]) -> Iterable[str]:
    problem = layout.problem
    end, any_may_run_on = problem.overrun(paper, position).stop, problem.has_overlaps
    for name in others:
        if (at := layout.position.get(name, end)) < position:
            other = layout.papers[name]
            if (any_may_run_on or other.extra_minutes) and position in problem.overrun(other, at):
                yield name
        elif at < end:
            yield name


def rules_about(problem: Problem, names: Iterable[str]) -> list[Constraint]:
    """Those of `problem.rules` that name any of these papers, in order."""
    return [problem.rules[at] for at in places_of(_rule_places(problem), names)]


def places_of(places: Mapping[str, list[int]], names: Iterable[str]) -> list[int]:
    return sorted({at for name in names for at in places.get(name, ())})


def places_by_exam(rules: Sequence[Constraint]) -> Mapping[str, list[int]]:
    """For each paper, where in `rules` those are that name it."""
    places = defaultdict(list)
    for at, rule in enumerate(rules):
        for exam in rule.exams if isinstance(rule, ExamRule) else ():
            places[exam].append(at)
    return dict(places)


@kept_while("rules")
def _rule_places(problem: Problem) -> Mapping[str, list[int]]:
    return places_by_exam(problem.rules)
