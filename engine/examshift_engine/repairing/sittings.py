"""Special sittings: settling a clash by letting its students sit one paper later."""

from collections.abc import Iterator
from itertools import islice

from examshift_engine.messages import message, used_by
from examshift_engine.model.apply import apply_changes
from examshift_engine.model.changes import SpecialSittingArranged
from examshift_engine.model.entities import Timetable
from examshift_engine.model.papers import Paper
from examshift_engine.model.policy import Policy, first_open_position
from examshift_engine.model.problem import Problem, require_valid_timetable
from examshift_engine.model.violation import Violation
from examshift_engine.results import SittingOffer
from examshift_engine.scoring.caused import violations_caused
from examshift_engine.scoring.hard import conflicts_ahead, find_violations
from examshift_engine.scoring.layout import Layout

MOST_OFFERS = 50  # each is checked by the plain scorer, and more clashes than this call for moves


def offer_sittings(
    problem: Problem, timetable: Timetable, policy: Policy | None = None
) -> list[SittingOffer]:
    """For each student clash or absence, up to 50, the earliest period and room that break no rule.

    The offers take account of each other, so they can be chosen together.
    """
    require_valid_timetable(problem, timetable)
    offers = []
    for violation, conflict in islice(_student_conflicts(Layout(problem, timetable)), MOST_OFFERS):
        papers = [problem.papers[exam] for exam in conflict.exams if exam in problem.papers]
        # An earlier offer may have taken some of the students away already.
        students = frozenset(conflict.students).intersection(*(paper.students for paper in papers))
        if students and len(papers) == len(conflict.exams):
            for change in _candidates(problem, timetable, papers, students, policy or Policy()):
                after = apply_changes(problem, timetable, [change])
                if not violations_caused((problem, timetable), after):
                    offers.append(_offer(problem, change, violation))
                    problem, timetable = after
                    break
    return offers


def _student_conflicts(layout: Layout) -> Iterator[tuple[Violation, Violation]]:
    """Each clash or absence, after the violation that shows it: itself, or an unplaced accommodation."""
    ahead = conflicts_ahead(layout)
    for violation in find_violations(layout):
        for conflict in ahead.get(violation.exams[0], []) if violation.kind == "unplaced" else [violation]:
            if conflict.kind in ("clash", "unavailable") and conflict.students and not conflict.staff:
                yield violation, conflict


def _candidates(
    problem: Problem, timetable: Timetable, papers: list[Paper], students: frozenset[str], policy: Policy
) -> Iterator[SpecialSittingArranged]:
    """Earliest period first; then an unplaced paper, or the shorter; then the room that fits best."""
    layout = Layout(problem, timetable)
    deferrable = sorted(
        (paper for paper in papers if paper.kind != "special"),
        key=lambda paper: (paper.id in timetable, paper.minutes),
    )
    first_open = first_open_position(problem, policy)
    away = {
        period
        for student in students & problem.people.keys()
        for period in problem.people[student].unavailable
    }
    for position, period in enumerate(problem.period_list):
        if period.closed or period.id in away or position < first_open:
            continue
        if any(students & other.people for other in layout.by_period[position]):
            continue
        taken = {room: sum(seats for _, seats in uses) for room, uses in layout.occupants(position).items()}
        spare = {
            room.id: room.seats - taken.get(room.id, 0)
            for room in problem.rooms.values()
            if room.is_open(period.id)
        }
        for paper in deferrable:
            if position > layout.position.get(paper.exam, position) and paper.minutes <= period.minutes:
                if not paper.max_rooms:
                    yield SpecialSittingArranged(paper.exam, students, period.id)
                for room in sorted(spare, key=spare.__getitem__) if paper.max_rooms else ():
                    if spare[room] >= len(students) and paper.features <= problem.rooms[room].features:
                        yield SpecialSittingArranged(paper.exam, students, period.id, (room,))


def _offer(problem: Problem, change: SpecialSittingArranged, violation: Violation) -> SittingOffer:
    start = f"{problem.periods[str(change.period)].start:%a %d %b %H:%M}"
    says = "{students:people} could sit exam {exam} {period:during} ({start})" + " in {rooms:room}" * bool(
        change.rooms
    )
    says += ", under supervision"
    params = used_by(says, vars(change) | {"start": start})
    return SittingOffer(message("sitting_offer", says, **params), change=change, serves=violation)
