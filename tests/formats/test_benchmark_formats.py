import csv

import pytest

from examshift_engine import InputError, Placement, Seating, apply_changes, check, formats
from examshift_engine.model import changes
from examshift_engine.model.constraints import After, RoomExclusive
from examshift_engine.model.entities import Exam

EXAM = """[Exams:3]
60, 1, 2
90, 2, 3
60
[Periods:2]
15:04:2005, 09:30:00, 210, 0
15:04:2005, 12:00:00, 210, 5
[Rooms:1]
260, 0
[PeriodHardConstraints]
1, AFTER, 0
2, EXAM_COINCIDENCE, 2
[RoomHardConstraints]
0, ROOM_EXCLUSIVE
[InstitutionalWeightings]
TWOINAROW, 7
TWOINADAY, 5
PERIODSPREAD, 4
NONMIXEDDURATIONS,10
FRONTLOAD,100,30,6
"""
SLN = "0, 0\n1, 0\n1, 0\n"


def parse(options=None, **texts):
    return formats.parse_problem({f"x.{suffix}": text.encode() for suffix, text in texts.items()}, options)


def references(folder):
    return list(csv.DictReader((folder / "reference.csv").read_text().splitlines()))


def test_toronto_timetables_have_their_reference_penalties(data):
    rows = references(data / "toronto")
    assert len(rows) == 13
    for row in rows:
        path = data / "toronto" / f"{row['instance']}.stu"
        problem = formats.read_problem(path, formats.ReadOptions(periods=int(row["periods"])))
        score = check(problem, formats.read_timetable(path.with_suffix(".sol"), problem))
        assert (score.feasible, score.penalty) == (True, int(row["solution_penalty"])), row["instance"]


def test_itc2002_timetables_have_their_reference_penalties(data):
    rows = [row for row in references(data / "itc2002") if row["solution_penalty"]]
    assert len(rows) == 4
    for row in rows:
        path = data / "itc2002" / f"{row['instance']}.tim"
        read = formats.parse_problem(formats.load_files(path, path.with_suffix(".sln")))
        score = check(read.problem, read.timetable)
        assert (score.feasible, score.penalty) == (True, int(row["solution_penalty"])), row["instance"]
        written = formats.export("itc2002", read.problem, read.timetable).data
        assert written.split() == path.with_suffix(".sln").read_bytes().split()


def test_an_exam_file_is_read_whole():
    read = parse(exam=EXAM, sln=SLN)
    problem = read.problem
    assert [sorted(exam.students) for exam in problem.exams.values()] == [["1", "2"], ["2", "3"], []]
    assert problem.constraints == (After("1", "0"), RoomExclusive("0"))
    assert (problem.profile.spread_periods, problem.profile.front_load) == (4, 6)
    assert read.timetable["1"] == Placement("1", (Seating("0", 2),))
    assert formats.export("itc2007", problem, read.timetable).data.decode() == SLN


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_however_saved_an_exam_file_reads_the_same(encoding):
    data = EXAM.replace("\n", " \r\n\r\n").encode(encoding)
    assert formats.parse_problem({"X.EXAM": data}).problem == parse(exam=EXAM).problem


def test_naming_its_own_profile_keeps_a_files_weights():
    assert parse(formats.ReadOptions(profile="itc2007"), exam=EXAM).problem.profile.two_in_a_row == 7
    assert parse(formats.ReadOptions(profile="office"), exam=EXAM).problem.profile.name == "office"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[Exams:3]", "[Exams:4]", r"x.exam, row 1: \[Exams:4\] is followed by 3 lines"),
        ("90, 2", "long, 2", "row 3: an exam's length must be a whole number"),
        ("15:04:2005, 09", "45:04:2005, 09", "row 6: .* is not a time"),
        ("260, 0", "260", "row 9: expected seats, penalty"),
        ("1, AFTER, 0", "1, AFTER, 3", "row 11: an exam must be a whole number from 0 to 2"),
        ("1, AFTER, 0", "1, NEAR, 0", "row 11: .* is not one of AFTER"),
        ("FRONTLOAD,100,30,6", "", "lacks FRONTLOAD"),
        (EXAM, "hello", "starts with a line such as"),
    ],
)
def test_a_bad_exam_file_is_refused_by_row(old, new, message):
    with pytest.raises(InputError, match=message):
        parse(exam=EXAM.replace(old, new))


@pytest.mark.parametrize(
    ("sln", "message"),
    [
        ("0, 0\n", "1 line for 3 exams"),
        (SLN + "0, 0\n", "row 4: there is no exam 3"),
        ("0, 0\n2, 0\n0, 1\n", "row 2: there is no period 2\nx.sln, row 3: there is no room 1"),
        ("0\n0, 0\n0, 0\n", "row 1: expected a period and a room"),
    ],
)
def test_a_bad_solution_is_refused_by_row(sln, message):
    with pytest.raises(InputError, match=message):
        parse(exam=EXAM, sln=sln)


def test_cancelled_and_unplaced_exams_keep_their_lines():
    read = parse(exam=EXAM, sln=SLN)
    batch = [changes.ExamCancelled("1"), changes.ExamAdded(Exam("3", 60))]
    problem, timetable = apply_changes(read.problem, read.timetable, batch)
    data = formats.export("itc2007", problem, timetable).data
    assert data == b"0, 0\n-1, -1\n1, 0\n-1, -1\n"
    assert formats.parse_timetable("x.sln", data, problem) == timetable


def test_what_a_solution_file_cannot_hold_is_refused_and_nothing_is_written(tmp_path):
    read = parse(exam=EXAM, sln=SLN)
    problem, timetable = apply_changes(read.problem, read.timetable, [changes.ExamAdded(Exam("LATE", 60))])
    (target := tmp_path / "out.sln").write_text("earlier")
    with pytest.raises(InputError, match=r"cannot hold exam LATE.*CSV"):
        formats.write_timetable(target, problem, timetable)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_toronto_keeps_ids_as_typed_and_needs_its_periods():
    files = {"stu": "0001 0002\n\n0002\n", "crs": "0001 1\n0002 2\n0003 0\n", "sol": "1 0\n2 1\n3 0\n"}
    read = parse(formats.ReadOptions(periods=2), **files)
    assert list(read.problem.exams) == ["0001", "0002", "0003"]
    assert check(read.problem, read.timetable).penalty == 16
    assert formats.export("toronto", read.problem, read.timetable).data == b"0001 0\n0002 1\n0003 0\n"
    with pytest.raises(InputError, match="give periods"):
        parse(**files)


def test_a_short_tim_file_is_refused():
    tim = "2 1 1 2\n10\n1 0\n1 1\n1\n0 1"
    problem = parse(tim=tim).problem
    assert (problem.exams["1"].students, problem.exams["1"].features) == ({"1"}, {"0"})
    assert not problem.rooms["0"].shared
    with pytest.raises(InputError, match="call for 12 numbers, not 11"):
        parse(tim=tim[:-2])


ENROL = '{"type": "student_enrolled", "student": "007", "exam": "A"}'


@pytest.mark.parametrize(
    ("text", "count"), [(f"[{ENROL}]", 1), (ENROL, 1), (f"{ENROL}\n{ENROL}\n", 2), ("[]", 0)]
)
def test_events_come_as_an_array_alone_or_by_line(text, count):
    assert (
        formats.parse_changes("e.json", text.encode()).changes
        == (changes.StudentEnrolled("007", "A"),) * count
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"[\n{ENROL},\n]", "e.json, row 3: this is not valid JSON"),
        (f'[{ENROL}, {{"type": "period_closed"}}]', "event 2, period: Field required"),
        ('[{"type": "period_closed", "period": 3}]', "event 1, period: this must be text"),
        ('[{"type": "period_closed", "period": "3", "period": "4"}]', "'period' twice"),
        ('[{"type": "period_closed", "period": "\\ud800"}]', "event 1, period"),
        ('[{"type": "flood"}]', "event 1: .*'flood'"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(7),
)
def test_bad_events_are_named(text, message):
    with pytest.raises(InputError, match=message):
        formats.parse_changes("e.json", text.encode())
