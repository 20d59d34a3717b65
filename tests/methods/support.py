"""Small problems, and a method's run opened up so that its phases can be called one at a time."""

import random
from datetime import datetime, timedelta
from itertools import combinations

from examshift_engine import (
    PROFILES,
    Exam,
    Period,
    Person,
    Placement,
    Problem,
    Profile,
    Room,
    check,
    compile_kernels,
)
from examshift_engine.deadline import Deadline
from examshift_engine.kernels.annealing.annealer import new_groups
from examshift_engine.kernels.state.encoding import decode
from examshift_engine.methods.run import MethodRun, load_method
from examshift_engine.model import constraints as rules
from examshift_engine.model.entities import SpecialSitting
from examshift_engine.workspace import compile_problem

EVERY_CRITERION = Profile(
    front_load=7,
    front_load_exams=2,
    front_load_periods=2,
    last_of_day=2,
    two_in_a_row=11,
    two_in_a_day=5,
    overnight=3,
    period_spread=1,
    spread_periods=3,
    proximity=(4, 2),
    mixed_durations=6,
    rooms_used=2,
    empty_seats=1,
    late_marking=2,
    scripts_a_day=1,
    full_rooms=1,
    tight_rooms=4,
    spare_seats=1,
    spare_percent=20,
    sparse_rooms=3,
    sparse_percent=50,
    split=9,
    far_apart=13,
    three_in_a_row=8,
    lone_exam=1,
    hardship=17,
)


def periods(count, in_a_day=3, **fields):
    first = datetime(2027, 5, 10, 9)
    return [
        Period(str(n), first + timedelta(days=n // in_a_day, hours=n % in_a_day), 60, **fields)
        for n in range(count)
    ]


def exam(name, students, **fields):
    """`students` is a number of the exam's own, or their ids."""
    ids = [f"{name}-{n}" for n in range(students)] if isinstance(students, int) else students
    return Exam(name, fields.pop("minutes", 60), frozenset(ids), **fields)


def graph(edges, count, profile="toronto", in_a_day=3, constraints=()):
    """Exams without rooms, named by letters, and a student for each pair in `edges`."""
    names = sorted(set("".join(edges)))
    return Problem.of(
        exams=[
            exam(name, [f"s{n}" for n, edge in enumerate(edges) if name in edge], max_rooms=0)
            for name in names
        ],
        periods=periods(count, in_a_day),
        profile=PROFILES[profile],
        constraints=constraints,
    )


def planted(exams, count, students, seed=0, profile="toronto", each=3):
    """Random enrolments that leave at least one timetable without a clash."""
    draw = random.Random(seed)
    sat = {f"e{n}": [] for n in range(exams)}
    for student in range(students):
        for period in draw.sample(range(count), each):
            sat[f"e{draw.randrange(period, exams, count)}"].append(str(student))
    return Problem.of(
        exams=[exam(name, ids, max_rooms=0) for name, ids in sat.items()],
        periods=periods(count),
        profile=PROFILES[profile],
    )


def every_rule(seed):
    """Eight exams under every kind of hard constraint."""
    draw = random.Random(seed)
    sat = {name: [f"{name}{n}" for n in range(draw.randint(1, 4))] for name in "abcdefgh"}
    for number, pair in enumerate(combinations("abcdef", 2)):
        for name in pair if draw.random() < 0.35 else ():
            sat[name].append(f"pair{number}")
    for name in draw.sample("abcdef", 3):
        sat[name].append("busy")
    sat["g"] += [f"many{n}" for n in range(14)]
    fields = {
        "a": {"features": frozenset({"lab"})},
        "b": {"staff": frozenset({"tutor"}), "minutes": 30},
        "g": {"max_rooms": 2},
        "h": {"staff": frozenset({"tutor"}), "max_rooms": draw.choice((0, 1))},
    }
    season = periods(9, penalty=seed % 2)
    season[4] = Period("4", season[4].start, 60, closed=True)
    season[7] = Period("7", season[7].start, 30, penalty=3)
    return Problem.of(
        exams=[exam(name, ids, **fields.get(name, {})) for name, ids in sat.items()],
        periods=season,
        rooms=[
            Room("hall", 12, site="north", closed_periods=frozenset({"1"})),
            Room("lab", 11, frozenset({"lab"}), site="south", penalty=2, shared=False),
            Room("side", 10, site="north"),
        ],
        constraints=[
            rules.After("c", "d", min_gap=1, max_gap=4),
            rules.SamePeriod("h", "e"),
            rules.DifferentPeriod("g", "f"),
            rules.RoomExclusive("f"),
            rules.AllowedPeriods("d", frozenset("0123")),
            rules.ForbiddenPeriods("a", frozenset("05")),
            rules.RequiredRooms("e", frozenset({"side"})),
        ],
        people=[
            Person("busy", unavailable=frozenset({"2"})),
            Person("c0", extra_time_percent=50),
            Person("b0", separate_room=True),
        ],
        special_sittings=[SpecialSitting("g~special1", "g", frozenset({"g0"}))],
        profile=EVERY_CRITERION,
    )


def opened(problem, method, seed=0, trials=1):
    compile_kernels()
    load_method(method)
    compiled = compile_problem(problem)
    run = MethodRun(compiled, new_groups(compiled.arrays), Deadline(60), seed)
    run.trials = trials
    return run


def put(run, **placed):
    for name, period in placed.items():
        assert run.place(run.arrays.group_of[run.compiled.rows[name]], period)


def timetable_of(run):
    return decode(run.compiled, run.state.spots, range(run.arrays.exam_count))


def score_of(run):
    return check(run.compiled.problem, timetable_of(run))


def score_with(run, chosen):
    """The score of a period for each exam, with no rooms."""
    return check(
        run.compiled.problem,
        {paper.id: Placement(str(at)) for paper, at in zip(run.compiled.papers, chosen, strict=True)},
    )


def together(chosen):
    """The sets of exams that share a period."""
    return {frozenset(n for n, at in enumerate(chosen) if at == period) for period in set(chosen)}
