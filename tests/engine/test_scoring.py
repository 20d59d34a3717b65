"""Every violation and penalty, on cases small enough to work out on paper."""

from datetime import datetime

import pytest

from examshift_engine import (
    Exam,
    InputError,
    Period,
    Person,
    Placement,
    Problem,
    Profile,
    Room,
    Seating,
    apply_changes,
    check,
    hardships,
)
from examshift_engine.model import changes, constraints as rules
from examshift_engine.model.entities import SpecialSitting
from examshift_engine.model.violation import VIOLATION_KINDS
from examshift_engine.scoring.caused import violations_caused

# Periods 0 to 3 are on one day, 4 and 5 on the next, and 6 three days later. Each lasts two hours.
STARTS = [(10, 9), (10, 11), (10, 14), (10, 17), (11, 9), (11, 14), (14, 9)]
PERIODS = [
    Period(id=str(n), start=datetime(2027, 5, day, hour), minutes=120) for n, (day, hour) in enumerate(STARTS)
]
ROOMS = [Room("X", 4, site="north"), Room("Y", 4, {"lab"}, site="north"), Room("Z", 4, site="south")]


def exam(name, students, minutes=120, **details):
    return Exam(name, minutes, frozenset(students), **details)


def build(exams, places, **parts):
    """A place is written as its period, then each room with its seats if it is split: "0 X2 Y1"."""
    problem = Problem.of(**{"exams": exams, "periods": PERIODS, "rooms": ROOMS, "profile": Profile()} | parts)
    timetable = {}
    for name, place in places.items():
        period, *rooms = place.split()
        timetable[name] = Placement(period, tuple(Seating(room[0], int(room[1:] or 0)) for room in rooms))
    return problem, timetable


A, B = exam("A", "pq"), exam("B", "rs")
CLOSED_FIRST = [Period(id="0", start=PERIODS[0].start, minutes=120, closed=True), *PERIODS[1:]]
SLOW = {"people": [Person("p", extra_time_percent=25)]}


def rule(constraint):
    return {"constraints": [constraint]}


# Kind, exams, parts of the problem, a timetable with that violation alone, and a valid one beside it.
CASES = [
    ("unplaced", [A], {}, {}, {"A": "0 X"}),
    ("clash", [A, exam("B", "qr")], {}, {"A": "0 X", "B": "0 Y"}, {"B": "1 Y"}),
    (
        "clash",
        [exam("A", "p", staff={"t"}), exam("B", "q", staff={"t"})],
        {},
        {"A": "0 X", "B": "0 Y"},
        {"B": "1 Y"},
    ),
    ("period_closed", [A], {"periods": CLOSED_FIRST}, {"A": "0 X"}, {"A": "1 X"}),
    (
        "duration",
        [exam("A", "p", 121)],
        {"periods": [*PERIODS[:6], Period(id="6", start=PERIODS[6].start, minutes=121)]},
        {"A": "0 X"},
        {"A": "6 X"},
    ),
    ("unavailable", [A], {"people": [Person("q", {"0"})]}, {"A": "0 X"}, {"A": "1 X"}),
    (
        "unavailable",
        [A],
        {"people": [Person("p", {"1"}, 25)]},
        {"A": "0 X", "A~extra25": "0 Y"},
        {"A": "2 X", "A~extra25": "2 Y"},
    ),
    ("capacity", [A, exam("B", "rst")], {}, {"A": "0 X", "B": "0 X"}, {"B": "0 Y"}),
    ("capacity", [exam("A", "pqrstu", max_rooms=2)], {}, {"A": "0 X5 Y1"}, {"A": "0 X4 Y2"}),
    ("room_closed", [A], {"rooms": [Room("X", 4, closed_periods={"0"})]}, {"A": "0 X"}, {"A": "1 X"}),
    ("room_count", [A], {}, {"A": "0 X1 Y1"}, {"A": "0 X"}),
    ("room_count", [A], {}, {"A": "0"}, {"A": "0 X"}),
    ("room_count", [exam("A", "p", max_rooms=0)], {}, {"A": "0 X"}, {"A": "0"}),
    ("unseated", [exam("A", "pqrs", max_rooms=2, attendance=1.25)], {}, {"A": "0 X2 Y2"}, {"A": "0 X3 Y2"}),
    ("features", [exam("A", "p", features={"lab"})], {}, {"A": "0 X"}, {"A": "0 Y"}),
    (
        "unshared_room",
        [A, B],
        {"rooms": [Room("X", 9, shared=False)]},
        {"A": "0 X", "B": "0 X"},
        {"B": "1 X"},
    ),
    (
        "separate_room",
        [A],
        {"people": [Person("p", separate_room=True)]},
        {"A": "0 X", "A~separate": "0 X"},
        {"A~separate": "0 Y"},
    ),
    (
        "overrun",
        [A, exam("B", "p", 60)],
        SLOW,
        {"A": "0 X", "A~extra25": "0 X", "B": "1 Y", "B~extra25": "1 Y"},
        {"B": "2 Y", "B~extra25": "2 Y"},
    ),
    ("overrun", [A, B], SLOW, {"A": "0 Y", "A~extra25": "0 X", "B": "1 X"}, {"B": "1 Y"}),
    ("after", [A, B], rule(rules.After("A", "B")), {"A": "1 X", "B": "1 Y"}, {"A": "2 X"}),
    ("after", [A, B], rule(rules.After("A", "B", 1)), {"A": "1 X", "B": "0 Y"}, {"A": "2 X"}),
    ("after", [A, B], rule(rules.After("A", "B", 0, 1)), {"A": "3 X", "B": "0 Y"}, {"A": "2 X"}),
    (
        "after",
        [A],
        {"special_sittings": [SpecialSitting("A~special1", "A", {"p"})]},
        {"A": "1 X", "A~special1": "0 X"},
        {"A~special1": "2 X"},
    ),
    ("same_period", [A, B], rule(rules.SamePeriod("A", "B")), {"A": "0 X", "B": "1 X"}, {"B": "0 X"}),
    ("same_period", [A], SLOW, {"A": "2 X", "A~extra25": "3 X"}, {"A": "3 X"}),
    (
        "different_period",
        [A, B],
        rule(rules.DifferentPeriod("A", "B")),
        {"A": "0 X", "B": "0 Y"},
        {"B": "1 X"},
    ),
    ("same_day", [A, B], rule(rules.SameDay("A", "B")), {"A": "3 X", "B": "4 X"}, {"B": "0 X"}),
    ("different_day", [A, B], rule(rules.DifferentDay("A", "B")), {"A": "0 X", "B": "3 X"}, {"B": "4 X"}),
    ("room_exclusive", [A, B], rule(rules.RoomExclusive("A")), {"A": "0 X", "B": "0 X"}, {"B": "0 Y"}),
    ("allowed_periods", [A], rule(rules.AllowedPeriods("A", {"1", "2"})), {"A": "0 X"}, {"A": "2 X"}),
    ("forbidden_periods", [A], rule(rules.ForbiddenPeriods("A", {"0"})), {"A": "0 X"}, {"A": "2 X"}),
    ("required_rooms", [A], rule(rules.RequiredRooms("A", {"Y", "Z"})), {"A": "0 X"}, {"A": "0 Z"}),
    ("forbidden_rooms", [A], rule(rules.ForbiddenRooms("A", {"X"})), {"A": "0 X"}, {"A": "0 Z"}),
    ("spread_out", [A, B], rule(rules.SpreadOut("A", "B", 4)), {"A": "4 X", "B": "6 X"}, {"A": "3 X"}),
    ("same_room", [A, B], rule(rules.SameRoom("A", "B")), {"A": "0 X", "B": "4 Y"}, {"B": "4 X"}),
    ("student_gap", [A, exam("B", "p")], rule(rules.StudentGap(1)), {"A": "0 X", "B": "1 X"}, {"B": "2 X"}),
    ("exam_limit", [A, exam("B", "p")], rule(rules.ExamLimit(1, 2)), {"A": "0 X", "B": "5 X"}, {"B": "6 X"}),
    ("rooms_in_use", [A, B], rule(rules.RoomsInUse(1)), {"A": "0 X", "B": "0 Y"}, {"B": "0 X"}),
    ("seats_in_use", [A, B], rule(rules.SeatsInUse(3)), {"A": "0 X", "B": "0 Y"}, {"B": "1 Y"}),
    (
        "adjoining_rooms",
        [exam("A", "pq", max_rooms=2)],
        rule(rules.AdjoiningRooms())
        | {"rooms": [Room("X", 4, suite="s"), Room("Y", 4, suite="s"), Room("Z", 4)]},
        {"A": "0 X1 Z1"},
        {"A": "0 X1 Y1"},
    ),
]


@pytest.mark.parametrize(("kind", "exams", "parts", "broken", "mend"), CASES, ids=[case[0] for case in CASES])
def test_each_violation_and_its_nearest_valid_timetable(kind, exams, parts, broken, mend):
    score = check(*build(exams, broken, **parts))
    assert [violation.kind for violation in score.violations] == [kind]
    assert (score.feasible, score.distance) == (False, 1)
    assert check(*build(exams, broken | mend, **parts)).feasible


def test_the_cases_cover_every_kind():
    assert {case[0] for case in CASES} == VIOLATION_KINDS.keys() - {"pinned"}


def test_a_violation_names_its_exams_room_period_and_people():
    exams = [exam("A", "pqr", staff={"t"}), exam("B", "qrs", staff={"t"})]
    clash, capacity = check(*build(exams, {"A": "2 X", "B": "2 X"})).violations
    assert (clash.exams, clash.period, clash.students, clash.staff) == (("A", "B"), "2", ("q", "r"), ("t",))
    assert (capacity.room, capacity.amount, capacity.students) == ("X", 2, tuple("pqrs"))


def test_attendance_scales_seats_without_rounding_error():
    problem, _ = build([exam("A", map(str, range(50)), attendance=1.1), exam("B", "pqr", attendance=0.5)], {})
    assert [paper.seats for paper in problem.papers.values()] == [55, 2]


# p sits at 0, 1, 2 and 4; q at 0 and 3 and 4; r at 1 and 6.
WEEK = [exam("A", "pq"), exam("B", "pr"), exam("C", "p"), exam("D", "q"), exam("E", "pq"), exam("F", "r")]
WEEK_PLACES = {"A": "0 X", "B": "1 X", "C": "2 X", "D": "3 X", "E": "4 X", "F": "6 X"}


@pytest.mark.parametrize(
    ("criterion", "settings", "count"),
    [
        ("two_in_a_row", {}, 2),  # p: 0-1, 1-2
        ("two_in_a_day", {}, 2),  # p: 0-2; q: 0-3
        ("overnight", {}, 1),  # q: 3-4
        ("period_spread", {"spread_periods": 2}, 5),  # p: 0-1, 1-2, 0-2, 2-4; q: 3-4
        ("last_of_day", {}, 2),  # q at 3, r at 6
        ("front_load", {"front_load_exams": 3, "front_load_periods": 3}, 1),  # E
        ("front_load", {"front_load_exams": 2, "front_load_periods": 3}, 0),  # A and B are listed before E
        ("three_in_a_row", {}, 1),  # p: 0-1-2
        ("lone_exam", {}, 4),  # p and q on the second day; r on both of theirs
        ("hardship", {}, 2),  # p from 0 and from 1; q's third starts a full 24 hours after the first
        ("hardship", {"hardship_hours": 25}, 3),
        ("hardship", {"hardship_exams": 3}, 0),
        ("rooms_used", {}, 6),
        ("empty_seats", {}, 15),
        ("late_marking", {"scripts_a_day": 0}, 0),
        ("late_marking", {"scripts_a_day": 1}, 1),  # F's script; the rest have three days or more
        ("tight_rooms", {"spare_seats": 2}, 0),
        ("sparse_rooms", {"sparse_percent": 75}, 9),  # three rooms hold two of four, and three hold one
    ],
)
def test_penalties_over_a_week(criterion, settings, count):
    score = check(*build(WEEK, WEEK_PLACES, profile=Profile(**{criterion: 7}, **settings)))
    assert (score.penalties[criterion], score.penalty) == (7 * count, 7 * count)


@pytest.mark.parametrize(
    ("criterion", "settings", "count"),
    [
        ("full_rooms", {}, 4),  # X, which A and B share
        ("tight_rooms", {"spare_seats": 1}, 1),
        ("tight_rooms", {"spare_seats": 1, "spare_percent": 25}, 3),  # two in X, one in Y
        ("tight_rooms", {"spare_seats": 9}, 3),  # at most half of a room is wanted spare
        ("sparse_rooms", {"sparse_percent": 50}, 1),  # A's share of Z
        ("late_marking", {"scripts_a_day": 2}, 9),  # all on the last day: A and C take two, B one
    ],
)
def test_penalties_for_room_to_change(criterion, settings, count):
    exams = [exam("A", "pqrs", max_rooms=2), exam("B", "t"), exam("C", "uvw")]
    places = {"A": "6 X3 Z1", "B": "6 X", "C": "6 Y"}
    score = check(*build(exams, places, profile=Profile(**{criterion: 7}, **settings)))
    assert (score.feasible, score.penalties[criterion], score.penalty) == (True, 7 * count, 7 * count)


def test_proximity():
    # At distance 1: three pairs; at 2: two; at 3: two.
    assert check(*build(WEEK, WEEK_PLACES, profile=Profile(proximity=(100, 10, 1)))).penalty == 322


def test_a_weekend_is_not_overnight():
    state = build([exam("A", "p"), exam("B", "p")], {"A": "5 X", "B": "6 X"}, profile=Profile(overnight=1))
    assert check(*state).penalty == 0


def test_room_and_period_penalties():
    exams = [exam("A", "pqr", max_rooms=3), exam("B", "s", 60), exam("C", "t", 90), exam("D", "u", 90)]
    places = {"A": "0 X1 Y1 Z1", "B": "0 X", "C": "0 X", "D": "0 X"}
    rooms = [Room("X", 4, site="north", penalty=3), *ROOMS[1:]]
    periods = [Period(id="0", start=PERIODS[0].start, minutes=120, penalty=5)]
    profile = Profile(mixed_durations=10, split=100, far_apart=1000, room_penalty=2)
    assert check(*build(exams, places, rooms=rooms, periods=periods, profile=profile)).penalties == {
        "period_penalty": 4 * 5,
        "room_penalty": 4 * 3 * 2,
        "mixed_durations": 2 * 10,
        "split": 2 * 100,
        "far_apart": 1000,
    }


def test_hardship_lists_students_and_counts_real_hours_when_the_clocks_change():
    found = hardships(*build(WEEK, WEEK_PLACES))
    assert [(one.student, one.exams) for one in found] == [("p", ("A", "B", "C")), ("p", ("B", "C", "E"))]
    starts = [datetime(2027, 3, 27, 9), datetime(2027, 3, 27, 14), datetime(2027, 3, 28, 9)]
    periods = [Period(id=str(n), start=start, minutes=120) for n, start in enumerate(starts)]
    exams, places = [exam(name, "p") for name in "ABC"], {"A": "0 X", "B": "1 X", "C": "2 X"}
    assert len(hardships(*build(exams, places, periods=periods, timezone="Europe/London"))) == 1
    assert hardships(*build(exams, places, periods=periods, timezone="UTC")) == []


def test_a_timetable_naming_what_does_not_exist_is_bad_input():
    with pytest.raises(InputError, match=r"(?s)no exam Q.*no period 9.*no room W"):
        check(*build([A], {"A": "9 W", "Q": "0 X"}))


def test_only_new_or_worse_violations_are_blamed_on_a_change():
    before = build([A, exam("B", "q"), exam("C", "z")], {"A": "0 X", "B": "0 Y", "C": "1 X"})

    def caused(change):
        return [found.kind for found in violations_caused(before, apply_changes(*before, [change]))]

    assert caused(changes.StudentEnrolled("y", "B")) == []
    assert caused(changes.StudentEnrolled("p", "B")) == ["clash"]
    assert caused(changes.RoomClosed("X", {"1"})) == ["room_closed"]
    assert caused(changes.ConstraintAdded(rules.After("A", "C"))) == ["after"]
