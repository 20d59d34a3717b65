"""Seeded seasons under way, small enough for brute force."""

import random
from dataclasses import replace
from datetime import timedelta
from itertools import combinations, permutations

from examshift_engine import Person, Placement, Seating, check
from examshift_engine.model import constraints as rules
from examshift_engine.model.entities import SpecialSitting
from examshift_engine.model.violation import VIOLATION_KINDS
from tests.engine.oracle_rules import GENERAL_RULES, TOTALS
from tests.engine.random_problems import (
    random_policy,
    random_problem,
    random_timetable,
    rebuilt,
    with_acceptances,
    with_overlaps,
)
from tests.engine.random_rules import with_office_rules

MOST_PAPERS = 6
WITH_RULES = 10**5  # seeds from here, in each million, have the office's rules and wishes
KEPT_WHOLE = 8 * 10**5  # from here, an exam that could be split has lost its room, and small ones stay whole
WITH_NEEDS = 9 * 10**5  # and from here, a student whose needs are new, under a gap or a limit


def random_season(seed):
    """A problem, its timetable and a policy."""
    rng = random.Random(seed)
    if seed % 10**6 >= WITH_NEEDS:
        return _season_of_new_needs(rng)
    if seed % 10**6 >= KEPT_WHOLE:
        return _season_of_whole_exams(rng)
    ruled = seed % 10**6 >= WITH_RULES
    while len((problem := _problem(rng, ruled)).papers) > MOST_PAPERS:
        pass
    problem = with_office_rules(rng, problem, firm=rng.choice([1, 1, 2, 3]), wishes=2) if ruled else problem
    # The least broken of a few, because real repairs start from a timetable that is nearly right.
    drawn = [_timetable(rng, problem) for _ in range(rng.choice([1, 5, 25]))]
    timetable = min(drawn, key=lambda one: check(problem, one).distance or 9)
    policy = _policy(rng, problem)
    if rng.random() < 0.5:
        problem = with_acceptances(rng, problem, timetable, rng.choice([0.3, 0.6, 0.9]), policy.now)
    for _ in range(rng.choice([0, 0, 1, 2])):
        changed, placed = _mishap(rng, problem, timetable)
        if len(changed.papers) <= MOST_PAPERS:
            problem, timetable = changed, {name: placed[name] for name in changed.papers if name in placed}
    if policy.sitting_cost is not None and rng.random() < 0.3:
        found = check(problem, timetable, now=policy.now).violations
        policy = replace(policy, no_sitting=frozenset(one.id for one in found if rng.random() < 0.5))
    return problem, timetable, policy


def _season_of_whole_exams(rng):
    while len((problem := _problem(rng, False)).papers) > MOST_PAPERS or len(problem.rooms) < 3:
        pass
    paper = max(
        (problem.papers[name] for name in problem.exams if name in problem.papers), key=lambda one: one.seats
    )
    hall, period = rng.choice(list(problem.rooms)), rng.choice(list(problem.periods))
    rooms = [
        replace(room, seats=paper.seats, closed_periods=frozenset([period]))
        if room.id == hall
        else replace(room, seats=max(1, paper.seats - 1))
        for room in problem.rooms.values()
    ]
    exams = problem.exams | {paper.id: replace(problem.exams[paper.id], max_rooms=2)}
    problem = rebuilt(problem, rooms=rooms, exams=exams.values())
    timetable = _timetable(rng, problem) | {paper.id: Placement(period, (Seating(hall, paper.seats),))}
    return (
        problem,
        timetable,
        replace(_policy(rng, problem), keep_whole=max(0, paper.size + rng.choice([-1, 0, 0, 9]))),
    )


def _season_of_new_needs(rng):
    """Each of the student's exams gains an unplaced accommodation, which chance alone seldom brings about."""
    while True:
        sizes = {"exams": rng.randint(2, 3), "periods": rng.randint(4, 7), "rooms": rng.choice([2, 2, 3])}
        problem = random_problem(rng, **sizes, students=6, strictness=0.1, per_day=rng.choice([2, 3, 3]))
        student, exams = rng.choice(["S1", "N1", "N1"]), dict(problem.exams)
        for name in rng.sample(list(exams), min(len(exams), rng.choice([2, 2, 2, 3]))):
            exams[name] = replace(exams[name], students=exams[name].students | {student})
        cohort = rng.choice([{}, {"students": {student}}, {"students": {student}}])
        gap = rng.choice([(1, 0), (0, 30), (0, 90), (0, 120), (0, 240), (0, 1200)])
        gap = rules.StudentGap(*gap, rng.random() < 0.3, **cohort)
        limit = rules.ExamLimit(rng.choice([1, 1, 2]), rng.choice([1, 1, 2]), **cohort)
        made = rng.choice([[gap], [gap], [limit], [gap, limit], []])
        needs = rng.choice([{"extra_time_percent": 25}, {"extra_time_percent": 100}, {"separate_room": True}])
        people = problem.people | {student: replace(problem.people.get(student, Person(student)), **needs)}
        parts = {"exams": exams.values(), "people": people.values()}
        changed = rebuilt(problem, **parts, constraints=[*problem.constraints, *made])
        if len(changed.papers) <= MOST_PAPERS:
            break
    own = [name for name in exams if student in exams[name].students]

    def days_taken(timetable):
        return len(
            {problem.periods[timetable[name].period].start.date() for name in own if name in timetable}
        )

    drawn = sorted((_timetable(rng, problem) for _ in range(25)), key=days_taken)[:8]
    placed = min(drawn, key=lambda one: check(problem, one).distance)
    timetable = {name: placed[name] for name in changed.papers if name in placed}
    policy = replace(_policy(rng, changed), sitting_cost=rng.choice([0, 3, 60, 150]))
    if rng.random() < 0.3:
        changed = with_acceptances(rng, changed, timetable, 0.4, policy.now)
    return changed, timetable, policy


def _problem(rng, ruled):
    """Limits need students who share exams, and space for the other rules to leave a way."""
    problem = random_problem(
        rng,
        exams=rng.randint(2, 5),
        periods=rng.randint(3, 6) + ruled,
        rooms=rng.choice([1, 2, 2, 3]),
        students=rng.randint(8, 24) - 3 * ruled,
        strictness=rng.choice([0.2, 0.4, 1]) / (1 + 2 * ruled),
        per_day=rng.choice([1, 2, 2, 3, 3]),
    )
    exams, people = dict(problem.exams), dict(problem.people)
    sittings, constraints = dict(problem.special_sittings), list(problem.constraints)
    exam, other = rng.sample(list(exams.values()), 2)
    if rng.random() < 0.15:
        exams[exam.id] = replace(exam, staff=frozenset(["T1"]))
        exams[other.id] = replace(other, staff=frozenset(["T1"]))
        constraints.append(rules.SamePeriod(exam.id, other.id))
    exam = rng.choice(list(exams.values()))
    if rng.random() < 0.15:
        exams[exam.id] = replace(exam, head_count=rng.randint(1, 6))
    elif rng.random() < 0.15 and len(exam.students) <= 2:
        people |= {student: Person(student, extra_time_percent=50) for student in sorted(exam.students)}
    exam = rng.choice(list(exams.values()))
    if rng.random() < 0.25 and exam.students:
        name = f"{exam.id}~special1"
        sittings[name] = SpecialSitting(name, exam.id, frozenset([min(exam.students)]))
    if rng.random() < 0.15 and (split := [name for name in exams if exams[name].max_rooms > 1]):
        constraints.append(rules.Pinned(rng.choice(split)))
    if rng.random() < 0.1:
        constraints.append(rules.RoomExclusive(exam.id))
    problem = rebuilt(
        problem,
        exams=exams.values(),
        people=people.values(),
        special_sittings=sittings.values(),
        constraints=dict.fromkeys(constraints),
    )
    return with_overlaps(rng, problem) if rng.random() < 0.35 else problem


def _timetable(rng, problem):
    """Most accommodations are beside their exams, as in a real one."""
    timetable = random_timetable(rng, problem)
    for name, placement in list(timetable.items()):
        paper = problem.papers[name]
        if paper.kind == "accommodation" and paper.exam in timetable and rng.random() < 0.8:
            timetable[name] = Placement(timetable[paper.exam].period, placement.rooms)
    return timetable


def _policy(rng, problem):
    policy = random_policy(rng, problem)
    if rng.random() < 0.4:
        start = rng.choice(list(problem.periods.values())[:3]).start
        now = start + timedelta(minutes=rng.choice([-60, 0, 20, 20, 600]))
        notice, never_earlier = rng.choice([0, 0, 2, 24]), rng.random() < 0.3
        policy = replace(policy, now=now, notice_hours=notice, never_earlier=never_earlier)
    if rng.random() < 0.4:
        policy = replace(policy, sitting_cost=rng.choice([0, 3, 60, 150, 5000]))
    return policy


def _mishap(rng, problem, timetable):
    """What befalls a timetable after its violations were accepted."""
    if not timetable:
        return problem, timetable
    name = rng.choice(sorted(timetable))
    placement, exam = timetable[name], problem.exams[problem.papers[name].exam]
    room = problem.rooms[rng.choice(sorted(placement.room_ids or problem.rooms))]
    others = [other for other in timetable if timetable[other].period == placement.period]
    nearby = sorted({student for other in others for student in problem.papers[other].students})
    student = rng.choice(nearby or ["S1"])
    person = problem.people.get(student, Person(student))

    def having(part, record):
        return rebuilt(problem, **{part: (getattr(problem, part) | {record.id: record}).values()}), timetable

    match rng.choice(["enrol", "enrol", "enrol", "shrink", "period", "room", "abandon", "extra", "absent"]):
        case "enrol":
            return having("exams", replace(exam, students=exam.students | {student}))
        case "shrink":
            return having("rooms", replace(room, seats=max(0, room.seats - rng.randint(1, 2))))
        case "period":
            return having("periods", replace(problem.periods[placement.period], closed=True))
        case "room":
            return having("rooms", replace(room, closed_periods=room.closed_periods | {placement.period}))
        case "extra":
            return having("people", replace(person, extra_time_percent=rng.choice([25, 100])))
        case "absent":
            return having("people", replace(person, unavailable=person.unavailable | {placement.period}))
    lost = {
        other for other, paper in problem.papers.items() if paper.exam == name and paper.kind != "special"
    }
    return problem, {other: timetable[other] for other in timetable if other not in lost | {name}}


OFFICE_KINDS = (*GENERAL_RULES, "same_room", "spread_out", "forbidden_rooms")
FEATURES = [
    *(f"accepted {kind}" for kind in VIOLATION_KINDS if kind != "pinned"),
    *("optimal", "impossible", "no_place", "tie", "core", "mended in part", "reseated"),
    *(f"{outcome} {kind}" for outcome in ("mended", "past", "unmendable") for kind in OFFICE_KINDS),
    *("sitting for student_gap", "sitting for exam_limit", "limit grown worse", "party in one room"),
    *(f"sitting for awaited {kind}" for kind in ("clash", "overrun", "student_gap", "exam_limit")),
    *("awaited by two accommodations", "sitting with needs", "sitting with needs overnight"),
    *("sat", "past", "notice", "never earlier", "cap", "called off", "grown worse"),
    *("sitting arranged", "sitting too dear", "no sitting", "sitting moved", "extra time"),
    *("teacher of tied exams", "vacant", "head count", "pinned split", "overlap", "break"),
]


def features_of(start, result):
    """What a season, as the oracle sees it, puts to the test."""
    problem, timetable, policy, rules = start.problem, start.timetable, start.policy, start.rules
    papers, sat, moved = rules.papers.values(), start.season.sat, {move.exam for move in result.moves}
    placed = [(rules.papers[name], placement) for name, placement in timetable.items()]
    served = {one.serves.id for one in result.arranged}
    awaited = [one for one, name in start.awaited() if name in served and one.people]
    needy = {name for name, person in problem.people.items() if person.needs_accommodation}
    with_needs = [one for one in result.arranged if one.change.students & needy]
    found = {
        "mended in part": result.rest and moved,
        "limit grown worse": any(
            one.kind in TOTALS and one.id in problem.acceptances for one in start.counting
        ),
        "party in one room": result.feasible
        and any(
            other.exam in rules.party[one.exam] - {one.exam}
            and (at := result.timetable.get(one.id))
            and any(not rules.rooms[room].shared or one.id in rules.exclusive for room in at.room_ids)
            and getattr(result.timetable.get(other.id), "period", None) == at.period
            for one, other in permutations(papers, 2)
        ),
        "reseated": result.reseated,
        "sat": sat and moved,
        "past": start.past and moved,
        "notice": sat and policy.notice_hours and moved,
        "never earlier": sat and policy.never_earlier and moved,
        "cap": policy.max_moved is not None and moved,
        "called off": any(start.season.has_started(at.period) and one.id in moved for one, at in placed),
        "grown worse": any(one.id in problem.acceptances for one in start.counting),
        "sitting arranged": result.arranged,
        "awaited by two accommodations": any(len(set(one.exams) - timetable.keys()) > 1 for one in awaited),
        "sitting with needs": with_needs,
        "sitting with needs overnight": any(one.overnight for one in with_needs),
        "sitting too dear": start.may_have_sittings() and result.feasible and not result.arranged,
        "no sitting": any(one.people and one.id in policy.no_sitting for one in start.counting),
        "sitting moved": moved & problem.special_sittings.keys(),
        "extra time": any(rules.runs_into(one, at.period)[1] for one, at in placed),
        "teacher of tied exams": result.feasible
        and any(
            one.staff & other.staff and other.id in rules.together[one.id]
            for one, other in combinations(papers, 2)
        ),
        "vacant": any(one.vacant and one.id in moved for one in papers),
        "head count": any(one.size > len(one.students) and one.id in moved for one in papers),
        "pinned split": any(one.id in start.pins and len(at.rooms) > 1 for one, at in placed),
        "overlap": any(rules.runs_into(one, at.period)[0] for one, at in placed) and moved,
        "break": problem.break_minutes and moved,
    }
    yield from (name for name, present in found.items() if present)
    yield from (result.status, *(cause.kind for cause in result.causes))
    yield from (f"accepted {one.kind}" for one in start.accepted)
    yield from (f"past {one.kind}" for one in start.past)
    yield from (f"mended {one.kind}" for one in start.counting if result.feasible)
    yield from (f"unmendable {one.kind}" for one in result.score.violations)
    yield from (f"sitting for awaited {one.kind}" for one in awaited)
    yield from (f"sitting for {one.serves.kind}" for one in result.arranged)
