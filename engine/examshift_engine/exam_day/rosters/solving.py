"""Making a roster, afresh or with the least change to an earlier one."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from examshift_engine.deadline import Deadline
from examshift_engine.errors import Fault, InputError, refuse
from examshift_engine.exam_day.rosters.posts import duties_done, in_order, periods_begun, posts_of
from examshift_engine.exam_day.rosters.records import (
    MOST_INVIGILATORS,
    ROSTER_SECONDS,
    Duty,
    Invigilator,
    Roster,
    RosterResult,
    RosterRules,
)
from examshift_engine.exam_day.rosters.search import best_assignment
from examshift_engine.exam_day.rosters.shortfalls import shortfalls_at
from examshift_engine.exam_day.rosters.staffing import Aim, Assignment, Staffing
from examshift_engine.formats.limits import too_many
from examshift_engine.messages import message
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem, require_valid_timetable
from examshift_engine.results import ShouldStop


def make_roster(
    problem: Problem,
    timetable: Timetable,
    invigilators: Iterable[Invigilator],
    rules: RosterRules | None = None,
    *,
    earlier: Iterable[Duty] | None = None,
    fixed: Iterable[Duty] = (),
    now: datetime | None = None,
    seconds: float = ROSTER_SECONDS,
    should_stop: ShouldStop | None = None,
) -> RosterResult:
    """The best roster, or with too few people the best part of one. docs/invigilators.md says what is best.

    `earlier` may name people, periods and rooms that have gone. Its duties that began by `now` stay as they
    are. `fixed` duties are given whatever they cost, but not against a rule. The same input gives the same
    roster, unless the time runs out.
    """
    deadline, rules = Deadline(seconds, should_stop=should_stop), rules or RosterRules()
    people, fixed = sorted(invigilators, key=lambda person: (len(person.id), person.id)), list(fixed)
    _require_valid(people)
    require_valid_timetable(problem, timetable)
    posts, begun = posts_of(problem, timetable, rules), periods_begun(problem, now)
    before = {duty.key: duty for duty in earlier or ()}
    done = duties_done(problem, posts, before.values(), now)
    to_come = [post for post in posts.values() if post.period not in begun]
    staffing = Staffing(posts, to_come, people, rules, list(before.values()), done)
    found = best_assignment(staffing, _lawful(staffing, staffing.assignment_of(fixed)), deadline)
    duties = in_order(problem, [*done, *_duties(staffing, found.assignment, fixed, list(before.values()))])
    kept = {duty.key for duty in duties}
    return RosterResult(
        duties=duties,
        shortfalls=shortfalls_at(posts, people, duties, rules, begun),
        lost=in_order(problem, (duty for key, duty in before.items() if key not in kept)),
        gained=() if earlier is None else tuple(duty for duty in duties if duty.key not in before),
        proved=found.proved > Aim.DUTIES_KEPT,
        evenness_proved=found.proved > Aim.EVEN_LOADS,
    )


def notes_on(
    problem: Problem, timetable: Timetable, earlier: Roster | None, now: datetime | None
) -> list[str]:
    """What a roster leaves out, though it has no shortfall."""
    notes: list[str] = []
    if unplaced := problem.papers.keys() - timetable.keys():
        notes.append(
            message("unplaced_unstaffed", "With no period, {exams:exam} got no invigilators.", exams=unplaced)
        )
    if earlier is None and (begun := periods_begun(problem, now)):
        template = "The season has begun, so the roster leaves out {periods:count period}."
        notes.append(message("begun_unstaffed", template, periods=len(begun)))
    return notes


def _require_valid(people: Sequence[Invigilator]) -> None:
    if len(people) > MOST_INVIGILATORS:
        raise InputError(too_many("invigilators", len(people), MOST_INVIGILATORS))
    counts = Counter(person.id for person in people)
    refuse(Fault(f"invigilator {name} is listed twice") for name, count in counts.items() if count > 1)


def _lawful(staffing: Staffing, wanted: Assignment) -> Assignment:
    """As many of them, earliest first, as keep the rules together."""
    held: dict[int, list[int]] = defaultdict(list)
    present = Counter[int]()
    for person, post in sorted(wanted):
        clashes = staffing.clash[staffing.shift_of[post], staffing.shift_of[held[person]]].any()
        may_work = staffing.load_done[person] + len(held[person]) < staffing.most_duties[person]
        if may_work and not clashes and present[post] < staffing.needed[post]:
            held[person].append(post)
            present[post] += 1
    return frozenset((person, post) for person, posts in held.items() for post in posts)


def _duties(
    staffing: Staffing, assignment: Assignment, fixed: Sequence[Duty], earlier: Sequence[Duty]
) -> Iterator[Duty]:
    """A chief stays chief, also of an exam that has moved. Otherwise it is whoever has been chief least."""
    staff = defaultdict(list)
    for person, at in sorted(assignment):
        staff[at].append(staffing.people[person])
    appointed, sitting = ({duty.key for duty in duties if duty.chief} for duties in (fixed, earlier))
    led = {(duty.invigilator, exam) for duty in earlier if duty.chief for exam in duty.exams}
    turns = Counter(name for name, _, _ in sitting)
    for at, people in sorted(staff.items()):
        post = staffing.posts[at]
        claims = [
            (
                (key := (one.id, post.period, post.room)) not in appointed,
                key not in sitting,
                not any((one.id, exam) in led for exam in post.exams),
                turns[one.id],
                one.id,
            )
            for one in people
            if one.chief
        ]
        chief = min(claims)[-1] if claims else ""
        turns[chief] += (chief, post.period, post.room) not in sitting
        yield from (Duty(one.id, post.period, post.room, one.id == chief, post.exams) for one in people)
