"""Small seeded problems that use every rule of the model."""

import random
from dataclasses import replace
from datetime import datetime, timedelta

from examshift_engine import (
    Exam,
    Period,
    Person,
    Placement,
    Policy,
    Problem,
    Profile,
    Room,
    Seating,
    Weights,
    accept_violations,
    apply_changes,
    check,
)
from examshift_engine.model import constraints as rules
from examshift_engine.model.entities import SpecialSitting

MONDAY = datetime(2027, 5, 3, 9)


def some(rng, items, share):
    return frozenset(item for item in items if rng.random() < share)


def random_problem(rng, *, exams, periods, rooms, students, strictness=1.0, per_day=3, profile=None):
    """`strictness` scales the chance of each rule that makes placing harder."""

    def chance(share):
        return rng.random() < share * strictness

    period_list = [
        Period(
            f"P{n}",
            MONDAY + timedelta(days=n // per_day, minutes=100 * (n % per_day)),
            60 if chance(0.15) else 90,
            penalty=rng.choice([0, 0, 7]),
            closed=chance(0.05),
        )
        for n in range(periods)
    ]
    period_ids = [period.id for period in period_list]
    crowd = max(1, round(2 * exams / periods / rooms))
    room_list = [
        Room(
            f"R{n}",
            rng.randint(2, 6) * crowd,
            features=frozenset() if chance(0.3) else frozenset(["lab"]),
            site=rng.choice("NS"),
            penalty=rng.choice([0, 0, 5]),
            shared=not chance(0.25),
            closed_periods=some(rng, period_ids, 0.1 * strictness),
        )
        for n in range(rooms)
    ]
    room_ids = [room.id for room in room_list]
    student_ids = [f"S{n}" for n in range(students)]
    exam_list = [
        Exam(
            f"E{n}",
            rng.choice([45, 60, 60, 90]),
            frozenset(rng.sample(student_ids, rng.choice([0, 1, 2, 2, 3, 3, 4, 5]))),
            staff=frozenset([rng.choice(["T1", "T2", "S0"])]) if chance(0.2) else frozenset(),
            features=frozenset(["lab"]) if chance(0.15) else frozenset(),
            max_rooms=rng.choice([0, 1, 1, 1, 2, 2, 3]),
            attendance=rng.choice([1.0, 1.0, 1.0, 0.6, 1.2]),
        )
        for n in range(exams)
    ]
    people = [
        Person(
            person,
            unavailable=some(rng, period_ids, 0.15 * strictness),
            extra_time_percent=rng.choice([0, 25, 100, 250]),
            features=frozenset(["lab"]) if chance(0.2) else frozenset(),
            separate_room=chance(0.3),
        )
        for person in rng.sample([*student_ids, "T1"], rng.randint(0, 1 + students // 8))
    ]
    specials = [
        SpecialSitting(f"{exam.id}~special1", exam.id, frozenset([min(exam.students)]))
        for exam in exam_list
        if exam.students and chance(0.04)
    ]

    def random_rule():
        exam, other = (exam.id for exam in rng.sample(exam_list, 2))
        return rng.choice(
            [
                rules.After(exam, other),
                rules.After(exam, other, min_gap=(gap := rng.randint(0, 1)), max_gap=rng.choice([None, gap])),
                rules.SamePeriod(exam, other),
                rules.DifferentPeriod(exam, other),
                rules.SameDay(exam, other),
                rules.DifferentDay(exam, other),
                rules.RoomExclusive(exam),
                rules.AllowedPeriods(exam, frozenset(rng.sample(period_ids, 1 + periods // 2))),
                rules.ForbiddenPeriods(exam, frozenset([rng.choice(period_ids)])),
                rules.RequiredRooms(exam, frozenset(rng.sample(room_ids, 1 + rooms // 2))),
                rules.Pinned(exam),
            ]
        )

    return Problem.of(
        exams=exam_list,
        periods=period_list,
        rooms=room_list,
        people=people,
        special_sittings=specials,
        constraints=[random_rule() for _ in range(exams) if chance(0.35)],
        profile=profile or random_profile(rng),
    )


def with_overlaps(rng, problem):
    """Some periods start early, even with the one before, and there may be a break between exams."""
    periods, start = [], None
    for period in problem.periods.values():
        same_day = start is not None and start.date() == period.start.date()
        start = start + timedelta(minutes=rng.choice([0, 30, 50, 70, 100, 200])) if same_day else period.start
        periods.append(replace(period, start=start))
    return rebuilt(problem, periods=periods, break_minutes=rng.choice([0, 0, 15, 45]))


def rebuilt(problem, **parts):
    kept = {
        name: getattr(problem, name).values()
        for name in ("exams", "periods", "rooms", "people", "special_sittings")
    }
    kept |= {name: getattr(problem, name) for name in ("constraints", "profile", "break_minutes")}
    return replace(Problem.of(**kept | parts), acceptances=problem.acceptances)


def with_acceptances(rng, problem, timetable, share, now=None):
    chosen = [found for found in check(problem, timetable, now=now).violations if rng.random() < share]
    return apply_changes(problem, timetable, accept_violations(chosen, timetable))[0]


def random_profile(rng):
    weights = "last_of_day two_in_a_row two_in_a_day overnight period_spread mixed_durations rooms_used"
    weights += " empty_seats split far_apart three_in_a_row lone_exam hardship front_load"
    profile = Profile(
        **{name: rng.choice([0, 1, 3, 20]) for name in weights.split()},
        spread_periods=rng.randint(1, 4),
        proximity=rng.choice([(), (4, 2, 1)]),
        front_load_exams=3,
        front_load_periods=2,
        hardship_exams=rng.randint(1, 2),
        hardship_hours=rng.choice([3, 24, 50]),
    )
    rng = random.Random(repr(rng.getstate()))  # a stream of its own, so that a seed keeps its problem
    weights = "late_marking full_rooms tight_rooms sparse_rooms"
    return replace(
        profile,
        **{name: rng.choice([0, 0, 1, 20]) for name in weights.split()},
        scripts_a_day=rng.randint(0, 3),
        spare_seats=rng.randint(0, 3),
        spare_percent=rng.choice([0, 25]),
        sparse_percent=rng.choice([30, 100]),
    )


def random_timetable(rng, problem, unplaced=0.05):
    timetable = {}
    for paper in problem.papers.values():
        if rng.random() >= unplaced:
            count = min(len(problem.rooms), rng.choice([1, 1, 2]) if paper.max_rooms > 1 else paper.max_rooms)
            rooms = rng.sample(list(problem.rooms), rng.randint(0, 1) if rng.random() < 0.03 else count)
            first = rng.randint(0, paper.seats) if len(rooms) > 1 else paper.seats
            counts = first, max(0, paper.seats - first + rng.choice([0, 0, 0, -1, 1]))
            seatings = tuple(Seating(room, seats) for room, seats in zip(rooms, counts, strict=False))
            timetable[paper.id] = Placement(rng.choice(list(problem.periods)), seatings)
    return timetable


def random_policy(rng, problem):
    custom = Weights(
        period=5, period_per_student=2, room=rng.choice([0, 5]), room_per_student=rng.randint(0, 2)
    )
    now = MONDAY + timedelta(minutes=rng.choice([-60, -60, 0, 30])) if rng.random() < 0.25 else None
    return Policy(
        weights=rng.choice(["balanced", "balanced", "fewest-exams", "fewest-students", custom]),
        pins=some(rng, problem.exams, 0.04),
        now=now,
        notice_hours=rng.choice([0, 1, 2, 3]) if now else 0,
        never_earlier=rng.random() < 0.15,
        max_moved=rng.randint(0, 3) if rng.random() < 0.2 else None,
    )


def roomy_problem(seed, **overrides):
    """Large enough for every kind of move, and loose enough to be solvable nearly always."""
    shape = {"exams": 40, "periods": 14, "rooms": 4, "students": 50, "strictness": 0.3} | overrides
    return random_problem(random.Random(seed), **shape)
