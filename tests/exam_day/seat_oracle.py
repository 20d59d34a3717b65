"""The rules of docs/seats.md, stated plainly, and small timetables to try them on."""

from collections import Counter
from datetime import datetime, timedelta
from itertools import combinations
from typing import NamedTuple

from examshift_engine import Exam, Period, Person, Placement, Problem, Room, apply_changes, formats
from examshift_engine.model import changes
from examshift_engine.model.entities import Seating

START = datetime(2127, 5, 10, 9)
STUDENTS = [f"s{number}" for number in range(40)]


class Place(NamedTuple):
    period: str
    room: str
    paper: str


def desks_of(problem, numbers, room):
    listed = numbers.desks.get(room)
    seats = [seat for row in listed.rows for seat in row] if listed else []
    count = max(problem.rooms[room].seats, listed.numbered if listed else 0)
    seats = seats or [str(number + 1) for number in range(count)]
    return [seat for seat in seats if not (listed and seat in listed.broken)]


def span_of(problem, place):
    start = problem.periods[place.period].start
    return start, start + timedelta(minutes=problem.papers[place.paper].total_minutes + problem.break_minutes)


def overlap(problem, one, other):
    (start, end), (other_start, other_end) = span_of(problem, one), span_of(problem, other)
    return one.room == other.room and start < other_end and other_start < end


def given(numbers):
    return {
        Place(seats.period, room, paper): seats
        for paper, by_room in numbers.given.items()
        for room, seats in by_room.items()
    }


def seats_by_student(numbers):
    return {
        (at, student): seat for at, one in given(numbers).items() for student, seat in one.students.items()
    }


def check_seats(problem, timetable, numbers):
    """Rules 1 and 6. Gives the number of candidates without a seat, by period and room."""
    lists = formats.seat_lists(problem, timetable)
    due = {Place(one.period, one.room, one.paper): set(one.students) for one in lists if one.room}
    seats = given(numbers)
    used = {at: [*one.students.values(), *one.held] for at, one in seats.items()}
    for at, one in seats.items():
        assert one.students.keys() <= due[at]
        assert len(one.held) <= problem.papers[at.paper].unnamed
        assert len(set(used[at])) == len(used[at])
        assert set(used[at]) <= set(desks_of(problem, numbers, at.room))
    for one, other in combinations(used, 2):
        assert not (overlap(problem, one, other) and set(used[one]) & set(used[other]))
    short = Counter()
    for at, students in due.items():
        if missing := len(students) + problem.papers[at.paper].unnamed - len(used.get(at, ())):
            short[at.period, at.room] += missing
            busy = {seat for other in used if overlap(problem, at, other) for seat in used[other]}
            assert busy >= set(desks_of(problem, numbers, at.room))
    return short


def check_kept(before, problem, timetable, numbers, giving_way=()):
    """Rule 4. The exams in `giving_way` have a new length."""
    lists = formats.seat_lists(problem, timetable)
    due = {(Place(one.period, one.room, one.paper), student) for one in lists for student in one.students}
    now = seats_by_student(numbers)
    for key, seat in seats_by_student(before).items():
        if key in due and seat in desks_of(problem, numbers, key[0].room):
            assert now.get(key) == seat or problem.papers[key[0].paper].exam in giving_way


def random_placement(rng, problem, paper, period=None):
    rooms = rng.sample(sorted(problem.rooms), 2 if paper.max_rooms > 1 and paper.seats > 1 else 1)
    shares = [paper.seats // 2, paper.seats - paper.seats // 2] if rooms[1:] else [paper.seats]
    return Placement(period or rng.choice(sorted(problem.periods)), tuple(map(Seating, rooms, shares)))


def random_timetable(rng):
    """Periods overlap, rooms are shared and often too small, and one exam has a head count."""
    periods = [Period(f"p{at}", START + timedelta(minutes=at * 75), 180) for at in range(4)]
    exams = [
        Exam(
            f"E{at}",
            rng.choice([45, 60, 120, 180]),
            frozenset(rng.sample(STUDENTS, rng.randint(1, 9))),
            max_rooms=1 if at == 0 else rng.choice([1, 2]),
            head_count=8 * (at == 0),
        )
        for at in range(7)
    ]
    problem = Problem.of(
        exams=exams,
        periods=periods,
        rooms=[Room(name, rng.randint(8, 24)) for name in ("HALL", "LAB")],
        people=[Person(name, extra_time_percent=rng.choice([25, 50])) for name in rng.sample(STUDENTS, 4)],
        break_minutes=rng.choice([0, 20]),
    )
    timetable = {}
    for paper in problem.papers.values():
        main = timetable.get(paper.exam)
        timetable[paper.id] = random_placement(rng, problem, paper, main and main.period)
    return problem, timetable


def random_change(rng, problem, timetable):
    """With the exams that may have to give way."""
    exam, room = problem.exams[rng.choice(sorted(problem.exams))], rng.choice(sorted(problem.rooms))
    student, period = rng.choice(STUDENTS), problem.periods[rng.choice(sorted(problem.periods))]
    enrolment = changes.StudentWithdrawn if student in exam.students else changes.StudentEnrolled
    options = [
        (enrolment(student, exam.id), ()),
        (changes.StudentWithdrawn(min(exam.students, default=student), exam.id), ()),
        (changes.ExamMoved(exam.id, period.id, (room,)), ()),
        (changes.ExamChanged(exam.id, minutes=rng.choice([45, 90, 180])), {exam.id}),
        (changes.RoomChanged(room, seats=rng.randint(8, 24)), ()),
        (changes.PersonChanged(Person(student, extra_time_percent=rng.choice([0, 25]))), ()),
    ]
    rng.shuffle(options)
    for change, giving_way in options:
        try:
            apply_changes(problem, timetable, [change])
        except ValueError:
            continue
        return change, giving_way
    raise AssertionError("no change applies")
