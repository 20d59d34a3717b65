"""Counts of students and exams: against the points, and on cases small enough to work out on paper."""

import random
from dataclasses import replace
from datetime import date

import pytest

from examshift_engine import PROFILES, Person, Placement, Profile, Room, check
from examshift_engine.model import constraints as rules
from examshift_engine.model.inputs import inputs_of
from examshift_engine.model.papers import accommodation_id, paper_called, paper_name, with_sittings_named
from examshift_engine.model.profile import with_room_for_change
from examshift_engine.scoring.breakdowns import by_department, load_by_day
from examshift_engine.scoring.cautions import cautions
from examshift_engine.scoring.counts import UNITS, CriterionCount, counts
from examshift_engine.scoring.layout import Layout
from tests.engine import small
from tests.engine.random_problems import random_problem, random_profile, random_timetable
from tests.engine.random_rules import with_office_rules
from tests.engine.test_scoring import build, exam

OFFICE = PROFILES["office"]
# Periods 0 to 3 are on a Monday, 4 and 5 on the Tuesday, and 6 on the Friday.
EXAMS = [
    exam("A", "pqr", department="Arts"),
    exam("B", "pq", department="Science"),
    exam("C", "p", department="Science"),
    exam("D", "z", head_count=3),
]


def test_the_counted_cases_add_up_to_the_points_of_every_criterion():
    charged = set()
    for seed in range(80):
        rng = random.Random(seed)
        profile = random_profile(rng)
        if seed % 2:
            profile = replace(with_room_for_change(profile), scripts_a_day=1, sparse_percent=60)
        problem = random_problem(rng, exams=12, periods=7, rooms=3, students=15, profile=profile)
        problem = with_office_rules(rng, problem, firm=1, wishes=seed % 4)
        timetable = random_timetable(rng, problem)
        found = counts(problem, timetable)
        assert {name: one.points for name, one in found.items()} == check(problem, timetable).penalties, seed
        for name, one in found.items():
            assert bool(one.points) == bool(one.cases) == bool(one.exams), (seed, name)
            charged |= {name} if one.points else set()
    assert charged == UNITS.keys()


def test_every_weight_is_counted_and_explained():
    assert {name for name, one in inputs_of(Profile).items() if one.label.help} == UNITS.keys() - {"wishes"}


def test_a_student_counts_once_however_many_cases_they_have():
    wishes = [rules.ForbiddenPeriods("D", frozenset("6"), weight=7), rules.Early("A", weight=1)]
    pair = build(EXAMS, {"A": "0 X", "B": "1 X", "C": "2 X", "D": "6 X"}, profile=OFFICE, constraints=wishes)
    found = counts(*pair)
    assert found["two_in_a_row"] == CriterionCount(students=2, exams=3, cases=3, points=60)
    assert found["two_in_a_day"] == CriterionCount(students=1, exams=2, cases=1, points=8)
    assert found["hardship"] == CriterionCount(students=1, exams=3, cases=1, points=50)
    assert found["wishes"] == CriterionCount(students=3, exams=1, cases=1, points=7)
    assert found["split"] == CriterionCount()


def test_days_and_departments():
    layout = Layout(*build(EXAMS, {"A": "0 X", "B": "1 X", "C": "4 X", "D": "6 X"}, profile=OFFICE))
    loads = [
        (one.exams, one.students, one.with_several, one.seats_needed, one.seats_open)
        for one in load_by_day(layout)
    ]
    assert loads == [(2, 3, 2, 5, 48), (1, 1, 0, 1, 24), (1, 3, 0, 3, 12)]
    assert [one.students for one in load_by_day(layout, "Science")] == [2, 1, 0]
    arts, science, rest = by_department(layout, [])
    assert (science.exams, science.students, science.candidates) == (2, 2, 3)
    assert (science.first_day, science.last_day) == (date(2027, 5, 10), date(2027, 5, 11))
    back_to_back = [one.counts["two_in_a_row"] for one in (arts, science, rest)]
    assert [(one.students, one.exams) for one in back_to_back] == [(2, 1), (2, 1), (0, 0)]


def test_a_change_is_cautioned_for_new_hardship_and_for_exams_brought_forward():
    before = build(EXAMS, {"A": "0 X", "B": "1 X", "C": "6 X", "D": "3 X"}, profile=OFFICE)
    after = build(EXAMS, {"A": "0 X", "B": "1 X", "C": "2 X", "D": "1 Y"}, profile=OFFICE)
    assert [one.message for one in cautions(before, after)] == [
        "This puts 1 student in hardship who was not before, with more than 2 exams in 24 hours.",
        "This brings 2 exams forward, for 4 students: C by 4 days (1 student), D by 6 hours (3 students).",
    ]
    assert cautions(after, before) == cautions(after, after) == cautions((after[0], {}), after) == []
    still_in_hardship = after[0], {**after[1], "C": Placement("3", after[1]["C"].rooms)}
    assert cautions(after, still_in_hardship) == []


@pytest.mark.parametrize(
    ("needs", "name"),
    [
        ({"extra_time_percent": 25}, "A (25% extra time)"),
        ({"extra_time_percent": 50, "separate_room": True}, "A (50% extra time, separate room)"),
        ({"features": frozenset({"lift (large)", "pc+desk"})}, "A (lift (large), pc+desk)"),
    ],
)
def test_a_sitting_has_a_name_that_leads_back_to_it(needs, name):
    sitting = accommodation_id(EXAMS[0], Person("p", **needs))
    assert paper_name(sitting) == name
    assert with_sittings_named(f"exam {sitting}, in ~/files") == f"exam {name}, in ~/files"
    assert paper_called(name, ["A", "A~special1", sitting]) == sitting


def test_a_change_is_cautioned_for_leaving_a_few_candidates_in_a_further_room():
    problem = small.problem_of([small.exam("A", 12, max_rooms=2)], 1, [Room("Hall", 20), Room("Lab", 20)])
    whole, halved, scattered = (
        (problem, small.timetable_of(problem, A=place))
        for place in ("1 Hall", "1 Hall:7 Lab:5", "1 Hall:8 Lab:4")
    )
    (caution,) = cautions(whole, scattered)
    assert (caution.kind, caution.exams, caution.in_brief) == ("scattered", ("A",), "1 exam scattered")
    assert caution.message == "This splits 1 exam over more rooms, with fewer than 5 candidates in one: A."
    assert cautions(whole, halved) == cautions(halved, scattered) == []
