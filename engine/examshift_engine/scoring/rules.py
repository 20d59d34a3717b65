"""Where each constraint is broken. A breach of a firm one is a violation, and of a wish a price."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from datetime import timedelta
from typing import NamedTuple, assert_never

from examshift_engine.model import constraints as kinds
from examshift_engine.model.constraints import Constraint, ExamConstraint
from examshift_engine.model.constraints.shapes import PairRule, PeriodLimit, PeriodRule, RoomRule, StudentRule
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem
from examshift_engine.model.violation import Violation, broken, violation
from examshift_engine.scoring.layout import Layout

# What is wrong, for the rules that do not name their exams.
_FACTS = {
    "student_gap": "exam {other:exam} comes too soon after exam {exam:exam} for {people:people}",
    "exam_limit": "{people:people} has {total} exams ({exams:exam}) {days}",
    "rooms_in_use": "{total:count room} in use {period:during}",
    "seats_in_use": "{total:count seat} in use {period:during}",
    "adjoining_rooms": "exam {exam:exam} is in {rooms:room}, which do not all adjoin",
}


class Breach(NamedTuple):
    """`people` are the students concerned, where that is not everyone in the papers."""

    papers: list[Paper]
    position: int
    amount: int = 1
    room: str | None = None
    people: frozenset[str] | None = None


def violations_of_rule(layout: Layout, rule: Constraint) -> Iterator[Violation]:
    for breach in breaches(layout, rule):
        exams, period = (
            tuple(paper.id for paper in breach.papers),
            layout.problem.period_list[breach.position],
        )
        worded = breach.people and layout.worded.get((rule, exams, period.id, breach.amount, breach.people))
        yield worded or _violation(layout, rule, breach)


def by_breach(found: Iterable[Violation]) -> dict[Hashable, Violation]:
    """For a layout's `worded`: those of these violations that a student rule may find again."""
    return {
        (one.constraint, one.exams, one.period, one.amount, one.people): one
        for one in found
        if isinstance(one.constraint, StudentRule)
    }


def _violation(layout: Layout, rule: Constraint, breach: Breach) -> Violation:
    papers, position, amount, room, people = breach
    period = layout.problem.period_list[position].id
    if rule.kind not in _FACTS:
        return broken(rule, papers, period, room, amount)
    opens, days = layout.problem.period_list[position].start, getattr(rule, "days", 1)
    first, last = (f"{opens + timedelta(days=later):%a %d %b}" for later in (0, days - 1))
    details = {
        "rule": rule.describe(),
        "total": amount + getattr(rule, "most", 0),
        "exams": [paper.id for paper in papers],
        "rooms": layout.timetable[papers[0].id].room_ids,
        "days": f"on {first}" if first == last else f"from {first} to {last}",
    }
    says = _FACTS[rule.kind] + ", but {rule}"
    return violation(
        rule.kind, says, papers, period, None, people=people, constraint=rule, amount=amount, **details
    )


def breaches(layout: Layout, rule: Constraint) -> Iterator[Breach]:
    match rule:
        case kinds.StudentGap():
            return _short_gaps(layout, rule)
        case kinds.ExamLimit():
            return _heavy_windows(layout, rule)
        case PeriodLimit():
            return _heavy_periods(layout, rule)
        case kinds.AdjoiningRooms():
            return _scattered(layout, rule)
        case _:
            return _of_its_exams(layout, rule)


def _of_its_exams(layout: Layout, rule: ExamConstraint) -> Iterator[Breach]:
    if (position := layout.position.get(rule.exam)) is None:
        return
    problem = layout.problem
    paper = layout.papers[rule.exam]
    match rule:
        case PairRule():
            other = layout.position.get(rule.other)
            if other is not None and (amount := rule.amount(position, other, problem.days)):
                yield Breach([paper, layout.papers[rule.other]], position, amount)
        case PeriodRule():
            if not rule.allows(problem.period_list[position]):
                yield Breach([paper], position)
        case kinds.Early():
            if waited := days_before(problem)[position]:
                yield Breach([paper], position, waited)
        case RoomRule():
            for room in sorted(seating.room for seating in layout.rooms_of(paper)):
                if not rule.allows(problem.rooms[room]):
                    yield Breach([paper], position, room=room)
        case kinds.SameRoom():
            papers = [layout.papers[exam] for exam in rule.exams if exam in layout.position]
            used = [layout.rooms_of(one) for one in papers]
            if (
                len(used) == len(rule.exams)
                and all(used)
                and len({seating.room for rooms in used for seating in rooms}) > 1
            ):
                yield Breach(papers, position)
        case kinds.RoomExclusive():
            for seating in layout.rooms_of(paper):
                there = [*layout.present(position)[seating.room]]
                for later in problem.overlap(paper, position):
                    there += layout.occupants(later).get(seating.room, ())
                if others := [one for one, _ in there if problem.party(one) != problem.party(paper)]:
                    yield Breach([paper, *others], position, len(others), seating.room)
        case kinds.Pinned():
            pass  # it binds solvers, not timetables
        case _:
            assert_never(rule)


def days_before(problem: Problem) -> list[int]:
    """For each position, how many earlier days have periods."""
    numbers = {day: number for number, day in enumerate(sorted(set(problem.days)))}
    return [numbers[day] for day in problem.days]


def too_soon_after(problem: Problem, rule: kinds.StudentGap, minutes: int, position: int) -> range:
    """The positions that leave too short a gap after an exam of this length."""
    rested = problem.instants[position] + timedelta(minutes=minutes + rule.minutes)
    end = position + 1
    while (
        end < len(problem.days)
        and (rule.across_nights or problem.days[end] == problem.days[position])
        and (end - position <= rule.min_gap or (rule.minutes and problem.instants[end] < rested))
    ):
        end += 1
    return range(position + 1, end)


def _short_gaps(layout: Layout, rule: kinds.StudentGap) -> Iterator[Breach]:
    cohort = layout.problem.cohort(rule)
    for position, papers in enumerate(layout.by_period):
        for paper in papers:
            students = paper.students if cohort is None else paper.students & cohort
            for later in too_soon_after(layout.problem, rule, paper.total_minutes, position):
                if hurried := students & layout.students_in(later):
                    for other in layout.by_period[later]:
                        if both := hurried & other.students:
                            yield Breach([paper, other], position, len(both), people=both)


def limit_windows(problem: Problem, rule: kinds.ExamLimit | PeriodLimit) -> list[range]:
    """The runs of positions within which a limit counts."""
    if isinstance(rule, PeriodLimit):
        return [range(at, at + 1) for at, period in enumerate(problem.period_list) if rule.covers(period)]
    days, windows, end = problem.days, list[range](), 0
    for first in (at for at in range(len(days)) if at == 0 or days[at] != days[at - 1]):
        while end < len(days) and days[end] < days[first] + rule.days:
            end += 1
        if not windows or end > windows[-1].stop:
            windows.append(range(first, end))
    return windows


def _heavy_windows(layout: Layout, rule: kinds.ExamLimit) -> Iterator[Breach]:
    cohort = layout.problem.cohort(rule)
    for window in limit_windows(layout.problem, rule):
        papers = [paper for position in window for paper in layout.by_period[position]]
        counts = Counter(student for paper in papers for student in paper.students)
        over = {student for student, count in counts.items() if count > rule.most}
        sits = defaultdict(list)
        for paper in papers if over else ():
            for student in paper.students & over:
                sits[student].append(paper)
        for student in sorted(over if cohort is None else over & cohort):
            yield Breach(
                sits[student], window.start, counts[student] - rule.most, people=frozenset([student])
            )


def _heavy_periods(layout: Layout, rule: PeriodLimit) -> Iterator[Breach]:
    for (position,) in limit_windows(layout.problem, rule):
        if isinstance(rule, kinds.RoomsInUse):
            papers = [paper for paper in layout.by_period[position] if layout.rooms_of(paper)]
            used = len(layout.occupants(position))
        else:
            papers = [paper for paper in layout.by_period[position] if paper.max_rooms and paper.seats]
            used = sum(paper.seats for paper in papers)
        if used > rule.most:
            yield Breach(papers, position, used - rule.most)


def _scattered(layout: Layout, rule: kinds.AdjoiningRooms) -> Iterator[Breach]:
    for position, papers in enumerate(layout.by_period):
        for paper in papers:
            if len(seatings := layout.rooms_of(paper)) > 1 and rule.covers(paper.id, paper.exam):
                suites = {layout.problem.rooms[seating.room].suite for seating in seatings}
                if len(suites) > 1 or "" in suites:
                    yield Breach([paper], position)
