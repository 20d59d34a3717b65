"""Seat numbers in the engine, against the plain rules."""

import random
from dataclasses import replace
from datetime import timedelta

import pytest

from examshift_engine import Exam, Period, Person, Problem, Room, apply_changes
from examshift_engine.exam_day.seats import Desks, SeatNumbers, number_seats, room_charts, shortfalls
from examshift_engine.exam_day.seats.reseating import following, renumbered
from examshift_engine.model.changes import StudentEnrolled, StudentWithdrawn
from examshift_engine.model.seat_numbers import SEATS
from tests.exam_day import seat_oracle as oracle
from tests.service.support import at


def hall(seats=12, **others):
    exams = [
        Exam("LONG", 120, frozenset({"l1", "l2", "l3", "l10"})),
        Exam("SHORT", 100, frozenset({"s1", "s2", "slow"}), **others),
    ]
    problem = Problem.of(
        exams=exams,
        periods=[Period("am", oracle.START, 180)],
        rooms=[Room("HALL", seats)],
        people=[Person("slow", extra_time_percent=25)],
    )
    return problem, {name: at("am", HALL=paper.seats) for name, paper in problem.papers.items()}


def from_the_door(pair, numbers):
    (chart,) = room_charts(*pair, numbers)
    return " ".join(f"{one.seat}:{one.student}" for one in chart.seats)


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        (SeatNumbers(), "1:s1 2:s2 3:l1 4:l2 5:l3 6:l10 7:slow"),
        (SeatNumbers("alternate"), "1:s1 2:l1 3:s2 4:l2 5:slow 6:l3 7:l10"),
        (
            SeatNumbers(desks={"HALL": Desks((("d", "c", "b", "a"), ("e", "f", "g")), {"c"}, "alternate")}),
            "d:s1 b:l1 a:s2 e:l2 f:slow g:l3 None:l10",
        ),
    ],
)
def test_the_first_to_finish_sits_nearest_the_door(numbers, expected):
    assert from_the_door(hall(), number_seats(*hall(), numbers)) == expected


def test_a_latecomer_sits_near_their_exam_and_a_named_student_takes_a_held_desk():
    pair = hall(head_count=4)
    numbers = number_seats(*pair)
    assert from_the_door(pair, numbers) == "1:s1 2:s2 3:None 4:l1 5:l2 6:l3 7:l10 8:slow"
    late = [StudentWithdrawn("l10", "LONG"), StudentEnrolled("s0", "SHORT"), StudentEnrolled("l0", "LONG")]
    pair = apply_changes(*pair, late)
    numbers = number_seats(*pair, numbers)
    assert from_the_door(pair, numbers) == "1:s1 2:s2 3:s0 4:l1 5:l2 6:l3 7:l0 8:slow"
    assert from_the_door(pair, renumbered(*pair, numbers)) == "1:s0 2:s1 3:s2 4:l0 5:l1 6:l2 7:l3 8:slow"


def test_too_few_desks_are_named_by_room_and_period():
    numbers = number_seats(*hall(7), SeatNumbers(desks={"HALL": Desks(broken={"2", "3"})}))
    assert [one.message for one in shortfalls(*hall(7), numbers)] == [
        "Room HALL has 5 working desks, which leaves 2 candidates without a seat in period am"
    ]


@pytest.mark.parametrize(("minutes", "seated"), [(10, True), (100, False)])
def test_what_was_sat_is_history(minutes, seated):
    numbers, now = number_seats(*hall()), oracle.START + timedelta(minutes=minutes)
    pair = apply_changes(*hall(), [StudentEnrolled("s0", "SHORT")])
    after = renumbered(*pair, replace(numbers, desks={"HALL": Desks(broken={"1"})}), now=now)
    assert from_the_door(pair, after) == from_the_door(hall(), numbers) + (" 8:s0" if seated else " None:s0")
    assert shortfalls(*pair, after, now=now) == []


@pytest.mark.parametrize("seed", range(60))
def test_seats_keep_the_rules_through_random_changes(seed):
    rng = random.Random(seed)
    problem, timetable = oracle.random_timetable(rng)
    numbers = number_seats(problem, timetable, SeatNumbers(rng.choice(["blocks", "alternate"])))
    for _ in range(15):
        short = oracle.check_seats(problem, timetable, numbers)
        assert {
            (one.period, one.room): one.unseated for one in shortfalls(problem, timetable, numbers)
        } == short
        assert number_seats(problem, timetable, numbers) == numbers
        before, old = (replace(problem, exam_day={SEATS: numbers}), timetable), numbers
        change, giving_way = oracle.random_change(rng, *before)
        problem, timetable = apply_changes(*before, [change])
        if rng.random() < 0.3:
            broken = frozenset(str(rng.randint(1, 10)) for _ in range(2))
            numbers = replace(numbers, desks={rng.choice(["HALL", "LAB"]): Desks(broken=broken)})
        numbers = following(before, (problem, timetable), numbers, None)
        oracle.check_kept(old, problem, timetable, numbers, giving_way)


@pytest.mark.parametrize("seed", range(40))
def test_numbering_afresh_seats_everyone_if_the_room_is_never_overfull(seed):
    problem, timetable = oracle.random_timetable(random.Random(seed))
    roomy = replace(problem, rooms={name: Room(name, 200) for name in problem.rooms})
    seats = oracle.given(number_seats(roomy, timetable))

    def present(place):
        start = oracle.span_of(problem, place)[0]
        spans = {other: oracle.span_of(problem, other) for other in seats if other.room == place.room}
        return sum(
            len(seats[o].students) + len(seats[o].held) for o, (a, b) in spans.items() if a <= start < b
        )

    fullest = {
        name: max((present(one) for one in seats if one.room == name), default=0) for name in roomy.rooms
    }
    tight = replace(problem, rooms={name: Room(name, most) for name, most in fullest.items()})
    assert shortfalls(tight, timetable, number_seats(tight, timetable)) == []
