"""A newer copy of the published timetable becomes the events that make ours agree with it."""

import csv
import io
import re
from collections import defaultdict
from datetime import datetime

import pytest

from examshift_engine import InputError, accept_violations, apply_changes, check, formats, repair

HEAD = "Paper,Date,Start,End,Room,Candidates\n"
ROWS = {
    "GEO110": "2028-06-13,09:30,11:30,Gym,90",
    "LAW220": "2028-06-13,14:00,17:00,Annex,20",
    "MUS330": "2028-06-14,09:30,10:30,TBA,5",
    "ART440": "2028-06-14,09:30,11:30,Online,7",
}


def copy(**rows):
    return HEAD + "".join(f"{exam},{row}\n" for exam, row in (ROWS | rows).items() if row)


def start(**files):
    read = formats.parse_problem({f"{name}.csv": text.encode() for name, text in files.items()})
    return read.problem, read.timetable


def push(state, text, name="new.csv", now=None, **options):
    read = formats.ReadOptions(**options)
    changes = formats.parse_changes(name, text.encode(), state[0], read, state[1], now=now).changes
    return [change.type for change in changes], apply_changes(*state, changes, now=now)


def asked(state, text, **options):
    with pytest.raises(InputError) as caught:
        push(state, text, **options)
    phrase = caught.value.faults[0].phrase
    return phrase["code"], phrase["params"]["settled_by"]


def summary(state):
    problem, timetable = state
    return {
        exam.id: (
            exam.minutes,
            exam.head_count,
            exam.window,
            at and (problem.periods[at.period].start, at.rooms),
        )
        for exam in problem.exams.values()
        for at in [timetable.get(exam.id)]
    }, sorted(violation.kind for violation in check(*state).violations)


@pytest.mark.parametrize(
    ("rows", "kinds"),
    [
        ({}, []),
        ({"LAW220": "2028-06-14,09:30,11:30,Annex,20"}, ["exam_changed", "exam_moved"]),
        ({"LAW220": "2028-06-20,08:00,11:00,Annex,20"}, ["period_added", "exam_moved"]),
        ({"MUS330": "2028-06-14,09:30,10:30,Studio,5"}, ["room_added", "exam_moved"]),
        ({"ART440": "2028-06-14,09:30,11:30,Annex,7"}, ["exam_changed", "exam_moved"]),
        ({"GEO110": "2028-06-13,09:30,12:30,Gym,90"}, ["period_changed", "exam_changed"]),
        ({"GEO110": "2028-06-13,09:30,11:30,Gym,140"}, ["room_changed", "exam_changed"]),
        ({"GEO110": None}, ["exam_cancelled"]),
        ({"GEO110": "Cancelled,,,,"}, ["exam_cancelled"]),
        ({"GEO110": "Postponed,,,,90"}, None),
        ({"BIO550": "2028-06-13,14:00,15:00,Gym,11"}, ["exam_added", "exam_moved"]),
    ],
)
def test_each_difference_is_an_event_and_the_result_is_that_of_importing_the_copy(rows, kinds):
    made, revised = push(start(timetable=copy()), copy(**rows))
    if kinds is None:
        assert (made, "GEO110" in revised[1]) == (["exams_placed"], False)
    else:
        assert (made, summary(revised)) == (kinds, summary(start(timetable=copy(**rows))))
    assert push(revised, copy(**rows))[0] == []


def test_an_exam_that_becomes_a_take_home_keeps_its_students():
    state = start(timetable=copy(), enrolments="student,exam\nu1,LAW220")
    problem, timetable = push(state, copy(LAW220="13-16 June 2028,,,,"))[1]
    exam = problem.exams["LAW220"]
    assert (exam.students, exam.window.closes.day, "LAW220" in timetable) == ({"u1"}, 16, False)


def test_stated_seats_are_not_stretched():
    state = start(timetable=copy(), rooms="room,seats\nGym,100\nAnnex,20")
    revised = push(state, copy(GEO110="2028-06-13,09:30,11:30,Gym,140"))[1]
    assert (revised[0].rooms["Gym"].seats, "capacity" in summary(revised)[1]) == (100, True)


def test_a_part_of_the_timetable_cancels_nothing_unasked():
    state, part = start(timetable=copy()), HEAD + "GEO110,2028-06-13,14:00,16:00,Gym,90"
    with pytest.raises(formats.ConfirmationNeeded, match="would cancel 3 of the 4"):
        push(state, part)
    assert asked(state, part) == ("many_cancellations", "missing_exams")
    assert (
        push(state, part, missing_exams="keep")[0] == push(state, part, "amendments.csv")[0] == ["exam_moved"]
    )
    assert list(push(state, part, missing_exams="cancel")[1][0].exams) == ["GEO110"]


def test_a_mistyped_code_does_not_cancel_an_exam_with_students():
    state = start(timetable=copy(), enrolments="student,exam\nu1,LAW220")
    assert asked(state, copy().replace("LAW220", "LAW22O")) == ("exam_mistyped", "unlisted_exams")


def test_the_end_of_a_session_is_not_taken_for_a_new_length():
    rows = "exam,date,start,end\nA1,2028-06-13,9:00,12:00\nB1,2028-06-14,9:00,12:00\nC1,2028-06-15,9:00,12:00"
    assert push(start(timetable=rows, exams="exam,minutes\nA1,60\nB1,90\nC1,180"), rows)[0] == []
    state = start(timetable=rows, exams="exam,minutes\nA1,60\nB1,180\nC1,180")
    assert asked(state, rows) == ("end_unclear", "end_times")
    assert [push(state, rows, end_times=whose)[0] for whose in ("session", "exam")] == [[], ["exam_changed"]]


def test_sections_keep_their_ids_and_students():
    rows = "course,section,date,start\nGEO110,1,2028-06-13,9:00\nGEO110,2,2028-06-{},9:00"
    enrolments = "student,course,section\nu1,GEO110,1\nu2,GEO110,2\n"
    state = start(timetable=rows.format(14), enrolments=enrolments)
    made, (problem, timetable) = push(state, 'course,section,date,start\nGEO110,"1,2",2028-06-13,9:00')
    assert (made, problem.exams["GEO110 2"].students) == (["exam_moved"], {"u2"})
    assert timetable["GEO110 1"].period == timetable["GEO110 2"].period
    assert push(state, enrolments + "u3,GEO110,02")[1][0].exams["GEO110 2"].students == {"u2", "u3"}
    whole = start(timetable=rows.format(13), enrolments=enrolments)
    assert asked(whole, rows.format(14)) == ("exam_repeated", "repeated_exams")


def test_a_row_for_each_student_revises_the_enrolments_too():
    rows = "student,exam,date,time\nu1,A1,2028-06-13,9:00\nu2,A1,2028-06-13,9:00\nu1,B1,2028-06-{},9:00\n"
    made, _ = push(start(timetable=rows.format(14)), rows.format(15) + "u3,A1,2028-06-13,9:00")
    assert made == ["period_added", "exam_moved", "student_enrolled"]


def test_a_workbook_sent_again_moves_nothing_unless_asked():
    before = start(timetable=copy(), enrolments="student,exam\nu1,LAW220")
    problem, timetable = push(before, copy(LAW220="2028-06-13,14:00,17:00,Gym,20"))[1]
    data = formats.export("xlsx", *before).data
    listed = formats.parse_changes("all.xlsx", data, problem, None, timetable)
    assert (listed.changes, any("changes_as=timetable" in note for note in listed.assumptions)) == ((), True)
    forced = formats.parse_changes(
        "all.xlsx", data, problem, formats.ReadOptions(changes_as="timetable"), timetable
    )
    assert apply_changes(problem, timetable, forced.changes)[1] == before[1]


def test_a_list_of_moves_is_no_revision():
    rows = "action,exam,date,start\nmove,GEO110,2028-06-13,14:00"
    assert push(start(timetable=copy()), rows)[0] == ["exam_moved"]


def test_an_exam_whose_time_has_passed_and_is_published_again_was_not_sat():
    moved = copy(GEO110="2028-06-14,09:30,11:30,Gym,90")
    made, _ = push(start(timetable=copy()), moved, now=datetime(2028, 6, 13, 18))
    assert made == ["exam_abandoned", "exam_moved"]


def as_published(text):
    """Each course's starts, lengths and rooms, by rules that fit this one university's files."""
    found = defaultdict(lambda: [0, set()])
    for row in (row for row in csv.DictReader(io.StringIO(text)) if row["Date"]):
        begins, ends = (
            datetime.strptime(f"{row['Date']} {row[at]}", "%B %d, %Y %I:%M %p") for at in ("Start", "Finish")
        )
        entry, building = found[" ".join(row["Exam"].split()), begins], ""
        entry[0] = max(entry[0], (ends - begins).seconds // 60)
        for room in (
            re.split("[,\n]", row["Location"]) if row["Location"] not in ("TBA", "Sched Only") else ()
        ):
            building = room.rpartition(" ")[0] or building
            entry[1].add(f"{building} {room.rpartition(' ')[2]}")
    return found


def as_exported(problem, timetable):
    found = defaultdict(lambda: [0, set()])
    for row in csv.DictReader(io.StringIO(formats.export("csv", problem, timetable).data.decode())):
        if row["start"]:
            entry = found[" ".join(row["exam"].split()[:2]), datetime.fromisoformat(row["start"])]
            entry[0] = max(entry[0], problem.exams[row["exam"]].minutes)
            entry[1] |= {row["room"]} - {""}
    return found


def test_a_real_term_of_revisions(data):
    first, *revisions = sorted((data / "published" / "waterloo").glob("*.csv"))
    state = start(schedule=first.read_text())
    assert as_exported(*state) == as_published(first.read_text())
    assert len(revisions) == 14
    for file in revisions:
        _, state = push(state, file.read_text(), file.name)
        assert as_exported(*state) == as_published(file.read_text()), file.name
    assert summary(state)[1] == ["unplaced"] * 2  # "Contact instructor for exam rescheduling details"


def test_a_real_timetable_with_its_clashes_accepted_takes_a_harmless_enrolment(data):
    read = formats.parse_problem(formats.load_files(data / "published" / "jodhpur"))
    state = read.problem, read.timetable
    assert (len(read.timetable), summary(state)[1]) == (394, ["clash"] * 4)
    state = apply_changes(*state, accept_violations(check(*state).violations, read.timetable))
    repaired = repair(*push(state, "action,student,exam\nadd,newcomer,AIL4090")[1])
    assert (repaired.status, list(repaired.moves)) == ("optimal", [])
