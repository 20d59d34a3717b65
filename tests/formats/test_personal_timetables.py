from dataclasses import replace
from datetime import UTC, datetime

from examshift_engine import Placement, Seating, apply_changes, formats, generate
from examshift_engine.formats.personal_timetables import CalendarWriter, PersonalTimetables, people_of
from examshift_engine.model.changes import PeriodClosed


def test_everyones_calendar_is_that_which_they_would_get_alone():
    problem = generate.university(exams=20, students=150)
    periods, room = list(problem.periods), next(iter(problem.rooms))
    placed = {
        name: Placement(periods[place % len(periods)], (Seating(room, paper.seats),))
        for place, (name, paper) in enumerate(problem.papers.items())
        if place % 7
    }
    problem, placed = apply_changes(problem, placed, [PeriodClosed(periods[1])])
    everyone, seen = PersonalTimetables(problem, placed, None), set()
    writer = CalendarWriter("Zoë's, all")
    for role, people in people_of(problem).items():
        for person in people:
            alone = formats.calendar_entries(problem, placed, role, person, namespace="n")
            assert set(everyone.calendar_of(person, "n")) == set(alone)
            stamped = [replace(entry, stamp=datetime(2027, 1, 1, tzinfo=UTC)) for entry in alone]
            assert writer.write(stamped) == formats.write_calendar(stamped, name="Zoë's, all")
            seen |= {(role, entry.cancelled) for entry in alone}
    assert len(seen) == 4
