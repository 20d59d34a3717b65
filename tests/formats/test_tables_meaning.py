"""The tables can state everything in the model."""

import pytest

from examshift_engine import Exam, Person, Placement, Room, Seating
from examshift_engine.model import constraints as rules

WED_AM, WED_PM, THU_AM = "2027-05-12T09:00", "2027-05-12T13:30", "2027-05-13T09:00"
SPLIT = {"rooms": "room,seats\nA,1\nB,5"}


def test_every_assumption_is_stated(office):
    read = office()
    assert {(exam.minutes, exam.max_rooms) for exam in read.problem.exams.values()} == {(90, 2)}
    for words in ("90 minutes (exam_minutes)", "2 rooms (max_rooms)", "(timezone)", "may share a room"):
        assert any(words in note for note in read.assumptions), words
    chosen = office(exam_minutes=45, max_rooms=0).problem
    assert {(exam.minutes, exam.max_rooms) for exam in chosen.exams.values()} == {(45, 0)}


def test_rooms_and_closures(office):
    problem = office(
        {
            "rooms": "Room,Capacity,Exam Capacity,Equipment,Campus,Penalty,Shared?,Unavailable\n"
            'Lab,90,40,"PC, ramp",North,5,No,13/05/2027\nOld,9,9,,,,,yes\nHall,9,9,pc,,,,',
            "closures": "room,date,from,to\nhall,12 May,13:00,14:00",
        }
    ).problem
    assert list(problem.rooms.values()) == [
        Room("Lab", 40, {"PC", "ramp"}, "North", 5, shared=False, closed_periods={THU_AM}),
        Room("Old", 9, closed=True),
        Room("Hall", 9, {"PC"}, closed_periods={WED_PM}),
    ]


def test_the_exam_list(office):
    problem = office(
        {
            "rooms": "room,seats,features\nHall,9,Lab",
            "exams": "Code,Name,Duration,Lecturer,Needs,Max rooms,Attendance,Release date,Due,Required room\n"
            'math1,"Sums, I",1:30,"T1, T2",lab,3,90%,13 May 2027,,\n'
            "PHYS1,,60,TBA,,0,0.5,,2027-05-12,\nHIST1,,,T3,,,,,,Hall\nHIST1,,,T4,,,,,,",
        }
    ).problem
    assert problem.exams["math1"] == Exam(
        "math1", 90, {"001", "002"}, "Sums, I", {"T1", "T2"}, {"Lab"}, 3, 0.9
    )
    assert problem.exams["PHYS1"] == Exam("PHYS1", 60, {"001", "003"}, max_rooms=0, attendance=0.5)
    assert problem.exams["HIST1"].staff == {"T3", "T4"}
    assert problem.constraints == (
        rules.AllowedPeriods("math1", {THU_AM}),
        rules.AllowedPeriods("PHYS1", {WED_AM, WED_PM}),
        rules.RequiredRooms("HIST1", {"Hall"}),
    )


def test_enrolments_in_unlisted_exams(office):
    exams = {"exams": "exam,length\nMATH1,60\nPHYS1,60"}
    assert list(office(exams, unlisted_exams="skip").problem.exams) == ["MATH1", "PHYS1"]
    assert office(exams, unlisted_exams="add").problem.exams["HIST1"].students == {"003"}


def test_one_sheet_may_hold_titles_lengths_and_needs_too(office):
    enrolments = "student,course,course title,duration,extra time\n1,M1,Sums,1:00,25%\n2,M1,Sums,1:00,"
    problem = office({"enrolments": enrolments}).problem
    assert (problem.exams["M1"].title, problem.exams["M1"].minutes) == ("Sums", 60)
    assert problem.people == {"1": Person("1", extra_time_percent=25)}


@pytest.mark.parametrize("cell", ["25%", "25", "0.25", "1.25", "x1.25", "15 min per hour", "yes"])
def test_extra_time(office, cell):
    people = f"Student ID,Name,Extra time,Own room\n1,Some Name,{cell},Y\n002,Other Name,,"
    assert office({"people": people}).problem.people == {
        "001": Person("001", extra_time_percent=25, separate_room=True)
    }


def test_extra_time_in_minutes_is_refused(faults):
    assert "share of the length" in faults({"people": "student,extra time (mins)\n001,30"})[0]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        (WED_PM, {WED_PM}),
        ("12/05/2027", {WED_AM, WED_PM}),
        ("5/12/2027 1:30 PM", {WED_PM}),
        ("May 13, 2027", {THU_AM}),
        ("2027-05-12 pm; Thursdays", {WED_PM, THU_AM}),
        ("Wed morning, 13 May", {WED_AM, THU_AM}),
        ("am", {WED_AM, THU_AM}),
        ("2027-05-12 13:30 to 2027-05-20", {WED_PM, THU_AM}),
        (f"{WED_AM}..{WED_PM}", {WED_AM, WED_PM}),
        ("12 May 11:00-14:00", {WED_AM, WED_PM}),
        ("all", {WED_AM, WED_PM, THU_AM}),
    ],
)
def test_ways_to_name_periods(office, cell, expected):
    assert (
        office({"people": f'person,unavailable\n001,"{cell}"'}).problem.people["001"].unavailable == expected
    )


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("after,MATH1,PHYS1,,,1,2", [rules.After("MATH1", "PHYS1", 1, 2)]),
        ("Before,MATH1,PHYS1", [rules.After("PHYS1", "MATH1")]),
        ("immediately after,MATH1,PHYS1", [rules.After("MATH1", "PHYS1", 0, 0)]),
        (
            "same time,MATH1 PHYS1 HIST1",
            [rules.SamePeriod("MATH1", "PHYS1"), rules.SamePeriod("PHYS1", "HIST1")],
        ),
        ("different_period,MATH1,HIST1", [rules.DifferentPeriod("MATH1", "HIST1")]),
        ("ROOM_EXCLUSIVE,MATH1", [rules.RoomExclusive("MATH1")]),
        ("pinned,MATH1;HIST1", [rules.Pinned("MATH1"), rules.Pinned("HIST1")]),
        ("allowed periods,MATH1,,am", [rules.AllowedPeriods("MATH1", {WED_AM, THU_AM})]),
        ("not on,MATH1,,13 May", [rules.ForbiddenPeriods("MATH1", {THU_AM})]),
        ("due,MATH1,,12 May", [rules.AllowedPeriods("MATH1", {WED_AM, WED_PM})]),
        (
            "required rooms,MATH1,,,Hall & Salle Émile",
            [rules.RequiredRooms("MATH1", {"Hall", "Salle Émile"})],
        ),
    ],
)
def test_constraints(office, row, expected):
    table = f"kind,exam,other,periods,rooms,min gap,max gap\n{row}"
    assert list(office({"constraints": table}).problem.constraints) == expected


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("after,MATH1,MATH1", "itself"),
        ("after,MATH1", "other: this is empty"),
        ("allowed,MATH1,,1 June 2027", "no period falls on"),
        ("release,MATH1,,1 June 2027", "no period falls on or after"),
        ("forbidden,MATH1,,someday", "is not a period"),
    ],
)
def test_constraints_that_make_no_sense(faults, row, message):
    [fault] = faults({"constraints": f"kind,exam,other,periods\n{row}"})
    assert fault.startswith("constraints.csv, row 2")
    assert message in fault


def test_settings_edit_a_profile_and_options_win(office, faults):
    settings = {"settings": "setting,value\nTime zone,Europe/Paris\ntwo in a row,99\nproximity,4; 2"}
    problem = office(settings).problem
    profile = problem.profile
    assert (problem.timezone, profile.two_in_a_row, profile.proximity, profile.split) == (
        "Europe/Paris",
        99,
        (4, 2),
        60,
    )
    chosen = office(settings, timezone="Asia/Tokyo", profile="toronto").problem
    assert (chosen.timezone, chosen.profile.name) == ("Asia/Tokyo", "toronto")
    assert "not an IANA time zone" in faults({"settings": "setting,value\ntimezone,Mars"})[0]


def test_special_sittings_and_their_places(office):
    read = office(
        {
            "sittings": "exam,student\nMATH1,002",
            "timetable": f"exam,period,room\nMATH1~special1,{THU_AM},Hall",
        }
    )
    assert read.problem.papers["MATH1~special1"].students == {"002"}
    assert read.timetable == {"MATH1~special1": Placement(THU_AM, (Seating("Hall", 1),))}


@pytest.mark.parametrize(
    "tables",
    [
        {"timetable": f"exam,period,start,room,seats\nMATH1,{WED_PM},,A,1\nMATH1,,{WED_PM},B,1\nHIST1,,,,"},
        {"published.csv": "Course,Date,Time,Venue\nMATH1,12/05/2027,1:30 PM,A & B"},
        {"timetable": "exam,date,session,rooms\nMATH1,12 May,PM,A; B"},
        {"exams": "exam,length,date,start,room\nMATH1,60,2027-05-12,13:30,A;B\nPHYS1,60\nHIST1,60"},
    ],
)
def test_an_existing_timetable(office, tables):
    assert office(SPLIT | tables).timetable == {
        "MATH1": Placement(WED_PM, (Seating("A", 1), Seating("B", 1)))
    }


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (f"MATH1,{WED_AM},{THU_AM},A", "correct or clear one"),
        (f"MATH1,{WED_AM},,A\nMATH1,{THU_AM},,B", "in another period on row 2"),
        ("MATH1,,2028-05-12 09:00,A", "no period starts at"),
        ("MATH1,,2027-05-12,A", "any of 2 periods"),
        (f"MATH1,{WED_AM},,Annex B", "there is no room 'Annex B'"),
    ],
)
def test_a_timetable_that_contradicts_itself(faults, rows, message):
    [fault] = faults(SPLIT | {"timetable": f"exam,period,start,room\n{rows}"})
    assert message in fault
