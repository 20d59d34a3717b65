"""Nottingham's rules, entered as tables and solved. Each is checked here, without the scorer."""

from collections import Counter, defaultdict
from datetime import date, datetime
from itertools import combinations, pairwise, product
from statistics import mean
from types import SimpleNamespace

import pytest

from examshift_engine import formats, solve
from tests.engine.nottingham import office_files, read_sheet

JAN = {day: date(1995, 1, day) for day in range(23, 32)}
KEEPS_TO = {
    "27th Jan": lambda start: start.date() == JAN[27],
    "30th Jan": lambda start: start.date() == JAN[30],
    "23rd-24th Jan": lambda start: start.date() in (JAN[23], JAN[24]),
    "before 30th Jan": lambda start: start.date() < JAN[30],
    "any am slot": lambda start: start.hour < 12,
    "any Thursday pm slot": lambda start: start.weekday() == 3 and start.hour >= 12,
}


@pytest.fixture(scope="module")
def sheet(data):
    return read_sheet(data / "office" / "nottingham-rules.txt")


@pytest.fixture(scope="module")
def solved(data, sheet):
    problem = formats.parse_problem(office_files(data / "office" / "nottingham", sheet)).problem
    result = solve(problem, seconds=600, threads=1, iterations=5_000_000)
    start = {name: problem.periods[at.period].start for name, at in result.timetable.items()}
    rooms = {name: at.room_ids for name, at in result.timetable.items()}
    start[sheet.in_turn[1]] = start[sheet.in_turn[0]]
    starts = sorted(period.start for period in problem.periods.values())
    return SimpleNamespace(problem=problem, result=result, start=start, rooms=rooms, starts=starts)


def company(solved, exam):
    """The exams in its rooms, itself included."""
    there = (name for name, rooms in solved.rooms.items() if rooms & solved.rooms[exam])
    return {name for name in there if solved.start[name] == solved.start[exam]}


def test_the_whole_sheet_is_read(sheet):
    counts = [len(one) for one in (sheet.rooms_of, sheet.coincidences, sheet.priorities, sheet.times)]
    assert (counts, len(sheet.suites), len(sheet.spread)) == ([26, 34, 44, 9], 3, 3)


def test_every_exam_has_a_period_and_seats(solved):
    assert solved.result.feasible
    assert solved.result.timetable.keys() >= solved.problem.exams.keys()
    taken = Counter()
    for name, at in solved.result.timetable.items():
        assert sum(one.seats for one in at.rooms) == len(solved.problem.papers[name].students)
        assert solved.problem.papers[name].minutes <= solved.problem.periods[at.period].minutes
        taken.update({(at.period, one.room): one.seats for one in at.rooms})
    assert all(seats <= solved.problem.rooms[room].seats for (_, room), seats in taken.items())


def test_every_student_has_a_period_or_a_night_between_exams(solved):
    diaries = defaultdict(list)
    for paper in solved.problem.papers.values():
        for student in paper.students:
            diaries[student].append(solved.start[paper.id])
    assert len(diaries) == 7896
    for diary in diaries.values():
        for first, second in pairwise(sorted(diary)):
            assert (
                first.date() < second.date() or solved.starts.index(second) - solved.starts.index(first) > 1
            )


def test_the_rooms_are_as_assigned(solved, sheet):
    for exam, rooms in sheet.rooms_of.items():
        assert solved.rooms[exam] <= set(rooms)
    assert company(solved, sheet.film) == {sheet.film}
    assert len(set().union(*(solved.rooms[exam] for exam in sheet.in_one_room))) == 1
    assert company(solved, sheet.in_one_room[0]) == set(sheet.in_one_room)
    friday = [name for name in solved.rooms if solved.start[name] == datetime(1995, 2, 3, 9)]
    assert friday
    assert not any(sheet.closed_room in solved.rooms[name] for name in friday)


def test_an_exam_is_split_over_distant_rooms_only_if_no_suite_can_hold_it(solved, sheet):
    largest = max(sum(solved.problem.rooms[room].seats for room in suite) for suite in sheet.suites)
    split = {name: rooms for name, rooms in solved.rooms.items() if len(rooms) > 1}
    scattered = [name for name, rooms in split.items() if rooms not in map(set, sheet.suites)]
    assert len(scattered) < len(split)
    assert all(len(solved.problem.papers[name].students) > largest for name in scattered)


def test_the_coincidences_and_orders_hold(solved, sheet):
    start, place = solved.start, solved.starts.index
    assert all(len({start[exam] for exam in group}) == 1 for group in sheet.coincidences)
    assert all(start[first] < start[second] for first, second in product(*sheet.before))
    assert place(start[sheet.followed[0]]) + 1 == place(start[sheet.followed[1]])
    assert start[sheet.apart[0]] != start[sheet.apart[1]]
    assert len(sittings := solved.problem.special_sittings.values()) == 2
    assert all(
        start[one.exam] < start[one.id] and start[one.exam].day == start[one.id].day for one in sittings
    )


def test_the_dates_and_times_hold(solved, sheet):
    assert all(KEEPS_TO[when](solved.start[exam]) for exam, when in sheet.times.items())
    for group in sheet.spread:
        for pair in (pair for pair in combinations(group, 2) if set(pair) != set(sheet.in_turn)):
            assert abs(solved.start[pair[0]].date() - solved.start[pair[1]].date()).days >= 2
    assert all(JAN[26] <= solved.start[exam].date() <= JAN[31] for exam in sheet.mid_session)


def test_the_exams_with_a_priority_are_early(solved, sheet):
    day = {name: (start.date() - JAN[23]).days for name, start in solved.start.items()}
    assert mean(day[exam] for exam in sheet.priorities) < mean(day.values()) / 3
    assert mean(day[exam] < 7 for exam in sheet.priorities) > 0.85  # a wish, so a few may wait a week
