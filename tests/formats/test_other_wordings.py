"""The same tables, as other universities and record systems word them."""

import pytest

from examshift_engine import InputError, formats

PAIRS = [("1", "GEO", "110"), ("1", "ART", "205"), ("2", "GEO", "110"), ("3", "ART", "205")]
SITTING = {"GEO110": {"1", "2"}, "ART205": {"1", "3"}}
ALONE = {"enrolments": None, "rooms": None, "periods": None}


def sitting(found):
    return {exam.id.replace(" ", ""): set(exam.students) for exam in found.problem.exams.values()}


def enrolments(headings, row, *more):
    return {"enrolments": "\n".join([headings, *(row.format(*pair) for pair in PAIRS), *more])}


def rooms_of(found, exam):
    return [seating.room for seating in found.timetable[exam].rooms]


@pytest.mark.parametrize(
    "headings",
    [
        "A.EMPLID,C.SUBJECT,C.CATALOG_NBR",
        "SPRIDEN_ID,SCBCRSE_SUBJ_CODE,SCBCRSE_CRSE_NUMB",
        "Student,Dept,Course No",
    ],
)
def test_a_code_in_two_columns(office, headings):
    assert sitting(office(enrolments(headings, "{},{},{}"))) == SITTING


def test_a_students_own_department_is_no_part_of_the_code(office):
    found = office({"enrolments": "Student,Dept,Course No\n1,GEO,110\n1,GEO,205\n2,ART,310"})
    assert sitting(found) == {"110": {"1"}, "205": {"1"}, "310": {"2"}}


@pytest.mark.parametrize(("heading", "subjects"), [("Subject", ("Art", "Music")), ("Dept", ("ART", "MUS"))])
def test_subjects_that_share_a_number_far_down_a_sorted_file(office, heading, subjects):
    rows = [f"s{student},{subject},101" for subject in subjects for student in range(4500)]
    found = office({"enrolments": "\n".join([f"Student,{heading},Course Number", *rows])})
    assert set(sitting(found)) == {f"{subject}101" for subject in subjects}


@pytest.mark.parametrize(
    ("headings", "sits", "leaves"),
    [
        ("EXTERNAL_PERSON_KEY,EXTERNAL_COURSE_KEY,ROW_STATUS", "enabled", "disabled"),
        ("EXTERNAL_PERSON_KEY,EXTERNAL_COURSE_KEY,AVAILABLE_IND", "Y", "N"),
        ("Org Defined ID,Org Unit Code,Role Name", "Learner", "Instructor"),
        ("Student,Course,Status", "Enrolled", "Dropped (no refund)"),
        ("Student,Course,Status", "Enrolled", "Discontinued"),
    ],
)
def test_who_is_a_candidate(office, headings, sits, leaves):
    assert sitting(office(enrolments(headings, "{},{}{}," + sits, f"9,GEO110,{leaves}"))) == SITTING


def test_a_withdrawal_that_only_the_reason_shows_is_asked_about(faults):
    tables = enrolments("Student,Course,Status,Reason", "{},{}{},Enrolled,ENRL", "9,GEO110,Enrolled,WDRW")
    assert "'WDRW'=exclude" in faults(tables)[0]


def test_a_list_for_each_class(office):
    lists = {
        "GEO110.csv": "Student No,Name,Status\n1,Ana,Enrolled\n2,Bo,Enrolled\n9,Cy,Dropped",
        "ART205 class list.csv": "Student No,Name\n1,Ana\n3,Di",
    }
    assert sitting(office({"enrolments": None, **lists})) == SITTING


@pytest.mark.parametrize(
    "names", [("BSC2026", "BSC2027"), ("GEO110", "ART205", "Pottery"), ("GEO110", "ART205 absent")]
)
def test_lists_whose_names_may_be_no_exams(office, names):
    with pytest.raises(InputError):
        office({"enrolments": None} | {f"{name}.csv": "Student No,Name\n1,Ana\n3,Di" for name in names})


def test_numbered_courses_with_no_student(office):
    found = office({"enrolments": "Paper 1,Paper 2\nGEO110,ART205\nGEO110,\nART205,"})
    assert sitting(found) == {"GEO110": {"row2", "row3"}, "ART205": {"row2", "row4"}}


@pytest.mark.parametrize(
    "rooms",
    ["Room,Floor,Maximum occupancy\nGym,2,80", "Room,Capacity,Test capacity\nGym,160,80"],
)
def test_seats(office, rooms):
    assert office({"rooms": rooms}).problem.rooms["Gym"].seats == 80


@pytest.mark.parametrize("rooms", ["Room,Wheelchair places\nGym,2", "Room,Fixed seats,Loose seats\nGym,2,80"])
def test_seats_in_doubt(faults, rooms):
    assert "no column gives the seats" in faults({"rooms": rooms})[0]


@pytest.mark.parametrize(
    "table",
    [
        {"joint.csv": "Exam,Should be sat with\nMATH1,HIST1"},
        {"common finals.csv": "Set,Exam\nA,MATH1\nA,HIST1"},
    ],
)
def test_exams_held_together(office, table):
    assert len(office(table).problem.constraints) == 1


def test_hours_that_are_times(office):
    found = office({"periods": "Date,Hours\n2027-05-12,9-11\n2027-05-12,1:30-4:30"})
    assert [(one.start.hour, one.minutes) for one in found.problem.periods.values()] == [(9, 120), (13, 180)]


def test_abbreviated_dates_and_times_in_the_enrolments(office):
    rows = "1,GEO110,2027-05-12,09:00\n1,ART205,2027-05-13,09:00"
    assert len(office({"enrolments": f"Student,Course,EXAM_DT,EXAM_TM\n{rows}"}).timetable) == 2


@pytest.mark.parametrize(
    ("cell", "rooms"),
    [("C3/21", ["C3/21"]), ("Arts 1/05", ["Arts 1/05"]), ("LT 9/10", ["LT 9", "LT 10"])],
)
def test_a_slash_in_a_room(office, cell, rooms):
    found = office(ALONE | {"timetable": f"Exam,Date,Start,Room\nGEO110,2027-05-12,09:00,{cell}"})
    assert rooms_of(found, "GEO110") == rooms


def test_a_centre_and_its_registered_candidates():
    table = b"Exam,Date,Start,Examination Centre,No. Regd\nGEO110,2027-05-12,09:00,Town Campus,64"
    found = formats.parse_problem({"timetable.csv": table}, formats.ReadOptions())
    assert rooms_of(found, "GEO110") == ["Town Campus"]
    assert found.problem.exams["GEO110"].head_count == 64


@pytest.mark.parametrize(
    ("heading", "cell", "rooms"),
    [
        ("Held in", "Old Gym", ["Old Gym"]),
        ("Building", "Sports Hall", ["Sports Hall"]),
        ("Auditorium", "K2", ["K2"]),
        ("Campus", "North", []),
        ("Office", "Room 12", []),
    ],
)
def test_a_room_under_another_heading(office, heading, cell, rooms):
    found = office(ALONE | {"timetable": f"Exam,Date,Start,{heading}\nGEO110,2027-05-12,09:00,{cell}"})
    assert rooms_of(found, "GEO110") == rooms


def test_the_enrolments_may_call_an_exam_an_assessment(office):
    rows = "1,GEO110,2027-05-12,09:00\n1,ART205,2027-05-13,09:00"
    found = office({"enrolments": f"Student,Course,Assessment date,Assessment time\n{rows}"})
    assert len(found.timetable) == 2


def test_groups_that_are_not_understood_are_asked_about(faults):
    assert "no column gives the group" in faults({"concurrent.csv": "Exam,Tag\nMATH1,A\nHIST1,A"})[0]


def test_a_list_named_after_an_exam_is_not_passed_over(faults):
    tables = {
        "timetable": "Exam,Date,Start\nGEO110,2027-05-12,09:00",
        "GEO110 Rocks.csv": "Student No,Name\n1,Ana\n2,Bo",
    }
    assert "If it is the enrolments" in faults(ALONE | tables)[0]
