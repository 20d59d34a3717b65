"""A sitting that proves not to have been held, after its student's needs have changed."""

from datetime import timedelta

import pytest

from examshift_engine import Person, Room, apply_changes
from examshift_engine.model.changes import PersonChanged, RoomClosed
from examshift_engine.model.clock import sat_papers
from tests.engine.small import MONDAY, days, exam, problem_of, timetable_of


@pytest.mark.parametrize("percent", [0, 50])
def test_the_student_is_not_counted_into_the_exam_that_was_sat(percent):
    rooms, people = [Room("Hall", 9), Room("Lab", 9)], [Person("x", extra_time_percent=25)]
    problem = problem_of([exam("A", also="x")], days(3), rooms, people=people)
    timetable, now = timetable_of(problem, **{"A": "1", "A~extra25": "1 Lab"}), MONDAY + timedelta(hours=5)
    changes = [PersonChanged(Person("x", extra_time_percent=percent)), RoomClosed("Lab", {"1"})]
    problem, timetable = apply_changes(problem, timetable, changes, now=now)
    assert problem.papers["A~extra25"].students == {"x"}
    assert set(sat_papers(problem, timetable, now)) == {"A"}
