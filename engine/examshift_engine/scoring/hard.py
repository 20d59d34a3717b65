"""Every hard constraint."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations

from examshift_engine.model import constraints as rules
from examshift_engine.model.entities import Placement
from examshift_engine.model.papers import Paper
from examshift_engine.model.phrases import counted, listed
from examshift_engine.model.problem import Problem
from examshift_engine.scoring.layout import Layout
from examshift_engine.scoring.violation import Violation, violation


def find_violations(layout: Layout, positions: Iterable[int] | None = None) -> list[Violation]:
    """All violations; or, given `positions`, those in these periods and those that belong to no period."""
    problem = layout.problem
    found = list(_unplaced(layout)) if len(layout.position) < len(problem.papers) else []
    absent = _absent(problem)
    for position in range(len(problem.periods)) if positions is None else positions:
        if position not in layout.sound:
            within = [*_clashes(layout, position), *_room_use(layout, position)]
            for paper in layout.by_period[position]:
                within += _own_place(layout, paper, position)
                if position in absent or (absent and paper.extra_minutes):
                    within += _absences(layout, paper, position, absent)
            found += within
            if not within:
                layout.sound.add(position)
        for paper in layout.by_period[position] if problem.people else ():
            if paper.extra_minutes:
                found += _overruns(layout, paper, position)
    for rule in problem.rules:
        found += _broken_rule(layout, rule)
    return found


def _absent(problem: Problem) -> dict[int, set[str]]:
    absent = defaultdict(set)
    for person in problem.people.values():
        for period in person.unavailable:
            absent[problem.positions[period]].add(person.id)
    return absent


def _unplaced(layout: Layout) -> Iterator[Violation]:
    ahead = conflicts_ahead(layout)
    for paper in layout.problem.papers.values():
        if paper.id not in layout.position:
            why = f"; placed with its exam, {ahead[paper.id][0].message}" if paper.id in ahead else ""
            yield violation("unplaced", f"exam {paper.id} has no period{why}", [paper])


def conflicts_ahead(layout: Layout) -> dict[str, list[Violation]]:
    """For each unplaced accommodation, the clashes and absences that it would meet beside its exam."""
    problem, timetable = layout.problem, layout.timetable
    waiting = {
        paper.id: Placement(timetable[paper.exam].period, ())
        for paper in problem.papers.values()
        if paper.kind == "accommodation" and paper.id not in timetable and paper.exam in timetable
    }
    if not waiting:
        return {}
    joined, absent = Layout(problem, {**timetable, **waiting}), _absent(problem)
    clashes = {at: list(_clashes(joined, at)) for at in {joined.position[name] for name in waiting}}
    ahead = {}
    for name in waiting:
        position = joined.position[name]
        met = [clash for clash in clashes[position] if name in clash.exams]
        if met := met + list(_absences(joined, problem.papers[name], position, absent)):
            ahead[name] = met
    return ahead


def _clashes(layout: Layout, position: int) -> Iterator[Violation]:
    papers = layout.by_period[position]
    students = layout.students_in(position)
    staff = [person for paper in papers for person in paper.staff]
    students_apart = len(students) == sum([len(paper.students) for paper in papers])
    if students_apart and len(set(staff) - students) == len(staff):
        return
    groups = [paper.people for paper in papers]
    seen: set[str] = set()
    repeated: set[str] = set()
    for people in groups:
        repeated |= seen & people
        seen |= people
    period = layout.problem.period_list[position].id
    involved = [(paper, people & repeated) for paper, people in zip(papers, groups, strict=True)]
    for (first, ones), (second, others) in combinations([pair for pair in involved if pair[1]], 2):
        if both := ones & others:
            who = f"{listed(both)} {'has' if len(both) == 1 else 'have'}"
            message = f"{who} both exam {first.id} and exam {second.id} in period {period}"
            yield violation("clash", message, [first, second], period, people=both)


def _room_use(layout: Layout, position: int) -> Iterator[Violation]:
    period = layout.problem.period_list[position].id
    for room_id, occupants in layout.occupants(position).items():
        room = layout.problem.rooms[room_id]
        needed = sum([seats for _, seats in occupants])
        if needed <= room.seats and len(occupants) == 1:
            continue
        papers = [paper for paper, _ in occupants]
        where = f"room {room_id} in period {period}"
        if needed > room.seats:
            message = f"{where} has {counted(room.seats, 'seat')} for {counted(needed, 'student')}"
            yield violation("capacity", message, papers, period, room_id, amount=needed - room.seats)
        if len(papers) > 1 and not room.shared:
            message = f"{where} holds {len(papers)} exams but cannot be shared"
            yield violation("unshared_room", message, papers, period, room_id, amount=len(papers) - 1)
        kinds = Counter(paper.separate for paper in papers) if layout.problem.people else Counter()
        if len(kinds) > 1:
            message = f"{where} holds students who need a separate room together with others"
            yield violation("separate_room", message, papers, period, room_id, amount=len(papers) - 1)


def _own_place(layout: Layout, paper: Paper, position: int) -> Iterator[Violation]:
    period = layout.problem.period_list[position]
    seatings = layout.timetable[paper.id].rooms
    if period.closed:
        message = f"exam {paper.id} is in period {period.id}, which is closed"
        yield violation("period_closed", message, [paper], period.id)
    if paper.minutes > period.minutes:
        message = f"exam {paper.id} takes {paper.minutes} minutes but period {period.id} has {period.minutes}"
        yield violation("duration", message, [paper], period.id, amount=paper.minutes - period.minutes)
    if len(seatings) > paper.max_rooms:
        message = f"exam {paper.id} is in {counted(len(seatings), 'room')} but may use {paper.max_rooms}"
        yield violation("room_count", message, [paper], period.id)
    elif paper.max_rooms and not seatings:
        yield violation("room_count", f"exam {paper.id} has no room", [paper], period.id)
    if len(seatings) > 1 and (short := paper.seats - sum(seating.seats for seating in seatings)) > 0:
        message = f"exam {paper.id} has no seat for {counted(short, 'student')}"
        yield violation("unseated", message, [paper], period.id, amount=short)
    for seating in seatings:
        room = layout.problem.rooms[seating.room]
        if not room.is_open(period.id):
            message = f"exam {paper.id} is in room {room.id}, which is closed in period {period.id}"
            yield violation("room_closed", message, [paper], period.id, room.id)
        if not paper.features <= room.features:
            message = (
                f"exam {paper.id} needs {listed(paper.features - room.features)}, which room {room.id} lacks"
            )
            yield violation("features", message, [paper], period.id, room.id)


def _absences(
    layout: Layout, paper: Paper, position: int, absent: dict[int, set[str]]
) -> Iterator[Violation]:
    during = (position, *layout.problem.overrun(paper, position))
    absentees = [absent[at] for at in during if at in absent]
    groups = (paper.students, paper.staff)
    if away := frozenset[str]().union(*(group & people for people in absentees for group in groups)):
        period = layout.problem.period_list[position].id
        message = f"{listed(away)} cannot attend exam {paper.id} in period {period}"
        yield violation("unavailable", message, [paper], period, people=away)


def _overruns(layout: Layout, paper: Paper, position: int) -> Iterator[Violation]:
    problem = layout.problem
    period = problem.period_list[position].id
    for later in problem.overrun(paper, position):
        runs = f"the extra time of exam {paper.id} runs into"
        for other in layout.by_period[later]:
            if both := paper.people & other.people:
                message = f"{runs} exam {other.id} for {listed(both)}"
                yield violation("overrun", message, [paper, other], period, people=both)
        later_id = problem.period_list[later].id
        for seating in layout.timetable[paper.id].rooms:
            room = seating.room
            if not problem.rooms[room].is_open(later_id):
                message = f"{runs} period {later_id}, when room {room} is closed"
                yield violation("overrun", message, [paper], period, room)
            for other, _ in layout.occupants(later).get(room, ()):
                message = f"{runs} exam {other.id} in room {room}"
                yield violation("overrun", message, [paper, other], period, room)


def _broken_rule(layout: Layout, rule: rules.Constraint) -> Iterator[Violation]:
    placement = layout.timetable.get(rule.exam)
    if placement is None:
        return
    papers = layout.problem.papers
    paper, position, period = papers[rule.exam], layout.position[rule.exam], placement.period
    match rule:
        case rules.After() | rules.SamePeriod() | rules.DifferentPeriod():
            if rule.other in layout.position and not rule.holds(position, layout.position[rule.other]):
                yield violation(rule.kind, str(rule), [paper, papers[rule.other]], period, constraint=rule)
        case rules.AllowedPeriods() | rules.ForbiddenPeriods():
            if (period in rule.periods) != isinstance(rule, rules.AllowedPeriods):
                yield violation(rule.kind, str(rule), [paper], period, constraint=rule)
        case rules.RequiredRooms():
            for room in sorted(placement.room_ids - rule.rooms):
                yield violation(rule.kind, str(rule), [paper], period, room, constraint=rule)
        case rules.RoomExclusive():
            for seating in placement.rooms:
                others = [
                    other for other, _ in layout.occupants(position)[seating.room] if other is not paper
                ]
                if others:
                    sharing = [paper, *others]
                    yield violation(
                        rule.kind,
                        str(rule),
                        sharing,
                        period,
                        seating.room,
                        constraint=rule,
                        amount=len(others),
                    )
