"""Whatever in a timetable could say when or where an exam is gets read or asked about, and not dropped."""

from datetime import datetime

import pytest

from examshift_engine import InputError, apply_changes, check, formats
from examshift_engine.model.constraints import SamePeriod
from examshift_engine.model.entities import Window

ROOMS = "Room,Seats\nEast Hall,40\nGym,20\nLab 2,20\n"
ENROLMENTS = "Student,Module\nu1,GEO110\nu2,ENV110\n"


def read(text, name="june.csv", beside=None, **options):
    files = {name: text} | {f"{kind}.csv": one for kind, one in (beside or {}).items()}
    return formats.parse_problem(
        {n: one.encode() for n, one in files.items()}, formats.ReadOptions(**options)
    )


def shown(problem, timetable):
    return {
        paper: f"{problem.periods[at.period].start:%d %H:%M} {problem.papers[paper].minutes} "
        + "+".join(one.room for one in at.rooms)
        for paper, at in timetable.items()
    }


def geo(text, **options):
    imported = read(text, **options)
    return shown(imported.problem, imported.timetable)["GEO110"].strip()


def asked(text, **options):
    with pytest.raises(InputError) as caught:
        read(text, **options)
    phrase = caught.value.faults[0].phrase
    return phrase["code"], phrase["params"]["answers"]


def push(state, text):
    changes = formats.parse_changes("new.csv", text.encode(), state[0], formats.ReadOptions(), state[1])
    return changes, apply_changes(*state, changes.changes)


def row(headings, cells):
    return f"Module,Date,{headings}\nGEO110,2028-06-13,{cells}\n"


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("Time,Examination time", "10:00-10:50,13:00-16:00", "13 13:00 180"),
        ("Start,End,Final begins,Final finish", "10:00,10:50,08:00,09:30", "13 08:00 90"),
        ("Start,End,Exam begins", "10:00,10:50,08:00", "13 08:00 120"),
        ("Time,Exam begins", "10:00,11:00", "13 11:00 120"),
        ("Start,New time", "10:00,11:00", "13 11:00 120"),
        ("Start,End,New date", "2028-06-13 09:00,2028-06-13 10:00,2028-06-16", "16 09:00 60"),
        ("Time,Exam begins,End", "08:45,09:00,10:00", "13 09:00 60"),
        ("Start,am/pm,End", "7:30,p.m.,10:00", "13 19:30 150"),
        ("Start,am/pm,End", "6:30,AM,8:00", "13 06:30 90"),
        ("Start,End,am/pm", "10:00,1:00,PM", "13 10:00 180"),
        ("Session,Start", "Evening,8:00", "13 20:00 120"),
        ("Part of day,Start", "Evening,7:15", "13 19:15 120"),
        ("Time", "8h-11h", "13 08:00 180"),
        ("Start,Hall A,Hall B", "09:00,Gym,Annex", "13 09:00 120 Gym+Annex"),
        ("Start,Room,Additional room", "09:00,Gym,Annex", "13 09:00 120 Gym+Annex"),
        ("Start,Place of exam", "09:00,Annex", "13 09:00 120 Annex"),
        ("Start,Paper length", "09:00,90", "13 09:00 90"),
        ("Start,Room", '09:00,"Annex, Floor 3"', "13 09:00 120 Annex Floor 3"),
        ("Start,End,Room,New time,New room", "09:00,10:30,Gym,14:00,Annex", "13 14:00 90 Annex"),
        ("Day,Start,Rescheduled date", "Tue,09:00,2028-06-16", "16 09:00 120"),
        ("Start,Room,Rescheduled date,New room", "09:00,Gym,,", "13 09:00 120 Gym"),
    ],
)
def test_a_column_that_says_when_or_where_is_read(headings, cells, expected):
    assert geo(row(headings, cells)) == expected


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Doors open,Reading time,Last updated", "08:30,15 mins,2028-06-10"),
        ("Resit date,Original date,Census", "2028-06-20,2028-06-12,2028-02-01"),
        ("Room type,Room name,Teaching room,Rooms booked,Own room", "Flat,Old gym,B2,1,No"),
        ("Fee,Credit hours,Local start,Class time", "12.50,3 hours,9:00 AM,11:00"),
    ],
)
def test_harmless_columns_raise_no_question(headings, cells):
    assert geo(row(f"Start,Room,{headings}", f"09:00,Gym,{cells}")) == "13 09:00 120 Gym"


@pytest.mark.parametrize(
    ("heading", "cell", "first", "field", "expected"),
    [
        ("Writing starts", "09:20", "#3", "start", "13 09:20 120 Gym"),
        ("Sat on", "2028-06-15", "#2", "date", "15 09:00 120 Gym"),
        ("Revised date", "2028-06-01", "#2", "date", "01 09:00 120 Gym"),
        ("Exam time", "2:00", "#3", "start", "13 14:00 120 Gym"),
        ("Exam room 1", "Annex", "#4", "room", "13 09:00 120 Annex"),
        ("Allotted room", "Annex", "#4", "room", "13 09:00 120 Annex"),
    ],
)
def test_a_rival_is_asked_about_and_either_answer_settles_it(heading, cell, first, field, expected):
    text = row(f"Start,Room,{heading}", f"09:00,Gym,{cell}")
    assert asked(text) == ("rival_columns", [first, "#5"])
    assert geo(text, columns={"june.csv": {"#5": field}}) == expected
    for choice in ({first: field}, {"#5": "ignore"}):
        assert geo(text, columns={"june.csv": choice}) == "13 09:00 120 Gym"


def test_seven_o_clock_is_settled_by_the_other_rows_or_asked_about():
    text = row("Start", "7:00")
    assert asked(text + "LAW220,2028-06-14,2:00\n")[0] == "half_day_unknown"
    assert geo(text + "LAW220,2028-06-13,2:00\n") == "13 07:00 120"
    assert geo(text + "LAW220,2028-06-14,14:00\n") == "13 07:00 120"
    assert geo("Module,Date,Start\nLAW220,2028-06-13,2:00\nGEO110,2028-06-13,7:00\n") == "13 19:00 120"
    assert geo(text, beside={"periods": "Date,Start,End\n2028-06-13,19:00,22:00\n"}) == "13 19:00 120"


@pytest.mark.parametrize(
    "text",
    [
        row("Start,Length,Room", '09:00,90,"East Hall, 2nd floor"'),
        "Module,Date,Time\nEast Hall\nGEO110,2028-06-13,09:00-10:30\nGym\nENV110,2028-06-14,09:00-10:30\n",
        "Date,09:00,14:00\n2028-06-13,GEO110 Rocks (90 mins) East Hall,ENV110 Soil (1 hr) Gym\n",
        "GEO110,2028-06-13,09:00,90,East Hall,7\nENV110,2028-06-14,09:00,120,Gym,9\n",
        "Module,Time,Rm\nWeek 1: 13 June 2028 (cont.)\nGEO110,09:00-10:30,East Hall\n",
    ],
)
def test_rooms_and_lengths_are_found_wherever_they_are(text):
    imported = read(text, beside={"rooms": ROOMS, "enrolments": ENROLMENTS})
    assert shown(imported.problem, imported.timetable)["GEO110"] == "13 09:00 90 East Hall"
    assert imported.problem.exams.keys() == {"GEO110", "ENV110"}
    assert len(imported.problem.rooms) == 3
    assert not any("head count" in note for note in imported.assumptions)


@pytest.mark.parametrize(
    "text",
    [
        "Module,Date,Start\nGEO110 Rocks (cross-listed as ENV110),2028-06-13,09:00\n",
        row("Start,X-listed", "09:00,ENV110"),
    ],
)
def test_a_cross_listed_partner_is_placed_too(text):
    imported = read(text, beside={"enrolments": ENROLMENTS})
    assert imported.timetable["GEO110"].period == imported.timetable["ENV110"].period
    assert list(imported.problem.constraints) == [SamePeriod("GEO110", "ENV110")]


def test_a_file_may_pair_exams_that_run_together():
    beside = {"enrolments": ENROLMENTS, "common papers": "Paper,Same time as\nGEO110,ENV110\n"}
    assert list(read(row("Start", "09:00"), beside=beside).problem.constraints) == [
        SamePeriod("GEO110", "ENV110")
    ]


def test_lengths_by_the_clock_and_in_days():
    assert geo(row("Start,Duration", "09:00,1.30") + "LAW220,2028-06-14,09:00,2.15\n") == "13 09:00 90"
    window = Window(datetime(2028, 6, 13, 9), datetime(2028, 6, 16, 9))
    for text in (row("Start,Duration", "09:00,72 hours"), row("Start,End", "09:00,09:00 on 16 June")):
        assert read(text + "LAW220,2028-06-14,09:00,\n").problem.exams["GEO110"].window == window
    with pytest.raises(InputError, match="take-home"):
        read(row("Start,Duration,Room", "09:00,72 hours,Gym"))


@pytest.mark.parametrize(("day", "year"), [("12 Dec", 2027), ("13 June", 2028), ("28 Aug", None)])
def test_an_academic_year_gives_the_year_except_in_late_summer(day, year):
    text, name = f"Module,Date,Time\nGEO110,{day},0930\n", "Exams 2027-28.csv"
    if year:
        assert read(text, name).problem.period_list[0].start.year == year
    else:
        assert asked(text, name=name)[0] == "year_unknown"


def personal(**others):
    times = dict.fromkeys(("u1", "u2", "u3"), "2028-06-13,09:00,11:00,Gym") | others
    rows = "".join(f"{student},GEO110,{when}\n" for student, when in times.items())
    return f"Student,Module,Date,Start,End,Room\n{rows}u1,LAW220,2028-06-14,09:00,11:00,Gym\n"


def sittings(state):
    places = shown(*state)
    return {places[one.id]: set(one.students) for one in state[0].special_sittings.values()}


def test_a_student_at_another_time_has_a_special_sitting_which_revisions_follow():
    first = personal(u3="2028-06-13,14:00,16:00,Annex")
    imported = read(first)
    state = imported.problem, imported.timetable
    assert shown(*state)["GEO110"] == "13 09:00 120 Gym"
    assert sittings(state) == {"13 14:00 120 Annex": {"u3"}}
    assert not check(*state).violations
    assert not push(state, first)[0].changes
    _, state = push(state, personal(u2="2028-06-15,14:00,16:00,Annex", u9="2028-06-15,14:00,16:00,Annex"))
    assert sittings(state) == {"15 14:00 120 Annex": {"u2", "u9"}}
    assert not check(*state).violations
    assert not sittings(push(state, personal(u9="2028-06-13,09:00,11:00,Gym"))[1])


def test_a_student_at_two_times_is_still_a_question():
    assert asked(personal() + "u1,GEO110,2028-06-16,09:00,11:00,Gym\n")[0] == "exam_repeated"


def test_a_revision_follows_revised_columns_and_counts_a_first_room_apart():
    other = "LAW220,2028-06-14,09:00,"
    imported = read(row("Start,Room", "09:00,Gym") + other + "TBA\n")
    revised = row("Start,Room,Amended date", "09:00,Gym,2028-06-15") + other + "Gym,\n"
    changes, state = push((imported.problem, imported.timetable), revised)
    assert shown(*state) == {"GEO110": "15 09:00 120 Gym", "LAW220": "14 09:00 120 Gym"}
    assert any("1 exam moved, 1 given a room, 0 added" in note for note in changes.assumptions)
    assert not any("nothing was taken" in note for note in changes.assumptions)


def test_a_revised_date_may_be_still_to_come():
    imported = read(row("Start,New date", "09:00,TBA") + "LAW220,2028-06-14,09:00,\n")
    assert imported.timetable.keys() == {"LAW220"}


def test_a_length_column_does_not_make_the_timetable_a_list_of_all_exams():
    imported = read(row("Start,Duration", "09:00,90"), beside={"enrolments": ENROLMENTS})
    assert imported.problem.exams.keys() - imported.timetable.keys() == {"ENV110"}
