"""Feeds that run night after night: lists with statuses, stale rows, rejects, and OneRoster."""

import gzip
import io
import zipfile
from datetime import datetime

import pytest

from examshift_engine import Exam, InputError, Period, Problem, apply_changes, formats
from examshift_engine.formats import limits
from examshift_engine.model.changes import StudentEnrolled, StudentWithdrawn

EXAMS = ("GEO110", "LAW220", "ART330")
EVERYONE = [(f"s{number}", exam) for exam in EXAMS for number in range(30)]
PROBLEM = Problem.of(
    exams=[Exam(exam, 60, frozenset(s for s, e in EVERYONE if e == exam), max_rooms=0) for exam in EXAMS],
    periods=[Period(str(day), datetime(2027, 5, day, 9), 120) for day in (10, 20)],
)


def read(content, name="nightly.csv", problem=PROBLEM, **options):
    data = content.encode() if isinstance(content, str) else content
    return formats.parse_changes(name, data, problem, formats.ReadOptions(**options))


def table(headings, rows):
    return "\n".join([headings, *(",".join(row) for row in rows)])


@pytest.mark.parametrize(
    ("heading", "sits", "left"),
    [("Status", "Enrolled", "Dropped"), ("RSTS_CODE", "RW", "DD"), ("STDNT_ENRL_STATUS", "E", "D")],
)
def test_a_full_list_with_statuses_on_two_nights(heading, sits, left):
    rows = [(*pair, sits) for pair in EVERYONE[2:]] + [(*EVERYONE[1], left), ("new", "ART330", sits)]
    text = table(f"Student,Course,{heading}", [*rows, ("long gone", "OLD100", left)])
    first = read(text).changes
    assert first == (
        StudentWithdrawn("s0", "GEO110"),
        StudentWithdrawn("s1", "GEO110"),
        StudentEnrolled("new", "ART330"),
    )
    assert read(text, problem=apply_changes(PROBLEM, {}, first)[0]).changes == ()


def test_a_few_rows_with_statuses_leave_the_others_alone():
    rows = [("s1", "GEO110", "Dropped"), ("new", "ART330", "Enrolled"), ("s2", "GEO110", "Enrolled")]
    text = table("Student,Course,Status", [*rows, ("s3", "LAW220", "Enrolled"), ("s3", "LAW220", "Dropped")])
    first = read(text).changes
    assert first == (
        StudentWithdrawn("s1", "GEO110"),
        StudentEnrolled("new", "ART330"),
        StudentWithdrawn("s3", "LAW220"),
    )
    assert read(text, problem=apply_changes(PROBLEM, {}, first)[0]).changes == ()


def test_a_stale_drop_is_a_note():
    found = read("action,student,exam\ndrop,nobody,GEO110\nadd,new,GEO110\ndrop,s1,OLD100")
    assert found.changes == (StudentEnrolled("new", "GEO110"),)
    assert any(
        "2 drops" in note and "row 2, 'nobody'" in note and "OLD100" in note for note in found.assumptions
    )


@pytest.mark.parametrize(
    ("name", "headings", "last"),
    [
        ("nightly.csv", "student,exam,action", "drop"),
        ("nightly.csv", "student,exam,status", "withdrawn"),
        ("drops.csv", "student,exam,note", ""),
        ("enrollments.csv", "userSourcedId,classSourcedId,status", "tobedeleted"),
    ],
)
def test_mass_withdrawals_need_confirming_in_any_table(name, headings, last):
    text = table(headings, [(*pair, last) for pair in EVERYONE[:10]])
    with pytest.raises(formats.ConfirmationNeeded, match="10 of the 90"):
        read(text, name)
    assert len(read(text, name, confirm_withdrawals=True).changes) == 10
    assert len(read(text.rpartition("\n")[0], name).changes) == 9


def test_every_reject_is_returned():
    rows = [("add", f"n{number}", "NOPE" if number % 2 else "GEO110") for number in range(200)]
    text = table(
        "action,student,exams", [*rows, ("add", "half", "GEO110; NOPE"), ("explode", "s1", "GEO110")]
    )
    with pytest.raises(InputError):
        read(text)
    found = read(text, partial=True)
    assert found.changes == tuple(StudentEnrolled(f"n{number}", "GEO110") for number in range(0, 200, 2))
    assert [fault.row for fault in found.rejects] == [*range(3, 202, 2), 202, 203]


@pytest.mark.parametrize(
    "row", ["s0,GEO11O,RE", "s0,GEO110,AU", "#REF!,GEO110,RE", "s0,GEO110,RE,extra", "s0,,RE"]
)
def test_a_rejected_row_of_a_full_list_withdraws_nobody(row):
    text = table("Student,Course,Status", [(*pair, "RE") for pair in EVERYONE[1:-1]]) + f"\n{row}"
    found = read(text, partial=True)
    assert found.changes == (StudentWithdrawn(*EVERYONE[-1]),)
    assert [fault.row for fault in found.rejects] == [90]


def test_a_change_that_does_not_apply_is_a_reject():
    text = "action,student,exam\ncancel exam,,GEO110\nadd,new,GEO110\nadd,new,LAW220"
    found = formats.applicable(read(text, partial=True), PROBLEM, {})
    assert [change.type for change in found.changes] == ["exam_cancelled", "student_enrolled"]
    assert [(fault.source, fault.row) for fault in found.rejects] == [("nightly.csv", 3)]


def test_a_broken_line_of_json_is_a_reject():
    good = '{"type": "student_enrolled", "student": "new", "exam": "GEO110"}'
    found = read(f'{good}\n{{"type": "stud\n{{"type": "student_enrolled"}}\n{good}', "a.jsonl", partial=True)
    assert len(found.changes) == 2
    assert [(fault.row, fault.field) for fault in found.rejects] == [
        (2, "event"),
        (3, "student"),
        (3, "exam"),
    ]


ROSTER = "sourcedId,status,dateLastModified,classSourcedId,schoolSourcedId,userSourcedId,role,primary"
ROSTER += ",beginDate,endDate"


def record(student, exam, status="", modified="", role="student", begins="", ends="", key="e"):
    return (key, status, modified, exam, "school", student, role, "", begins, ends)


def zipped(parts):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return out.getvalue()


def manifest(mode):
    return f"propertyName,value\nmanifest.version,1.0\noneroster.version,1.1\nfile.enrollments,{mode}\n"


@pytest.mark.parametrize("step", [1, -1])
def test_the_newest_record_wins(step):
    rows = [
        record("s1", "GEO110", "tobedeleted", "2027-05-01T10:00:00.000Z"),
        record("s1", "GEO110", "active", "2027-05-01T11:00:00+02:00"),
        record("s2", "GEO110", "tobedeleted", "2027-04-01T10:00:00Z"),
        record("s2", "GEO110", "active", "2027-04-02T10:00:00Z"),
        record("s3", "GEO110", "tobedeleted", "2027-04-02T10:00:00Z", key="old"),
        record("s3", "GEO110", "active", "2027-04-02T10:00:00Z", key="new"),
    ]
    assert read(table(ROSTER, rows[::step])).changes == (StudentWithdrawn("s1", "GEO110"),)


def test_an_enrolment_must_last_into_the_season():
    now = "2027-05-01T10:00:00Z"
    rows = [
        record("s1", "GEO110", "active", now, ends="2027-04-30"),
        record("early", "LAW220", "active", now, ends="2027-01-15"),
        record("late", "ART330", "active", now, begins="2027-09-01"),
        record("new", "ART330", "active", now, begins="2027-01-10", ends="2027-05-11"),
        record("guest", "ART330", "active", now, role="ext:observer"),
    ]
    assert read(table(ROSTER, rows)).changes == (
        StudentWithdrawn("s1", "GEO110"),
        StudentEnrolled("new", "ART330"),
    )


def test_the_end_of_teaching_is_asked_about():
    rows = [record(*pair, ends="2027-05-01") for pair in EVERYONE[1:]] + [
        record(*EVERYONE[0], ends="2027-04-20")
    ]
    with pytest.raises(InputError) as caught:
        read(table(ROSTER, rows))
    [fault] = caught.value.faults
    assert (fault.field, fault.phrase["params"]["answers"]) == ("endDate", ["2027-05-01", "2027-05-10"])
    assert read(table(ROSTER, rows), teaching_ends="2027-05-01").changes == (StudentWithdrawn(*EVERYONE[0]),)
    assert len(read(table(ROSTER, rows), teaching_ends="2027-05-10", confirm_withdrawals=True).changes) == 90


def test_a_bulk_file_may_name_classes_with_no_exam():
    rows = [record(*pair) for pair in [*EVERYONE[1:], ("s1", "CHOIR")]]
    assert read(table(ROSTER, rows)).changes == (StudentWithdrawn(*EVERYONE[0]),)


@pytest.mark.parametrize(("mode", "gone"), [("bulk", EVERYONE[:1]), ("delta", []), ("absent", [])])
def test_the_manifest_says_whether_the_list_is_whole(mode, gone):
    rows = [record(*pair, "active") for pair in EVERYONE[1:]]
    data = zipped({"set/manifest.csv": manifest(mode), "set/enrollments.csv": table(ROSTER, rows)})
    assert read(data, "roster.zip").changes == tuple(StudentWithdrawn(*pair) for pair in gone)


def roster_with_keys(pairs):
    return {
        "manifest.csv": manifest("bulk"),
        "enrollments.csv": table(ROSTER, [record(f"u-{student}", f"k-{exam}") for student, exam in pairs]),
        "classes.csv": table(
            "sourcedId,title,courseSourcedId,classCode", [(f"k-{e}", e, f"c-{e}", "01") for e in EXAMS]
        ),
        "courses.csv": table(
            "sourcedId,title,courseCode", [(f"c-{exam}", "A course", exam) for exam in EXAMS]
        ),
        "users.csv": table(
            "sourcedId,identifier,familyName", [(f"u-s{n}", f"s{n}", "Name") for n in range(30)]
        ),
        "academicSessions.csv": "sourcedId,title,startDate,endDate\nt1,Spring,2027-01-10,2027-06-01",
    }


def test_the_senders_keys_are_turned_into_the_timetables_ids():
    assert read(zipped(roster_with_keys(EVERYONE[1:])), "stdin").changes == (StudentWithdrawn(*EVERYONE[0]),)


def test_a_roster_gives_the_enrolments_of_an_import(office):
    files = roster_with_keys(EVERYONE)
    files["enrollments.csv"] += "\n" + ",".join(record("u-gone", "k-GEO110", ends="2027-02-01"))
    exams = office(
        {"enrolments": None, "exams": "exam,minutes\nGEO110,60", "roster.zip": zipped(files)}
    ).problem.exams
    assert {name: len(exam.students) for name, exam in exams.items()} == {"GEO110": 30}


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: zipped({"manifest.csv": manifest("bulk")}), "enrollments.csv, which is not there"),
        (lambda: zipped({"a.csv": "student,exam"})[:-9], "damaged"),
        (lambda: zipped({"a.png": ""}), "holds no CSV"),
        (lambda: zipped({"a/b.csv": "", "c/b.csv": ""}), "two of the files"),
        (lambda: zipped({f"{number}.csv": "" for number in range(101)}), "limit of 100"),
        (lambda: zipped({"a.csv": bytes(limits.MAX_BYTES + 1)}), "unpacked.*128 MiB"),
        (lambda: gzip.compress(bytes(limits.MAX_BYTES + 1), 1), "unpacked.*128 MiB"),
    ],
)
def test_archives_that_are_refused(make, words):
    with pytest.raises(InputError, match=words):
        read(make(), "roster.zip")


def test_a_list_can_be_declared_as_drops():
    text, gone = "Student,Course\ns1,GEO110", (StudentWithdrawn("s1", "GEO110"),)
    with pytest.raises(InputError, match="changes_as=drops"):
        read(text)
    assert read(text, "please unenrol.csv").changes == gone
    assert read(text, changes_as="drops").changes == gone
    assert read("Student,Course,Status\ns1,GEO110,Enrolled", changes_as="drops").changes == gone


def test_a_rosters_notes_agree_and_name_deleted_users():
    files = roster_with_keys(EVERYONE)
    notes = read(zipped(files), "roster.zip").assumptions
    assert not any("nothing was taken" in note and "users." in note for note in notes)
    files["users.csv"] = "sourcedId,status\ns1,tobedeleted"
    files["manifest.csv"] = "propertyName,value\nfile.enrollments,absent"
    found = read(zipped(files), "roster.zip")
    assert found.changes == ()
    assert any("users.csv deletes 's1'" in note for note in found.assumptions)
