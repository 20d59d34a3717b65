"""The robust profile leaves room for change, in a new timetable and in one that is kept."""

from dataclasses import replace

import pytest

from examshift_engine import PROFILES, Room, check, generate, reoptimise, solve
from examshift_engine.model.profile import with_room_for_change
from examshift_engine.stress.headroom import find_headroom
from tests.engine.small import exam, periods_of, problem_of, timetable_of

ROBUST = PROFILES["robust"]


def solved(exams, periods, rooms):
    result = solve(
        problem_of(exams, periods, rooms, profile=ROBUST), iterations=20_000, threads=1, seconds=600
    )
    assert result.feasible
    return result.timetable


def seats(placement):
    return {seating.room: seating.seats for seating in placement.rooms}


def test_it_keeps_every_weight_of_office():
    office = {name: value for name, value in vars(PROFILES["office"]).items() if value and name != "name"}
    assert office.items() <= vars(ROBUST).items()


def test_switching_keeps_a_timetables_own_weights():
    own = with_room_for_change(replace(PROFILES["office"], two_in_a_row=99))
    assert own == replace(ROBUST, two_in_a_row=99)


def test_an_exam_avoids_the_room_that_it_would_fill_and_the_hall_that_it_would_not():
    rooms = [Room("Exact", 12), Room("Hall", 270), Room("Roomy", 30)]
    assert seats(solved([exam("A", 12)], 1, rooms)["A"]) == {"Roomy": 12}


def test_a_shared_room_keeps_seats_spare():
    timetable = solved([exam("A", 10), exam("B", 10)], 1, [Room("X", 20), Room("Y", 20)])
    assert timetable["A"].room_ids != timetable["B"].room_ids


def test_a_split_keeps_seats_spare_in_each_room_and_leaves_none_to_a_handful():
    rooms = [Room("X", 60), Room("Y", 60), Room("Z", 60)]
    assert sorted(seats(solved([exam("A", 110, max_rooms=3)], 1, rooms)["A"]).values()) == [52, 58]
    assert sorted(seats(solved([exam("A", 61, max_rooms=3)], 1, rooms)["A"]).values()) == [12, 49]


@pytest.mark.parametrize(("size", "rooms"), [(20, 1), (200, 2)])
def test_a_split_is_worth_it_only_where_many_would_sit_in_a_full_room(size, rooms):
    timetable = solved([exam("A", size, max_rooms=2)], 1, [Room("X", size), Room("Y", size)])
    assert len(timetable["A"].rooms) == rooms


def test_the_largest_exam_comes_first():
    exams = [exam("Small", 20, also="s"), exam("Middling", 150, also="s"), exam("Large", 300, also="s")]
    timetable = solved(exams, 3, [Room("Hall", 400)])
    assert [timetable[name].period for name in ("Large", "Middling", "Small")] == ["1", "2", "3"]


def test_rooms_only_gains_a_spare_seat_and_leaves_a_bad_time_alone():
    rooms = [Room("Exact", 10), Room("Roomy", 14)]
    problem = problem_of([exam("A", 9, also="s"), exam("B", 5, also="s")], 9, rooms, profile=ROBUST)
    timetable = timetable_of(problem, A="1 Exact", B="2 Exact")
    limits = {"iterations": 20_000, "threads": 1, "seconds": 600}
    kept = reoptimise(problem, timetable, rooms_only=True, **limits)
    assert [(move.exam, move.after.period, seats(move.after)) for move in kept.moves] == [
        ("A", "1", {"Roomy": 10})
    ]
    assert set(periods_of(reoptimise(problem, timetable, **limits)).values()) - {"1", "2"}


def test_rooms_only_still_mends_a_clash():
    problem = problem_of([exam("A", 9, also="s"), exam("B", 1, also="s")], 3, profile=ROBUST)
    result = reoptimise(
        problem, timetable_of(problem, A="1", B="1"), rooms_only=True, iterations=2000, threads=1
    )
    assert (result.feasible, list(periods_of(result))) == (True, ["B"])


def test_a_generated_university_gains_spare_seats_either_way():
    office = generate.university()
    robust, limits = replace(office, profile=ROBUST), {"iterations": 400_000, "threads": 1, "seconds": 600}
    tight = solve(office, **limits).timetable
    kept = reoptimise(robust, tight, rooms_only=True, **limits).timetable
    assert all(kept[name].period == at.period for name, at in tight.items())
    before = find_headroom(office, tight, None).full_enrolments
    for timetable in (kept, solve(robust, **limits).timetable):
        assert check(robust, timetable).feasible
        assert find_headroom(robust, timetable, None).full_enrolments < before / 4
