"""Who is a candidate: statuses, roles, the headings of record systems, and lists without headings."""

import json

import pytest

from examshift_engine import InputError, formats

SITTING = [("7001", "GEO110"), ("7002", "GEO110"), ("7003", "GEO110"), ("7001", "LAW220"), ("7004", "LAW220")]


def pairs_of(imported):
    return sorted((student, exam.id) for exam in imported.problem.exams.values() for student in exam.students)


def listing(headings, sits, *others):
    """The candidates with the last cells `sits`, then one more student for each of `others`."""
    rows = [f"{student},{exam},{sits}" for student, exam in SITTING]
    rows += [f"{8000 + number},LAW220,{other}" for number, other in enumerate(others)]
    return {"enrolments": "\n".join([headings, *rows])}


def question(office, tables, **options):
    with pytest.raises(InputError) as caught:
        office(tables, **options)
    [fault] = caught.value.faults
    return fault


@pytest.mark.parametrize(
    ("headings", "sits", "others"),
    [
        ("Student,Course,Status", "Enrolled", ["Waitlisted", "Dropped (refund)", "Not enrolled"]),
        (
            "Student,Course,Reg Status",
            "**Web Registered**",
            ["Drop/Delete", "Wait List", "Course Withdrawal"],
        ),
        ("SPRIDEN_ID,SFRSTCR_CRN,SFRSTCR_RSTS_CODE", "RW", ["DC", "WL", "WC"]),
        ("Banner ID,Course Reference Number,RSTS", "RE", ["DD"]),
        ("A.EMPLID,A.CLASS_NBR,A.STDNT_ENRL_STATUS", "E", ["D"]),
        ("Campus ID,Course,Status", "E", ["D", "W"]),
        ("SPR_CODE.SMO.CAMS,MOD_CODE.SMO.CAMS,Module status", "Current", ["Withdrawn"]),
        ("STU_CODE,MOD_CODE,Outcome", "Registered", ["Withdrawn"]),
        ("SIS User ID,SIS Course ID,type", "StudentEnrollment", ["TaEnrollment", "StudentViewEnrollment"]),
        ("user_id,course_id,enrollment_state", "active", ["deleted", "inactive", "rejected"]),
        ("idnumber,shortname,Role name", "Student", ["editingteacher", "Non-editing teacher", "Guest"]),
        ("Student,Course,Capacity in class", "Learner", ["Teaching Assistant", "Course Builder"]),
        ("Student,Course,Dropped?", "N", ["Y"]),
        ("Student,Course,Enrolled", "1", ["0"]),
        ("Student,Course,Drop date", "", ["2027-02-01"]),
        (
            "Student,Course,Student status,Course status",
            "Active,Enrolled",
            ["Withdrawn,Enrolled", "Active,Dropped"],
        ),
    ],
)
def test_only_candidates_are_enrolled(office, headings, sits, others):
    assert pairs_of(office(listing(headings, sits, *others))) == sorted(SITTING)


@pytest.mark.parametrize("heading", ["Fee status", "Visa status", "Previous status"])
def test_a_status_of_something_else_leaves_nobody_out(office, heading):
    assert ("8000", "LAW220") in pairs_of(office(listing(f"Student,Course,{heading}", "Active", "Withdrawn")))


def test_a_column_of_statuses_can_be_ignored(office):
    tables = listing("Student,Course,Reg Status", "RE", "DD")
    assert ("8000", "LAW220") in pairs_of(office(tables, columns={"enrolments": {"Reg Status": "ignore"}}))


def test_every_value_is_shown_with_its_reading(office):
    notes = office(
        listing("Student,Course,Status,Role", "RE,student", "DD,student", "RE,observer")
    ).assumptions
    assert any("'RE' included (5 rows); 'DD' left out (1 row)" in note for note in notes)
    assert any("'student' included (6 rows); 'observer' left out (1 row)" in note for note in notes)


@pytest.mark.parametrize(
    ("heading", "sits", "unknown", "option"),
    [
        ("Status", "RE", "AU", "statuses"),
        ("Status", "Enrolled", "Drop requested", "statuses"),
        ("Status", "Enrolled", "Enrolled from wait list", "statuses"),
        ("Status", "active", "completed", "statuses"),
        ("Status", "Enrolled", "D", "statuses"),
        ("Role", "student", "auditor", "roles"),
        ("Role", "student", "Student Assistant", "roles"),
    ],
)
def test_an_unknown_value_is_asked_about(office, heading, sits, unknown, option):
    tables = listing(f"Student,Course,{heading}", sits, unknown, unknown)
    fault = question(office, tables)
    params = fault.phrase["params"]
    assert (fault.row, fault.field) == (7, heading)
    assert (params["settled_by"], params["key"], params["answers"]) == (
        option,
        unknown,
        ["include", "exclude"],
    )
    assert len(pairs_of(office(tables, **{option: {unknown.lower(): "include"}}))) == len(SITTING) + 2
    assert pairs_of(office(tables, **{option: {unknown: "exclude"}})) == sorted(SITTING)


def test_a_status_that_everyone_has_is_a_candidates(office):
    assert pairs_of(office(listing("Student,Course,Status", "C"))) == sorted(SITTING)


def test_a_list_with_no_candidate_is_refused(office):
    assert question(office, listing("Student,Course,Status", "Dropped")).phrase["code"] == "no_candidates"


def test_each_moodle_course_has_its_own_role_and_status(office):
    text = (
        "username,course1,role1,enrolstatus1,course2,role2,enrolstatus2\n"
        "u1,GEO110,student,0,LAW220,editingteacher,0\nu2,GEO110,5,1,LAW220,student,\nu3,LAW220,,,,,"
    )
    assert pairs_of(office({"enrolments": text})) == [("u1", "GEO110"), ("u2", "LAW220"), ("u3", "LAW220")]


@pytest.mark.parametrize(
    ("heading", "rows", "sits"),
    [
        ("Section", ["RE,01", "DD,02"], True),
        ("Note", ["DD,", "RE,"], True),
        ("Status date", ["DD,14/02/2027", "RE,20/01/2027"], False),
        ("Status date", ["RE,2027-02-14", "DD,2027-01-20"], True),
    ],
)
def test_rows_that_disagree(office, heading, rows, sits):
    text = f"Student,Course,Status,{heading}\n2,GEO110,RE,\n" + "".join(f"1,GEO110,{row}\n" for row in rows)
    assert (("1", "GEO110") in pairs_of(office({"enrolments": text}))) == sits


def test_a_drop_after_an_enrolment_is_asked_about(office):
    tables = {"enrolments": "Student,Course,Status\n2,GEO110,RE\n1,GEO110,RE\n1,GEO110,DD"}
    assert question(office, tables).phrase["params"]["settled_by"] == "conflicting_rows"
    assert len(pairs_of(office(tables, conflicting_rows="last"))) == 1
    assert len(pairs_of(office(tables, conflicting_rows="enrolled"))) == 2


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("classes.txt", 'GEO110\n["7001", "7002", "7003"]\nLAW220\n["7001", "7004"]'),
        ("enrolments.csv", "GEO110\n7001\n7002\n7003\n\nLAW220\n7001\n7004"),
        ("enrolments.txt", "[GEO110]\n7001 7002\n7003\n[LAW220]\n7001;7004\n"),
        (
            "class lists.csv",
            "Spring lists\nCourse: GEO110 Rocks\nID,Name\n7001,Ann\n7002,Bo\n7003,Cy\nTotal,3\n"
            "Course: LAW220 Torts\nID,Name\n7001,Ann\n7004,Di\nTotal,2",
        ),
        ("enrolments.csv", "".join(f"{student};{exam}\n" for student, exam in SITTING)),
        ("dump.csv", "".join(f"{n},{exam},{student}\n" for n, (student, exam) in enumerate(SITTING, 1))),
        ("一覧.csv", "科目,学生,組\n" + "".join(f"{exam},{student},1\n" for student, exam in SITTING)),
        ("enrolments.csv", "7001,GEO110,LAW220\n7002,GEO110\n7003,GEO110\n7004,LAW220"),
        ("enrolments.csv", "GEO110,7001,7002,7003\nLAW220,7001,7004"),
        ("enrolments.csv", "GEO110: 7001, 7002, 7003\nLAW220: 7001, 7004"),
    ],
)
def test_lists_without_known_headings(office, name, text):
    assert pairs_of(office({"enrolments": None, name: text})) == sorted(SITTING)


@pytest.mark.parametrize("between", [",", "; ", " ", "\t"])
def test_a_row_of_exams_is_a_student(office, between):
    text = "GEO110|LAW220\nGEO110\nGEO110\nLAW220".replace("|", between)
    exams = office({"enrolments": None, "student choices.txt": text}).problem.exams
    assert {name: exam.students for name, exam in exams.items()} == {
        "GEO110": {"row1", "row2", "row3"},
        "LAW220": {"row1", "row4"},
    }


@pytest.mark.parametrize(
    "text",
    [
        "甲,乙\n7001,110\n7002,110\n7001,220\n7003,220",
        "GEO110,120,45\nLAW220,90,60\nART330,60,12",
        "GEO110\n7001,Ann,Dropped\n7002,Bo,\nLAW220\n7001,Ann,",
    ],
)
def test_columns_that_the_values_do_not_settle_are_asked_about(office, text):
    with pytest.raises(InputError) as caught:
        office({"enrolments": None, "export.csv": text})
    assert any(
        fault.source == "export.csv" and fault.phrase["code"] == "unnamed_columns"
        for fault in caught.value.faults
    )


@pytest.mark.parametrize(
    "folder",
    [
        *("class-list-blocks", "dropped-status-codes", "lms-non-student-roles", "moodle-upload-users"),
        *("peoplesoft-export", "row-of-courses-no-id", "system-column-names", "unrecognised-enrolment-file"),
    ],
)
def test_lists_shaped_like_real_ones(data, folder):
    path = data / "as-they-come" / folder
    expected, pairs = (
        json.loads((path / "expected.json").read_text()),
        pairs_of(formats.parse_problem(formats.load_files(path))),
    )
    found = (len({student for student, _ in pairs}), len({exam for _, exam in pairs}), len(pairs))
    assert found == (expected["students"], expected["exams"], expected["enrolments"])


@pytest.mark.parametrize("third", ["", ",ART330"])
def test_another_mark_among_ticks_is_named(office, third):
    tables = {"enrolments": f"Student,GEO110,LAW220{third}\n1,x,AU\n2,,x\n3,x,0"}
    fault = question(office, tables)
    assert (fault.row, fault.field, fault.phrase["params"]["key"]) == (2, "LAW220", "AU")
    found = office(tables, statuses={"au": "exclude"})
    assert pairs_of(found) == [("1", "GEO110"), ("2", "LAW220"), ("3", "GEO110")]
