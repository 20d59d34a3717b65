import pytest

from examshift_engine import InputError, apply_changes, formats, generate
from examshift_engine.model import changes
from examshift_engine.model.changes import StudentEnrolled, StudentWithdrawn
from examshift_engine.model.constraints import After

WED_AM, WED_PM, THU_AM = "2027-05-12T09:00", "2027-05-12T13:30", "2027-05-13T09:00"


def parse(problem, text, name="changes.csv", **options):
    return list(formats.parse_changes(name, text.encode(), problem, formats.ReadOptions(**options)).changes)


def listing(pairs):
    return "Student ID,Course\n" + "".join(f"{student},{exam}\n" for student, exam in pairs)


def pairs_of(problem):
    return sorted((student, exam.id) for exam in problem.exams.values() for student in exam.students)


@pytest.fixture(scope="module")
def university():
    return generate.university(exams=15, students=100)


@pytest.mark.parametrize(("add", "drop"), [("add", "drop"), ("Enrol", "WITHDRAW"), ("+", "-"), ("A", "D")])
def test_adds_and_drops(office, add, drop):
    text = f"Student;Course;Action;Reason\n2;phys1;{add};late\n001;MATH1;{drop};\n003;HIST1;{add};\n"
    assert parse(office().problem, text) == [
        StudentEnrolled("002", "PHYS1", reason="late"),
        StudentWithdrawn("001", "MATH1"),
    ]


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("close,,,Hall", [changes.RoomClosed("Hall")]),
        ("room_closed,,,Hall,,12/05/2027", [changes.RoomClosed("Hall", {WED_AM, WED_PM})]),
        ("close room,,,Hall,pm,12 May", [changes.RoomClosed("Hall", {WED_PM})]),
        (f"reopen,,,Hall,{THU_AM}", [changes.RoomReopened("Hall", {THU_AM})]),
        ("close,,,,,12 May", [changes.PeriodClosed(WED_AM), changes.PeriodClosed(WED_PM)]),
        (f"period_reopened,,,,{THU_AM}", [changes.PeriodReopened(THU_AM)]),
        ("cancel exam,,HIST1", [changes.ExamCancelled("HIST1")]),
        ("move,,HIST1,Hall,,13 May", [changes.ExamMoved("HIST1", THU_AM, ("Hall",))]),
        ("seats,,,Hall,,,,80", [changes.RoomChanged("Hall", 80)]),
        ("after,,HIST1,,,,MATH1", [changes.ConstraintAdded(After("HIST1", "MATH1"))]),
        ("special sitting,001,MATH1", [changes.SpecialSittingArranged("MATH1", {"001"})]),
    ],
)
def test_other_actions(office, row, expected):
    assert parse(office().problem, f"action,student,exam,room,period,date,other,seats\n{row}") == expected


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("changes.csv", "action,room,start date,end date\nclose,Hall,12/05/2027 13:00,14/05/2027"),
        ("closures.csv", "room,from,to\nHall,2027-05-12 13:00,13 May"),
    ],
)
def test_a_closure_from_one_time_to_another(office, name, text):
    assert parse(office().problem, text, name) == [changes.RoomClosed("Hall", {WED_PM, THU_AM})]


def test_every_bad_row_is_named(office):
    text = (
        "action,student,exam,room\nadd,1,NOPE\ndrop,002,HIST1\nexplode\nclose room\ncancel,,MATH1\n,1,MATH1"
    )
    with pytest.raises(InputError) as caught:
        parse(office().problem, text)
    assert [(fault.row, fault.field) for fault in caught.value.faults] == [
        (2, "exam"),
        (4, "action"),
        (5, "room"),
        (6, "action"),
        (7, "action"),
    ]


ROSTER = "sourcedId,status,dateLastModified,classSourcedId,schoolSourcedId,userSourcedId,role,primary\n"


def test_a_oneroster_delta(office):
    rows = [
        "e1,active,2027-05-01T10:00:00Z,HIST1,s,002,student,",
        "e2,tobedeleted,2027-05-01T10:00:00Z,MATH1,s,001,student,",
        "e3,active,2027-05-01T10:00:00Z,HIST1,s,T1,teacher,true",
        "e4,tobedeleted,2027-05-01T10:00:00Z,HIST1,s,001,student,",
        "e5,active,2027-05-01T10:00:00Z,CHOIR,s,001,student,",
    ]
    found = parse(office().problem, ROSTER + "\n".join(rows), "enrollments.csv")
    assert found == [StudentEnrolled("002", "HIST1"), StudentWithdrawn("001", "MATH1")]


def test_a_oneroster_bulk_file_is_a_full_list(office):
    problem = office().problem
    text = ROSTER + "".join(f"e,,,{exam},s,{student},student,\n" for student, exam in pairs_of(problem)[1:])
    assert parse(problem, text, "enrollments.csv") == [StudentWithdrawn("001", "MATH1")]


def test_a_fresh_list_becomes_its_differences(university):
    fresh = [*pairs_of(university)[3:], ("S99999", "MATH101")]
    found = parse(university, listing(fresh), "enrolments.csv")
    assert len(found) == 4
    assert pairs_of(apply_changes(university, {}, found)[0]) == fresh
    assert parse(university, listing(pairs_of(university))) == []


@pytest.mark.parametrize("kept", [5, 200])
def test_a_list_cut_short_needs_confirmation(university, kept):
    everyone = pairs_of(university)
    text = listing(everyone[:kept])
    with pytest.raises(formats.ConfirmationNeeded, match="confirm_withdrawals"):
        parse(university, text)
    assert len(parse(university, text, confirm_withdrawals=True)) == len(everyone) - kept
    assert parse(university, text, changes_as="changes") == []


def test_a_few_new_rows_are_late_enrolments(university):
    text = listing([("N1", "MATH101"), ("N2", "MATH101")])
    assert parse(university, text) == [StudentEnrolled("N1", "MATH101"), StudentEnrolled("N2", "MATH101")]
    with pytest.raises(formats.ConfirmationNeeded):
        parse(university, text, changes_as="full-list")


def test_a_files_name_may_give_the_action(office):
    assert parse(office().problem, listing([("001", "MATH1")]), "drops.csv") == [
        StudentWithdrawn("001", "MATH1")
    ]


def test_a_whole_workbook_sent_again_is_a_fresh_list(university):
    late = [StudentEnrolled("N1", "MATH101")]
    data = formats.export("xlsx", *apply_changes(university, {}, late)).data
    assert list(formats.parse_changes("again.xlsx", data, university).changes) == late


def test_an_unlisted_exam_can_be_added(office):
    problem = office().problem
    found = parse(problem, "action,student,exam\nadd,001,NEW1", unlisted_exams="add")
    assert apply_changes(problem, {}, found)[0].exams["NEW1"].students == {"001"}
