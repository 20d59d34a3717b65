"""Every hard constraint."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import combinations, filterfalse
from typing import NamedTuple

from examshift_engine.model.constraints import Constraint, SamePeriod, SameRoom, SeatsInUse
from examshift_engine.model.constraints.shapes import StudentRule
from examshift_engine.model.entities import Person, Placement, Room
from examshift_engine.model.kept import differing, kept_while
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem
from examshift_engine.model.tracked import with_entries
from examshift_engine.model.violation import Violation, ViolationKey, violation
from examshift_engine.scoring.awaiting import what_awaits
from examshift_engine.scoring.layout import Earlier, Layout
from examshift_engine.scoring.neighbours import in_the_way, room_users, rules_about
from examshift_engine.scoring.rules import by_breach, violations_of_rule


class _Checked(NamedTuple):
    """The violations of placed papers, and the rules that they were found under."""

    found: list[Violation]
    rooms: Mapping[str, Room]
    people: Mapping[str, Person]
    rules: tuple[Constraint, ...]
    stated: tuple[Constraint, ...]


def find_violations(layout: Layout) -> list[Violation]:
    """All of them. Where an earlier layout was checked, only the papers that could be in one are."""
    problem = layout.problem
    recalled = layout.recall(_Checked, problem.limits)
    found = _rechecked(layout, *recalled) if recalled else None
    if found is None:
        found = _of_placed_papers(layout, problem.rules)
    checked = _Checked(found, problem.rooms, problem.people, problem.rules, problem.exam_rules)
    layout.keep(_Checked, checked, problem.limits)
    return [*(_unplaced(layout) if len(layout.position) < len(problem.papers) else ()), *found]


def _rechecked(layout: Layout, old: _Checked, earlier: Earlier) -> list[Violation] | None:
    """Leaving papers out never makes a violation, so each is found whole among the suspects, and no other."""
    problem, changed = layout.problem, dict(earlier)
    if old.rules is not problem.rules or old.stated is not problem.exam_rules:
        rules, old_rules = set(problem.rules), set(old.rules)
        # Without a tie, any two of the exams that it joined may be rivals for a teacher or a room.
        if any(isinstance(rule, SamePeriod | SameRoom) for rule in set(old.stated) - set(problem.exam_rules)):
            return None
        changed |= {exam: (None, None) for rule in rules - old_rules for exam in rule.exams}
    elif not earlier and old.rooms is problem.rooms and old.people is problem.people:
        return old.found
    suspects = in_the_way(layout, changed).union(
        problem.paper_index.of(differing(old.people, problem.people)),
        *(room_users(layout).get(room, ()) for room in differing(old.rooms, problem.rooms)),
        *(one.exams for one in old.found),
    )
    return violations_among(layout, suspects, old.found)


def violations_among(
    layout: Layout, names: Iterable[str], worded: Iterable[Violation] = ()
) -> list[Violation]:
    """Those that these papers would have if no other were placed. `worded` may spare wording some again."""
    part = layout.only(names)
    part.worded = by_breach(worded)
    return _of_placed_papers(part, rules_about(layout.problem, part.papers))


def _of_placed_papers(layout: Layout, rules: Iterable[Constraint]) -> list[Violation]:
    problem, absent, found = layout.problem, _absent(layout.problem), list[Violation]()
    for position, papers in enumerate(layout.by_period):
        if not papers:
            continue
        found += _clashes(layout, position)
        found += _room_use(layout, position)
        for paper in papers:
            found += _own_place(layout, paper, position)
            if position in absent or (absent and (paper.extra_minutes or problem.has_overlaps)):
                found += _absences(layout, paper, position, absent)
        for paper in papers:
            if paper.extra_minutes or problem.has_overlaps:
                found += _overruns(layout, paper, position)
    for rule in (*rules, *problem.limits):
        found += violations_of_rule(layout, rule)
    return found


@kept_while("people", "periods")
def _absent(problem: Problem) -> dict[int, set[str]]:
    absent = defaultdict(set)
    for person in problem.people.values():
        for period in person.unavailable:
            absent[problem.positions[period]].add(person.id)
    return dict(absent)


def unplaced_papers(layout: Layout) -> list[Paper]:
    """In the problem's order."""
    if len(layout.position) == len(layout.papers):
        return []
    return [layout.papers[name] for name in filterfalse(layout.position.__contains__, layout.papers)]


def _unplaced(layout: Layout) -> Iterator[Violation]:
    ahead = conflicts_ahead(layout)
    for paper in unplaced_papers(layout):
        if not _waits_for_its_exam(layout, paper):
            why = what_awaits(layout, ahead[paper.id]) if paper.id in ahead else ""
            says = "exam {exam:exam} has no period" + ("; placed with its exam, {why}" if why else "")
            if not why and _only_needs_a_room(layout, paper):
                says = "exam {exam:exam} only needs a room, at the time of the main exam"
            yield violation("unplaced", says, [paper], why=why)


def _only_needs_a_room(layout: Layout, paper: Paper) -> bool:
    if paper.kind != "accommodation" or not paper.max_rooms or paper.exam not in layout.position:
        return False
    return not layout.problem.period_list[layout.position[paper.exam]].closed


def _waits_for_its_exam(layout: Layout, paper: Paper) -> bool:
    """An office that accepts an exam's having no period cannot want one for its sittings."""
    if paper.kind == "main" or paper.exam in layout.position:
        return False
    own, exams = (
        ViolationKey("unplaced", None, None, None, (name,)).digest in layout.problem.acceptances
        for name in (paper.id, paper.exam)
    )
    return exams and not own


def conflicts_ahead(layout: Layout, left_out: Collection[str] = ()) -> dict[str, list[Violation]]:
    """For each unplaced accommodation, what it would break beside its exam, whichever room it had.

    All but those `left_out` are put there together, since a student with new needs has one for each exam.
    """
    problem, timetable = layout.problem, layout.timetable
    waiting = {
        paper.id: Placement(timetable[paper.exam].period, ())
        for paper in unplaced_papers(layout)
        if paper.kind == "accommodation" and paper.exam in timetable and paper.id not in left_out
    }
    if not waiting:
        return {}
    joined, absent = layout.after_moves(with_entries(timetable, waiting)), _absent(problem)
    joined = joined.only(in_the_way(joined, dict.fromkeys(waiting, (None, None))))
    clashes = {at: list(_clashes(joined, at)) for at in {joined.position[name] for name in waiting}}
    # Extra time can run into another exam, and another exam into this one.
    running = [
        one
        for at, papers in enumerate(joined.by_period)
        for paper in papers
        if paper.extra_minutes or problem.has_overlaps
        for one in _overruns(joined, paper, at)
        if one.room is None
    ]
    limits = (rule for rule in problem.limits if isinstance(rule, StudentRule | SeatsInUse))
    others = defaultdict(list)
    for one in (
        *(one for one in running if not one.people),
        *(one for rule in limits for one in violations_of_rule(joined, rule)),
    ):
        for name in one.exams:
            others[name].append(one)
    ahead = {}
    for name in waiting:
        position = joined.position[name]
        met = [clash for clash in (*clashes[position], *running) if name in clash.exams and clash.people]
        if met := met + list(_absences(joined, problem.papers[name], position, absent)) + others[name]:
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
        if ones & others and (both := layout.problem.rivals_for(first, second)):
            have = "has" if len(both) == 1 else "have"
            says = (
                f"{{people:people}} {have} both exam {{exam:exam}} and exam {{other:exam}} {{period:during}}"
            )
            yield violation("clash", says, [first, second], period, people=both)


def _room_use(layout: Layout, position: int) -> Iterator[Violation]:
    period = layout.problem.period_list[position].id
    for room_id, occupants in layout.present(position).items():
        room = layout.problem.rooms[room_id]
        needed = sum([seats for _, seats in occupants])
        if needed <= room.seats and len(occupants) == 1:
            continue
        papers = [paper for paper, _ in occupants]
        where, exams = (papers, period, room_id), len(set(map(layout.problem.party, papers)))
        if needed > room.seats:
            says = "{room:room} {period:during} has {seats:count seat} for {needed:count student}"
            yield violation(
                "capacity", says, *where, amount=needed - room.seats, seats=room.seats, needed=needed
            )
        if exams > 1 and not room.shared:
            says = "{room:room} {period:during} holds {held} exams but cannot be shared"
            yield violation("unshared_room", says, *where, amount=exams - 1, held=exams)
        if len({paper.separate for paper in papers}) > 1:
            says = "{room:room} {period:during} holds students who need a separate room together with others"
            yield violation("separate_room", says, *where, amount=len(papers) - 1)


def _own_place(layout: Layout, paper: Paper, position: int) -> Iterator[Violation]:
    period = layout.problem.period_list[position]
    seatings, where = layout.rooms_of(paper), ([paper], period.id)
    if period.closed:
        yield violation("period_closed", "exam {exam:exam} is {period:during}, which is closed", *where)
    if (over := paper.minutes - period.minutes) > 0:
        says = "exam {exam:exam} takes {takes} minutes but {period:period} has {has}"
        yield violation("duration", says, *where, amount=over, takes=paper.minutes, has=period.minutes)
    if len(seatings) > paper.max_rooms:
        says = "exam {exam:exam} is in {used:count room} but may use {most}"
        yield violation("room_count", says, *where, used=len(seatings), most=paper.max_rooms)
    elif paper.max_rooms and not seatings:
        yield violation("room_count", "exam {exam:exam} has no room", *where)
    if len(seatings) > 1 and (short := paper.seats - sum(seating.seats for seating in seatings)) > 0:
        says = "exam {exam:exam} has no seat for {short:count student}"
        yield violation("unseated", says, *where, amount=short, short=short)
    during = (position, *layout.problem.still_running[position], *layout.problem.overlap(paper, position))
    for seating in seatings:
        room = layout.problem.rooms[seating.room]
        if not all(room.is_open(layout.problem.period_list[at].id) for at in during):
            says = "exam {exam:exam} is in {room:room}, which is closed {period:during}"
            yield violation("room_closed", says, *where, room.id)
        if lacking := paper.features - room.features:
            says = "exam {exam:exam} needs {features:ids}, which {room:room} lacks"
            yield violation("features", says, *where, room.id, features=lacking)


def _absences(
    layout: Layout, paper: Paper, position: int, absent: dict[int, set[str]]
) -> Iterator[Violation]:
    during = (position, *layout.problem.still_running[position], *layout.problem.overrun(paper, position))
    absentees = [absent[at] for at in during if at in absent]
    groups = (paper.students, paper.staff)
    if away := frozenset[str]().union(*(group & people for people in absentees for group in groups)):
        says = "{people:people} cannot attend exam {exam:exam} {period:during}"
        yield violation("unavailable", says, [paper], layout.problem.period_list[position].id, people=away)


def _overruns(layout: Layout, paper: Paper, position: int) -> Iterator[Violation]:
    problem, runs = layout.problem, "the extra time of exam {exam:exam} runs into "
    period = problem.period_list[position].id
    overlap = problem.overlap(paper, position)
    for later in problem.overrun(paper, position):
        later_id = problem.period_list[later].id
        for other in layout.by_period[later]:
            if both := problem.rivals_for(paper, other):
                if later in overlap:
                    says = "exam {exam:exam} {period:during} runs into exam {other:exam} for {people:ids}"
                    yield violation("clash", says, [paper, other], period, people=both)
                else:
                    says = runs + "exam {other:exam} for {people:ids}"
                    yield violation("overrun", says, [paper, other], period, people=both)
        if later in overlap:
            continue
        if problem.period_list[later].closed:
            yield violation(
                "overrun", runs + "{later:period}, which is closed", [paper], period, later=later_id
            )
        for seating in layout.rooms_of(paper):
            room = seating.room
            if not problem.rooms[room].is_open(later_id):
                says = runs + "{later:period}, when {room:room} is closed"
                yield violation("overrun", says, [paper], period, room, later=later_id)
            for other, _ in layout.occupants(later).get(room, ()):
                says = runs + "exam {other:exam} in {room:room}"
                yield violation("overrun", says, [paper, other], period, room)
