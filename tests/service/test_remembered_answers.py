"""The answers given with one file serve the timetable's next, by every way in."""

import json

import pytest

from examshift import backup
from examshift.timetables.commands import importing, recording
from examshift_engine import InputError
from examshift_engine.formats import ReadOptions
from tests.cli.support import run
from tests.service.support import OFFICER, ok

HEAD = "Who,Course,Status\n"
EVERYONE = "".join(f"s{n},{exam},Enrolled\n" for exam in ("GEO110", "LAW220") for n in range(20))
FILES = {
    "enrolments.csv": HEAD + EVERYONE + "a1,GEO110,Audit\n",
    "rooms.csv": "room,Who\nGym,90\n",
    "periods.csv": "date,start,length\n2127-05-06,9:00,120\n2127-06-05,9:00,120\n",
    "timetable.csv": "exam,date,start,room\nGEO110,2127-05-06,9:00,Gym\nLAW220,2127-06-05,9:00,Gym\n",
}
ANSWERS = {
    "statuses": {"Audit": "exclude"},
    "columns": {"enrolments.csv": {"Who": "student"}, "rooms": {"Who": "seats"}},
}
LATE = HEAD + "n1,GEO110,Enrolled\nn2,GEO110,AUDIT\n"


@pytest.fixture
def imported(repo):
    def make(files=None, **options):
        data = {name: text.encode() for name, text in (FILES | (files or {})).items()}
        return importing.import_files(repo, OFFICER, "june", data, ReadOptions(**ANSWERS | options)).id

    return make


@pytest.fixture
def push(repo):
    def send(timetable, text, name="monday.csv", dry_run=False, **options):
        read = ReadOptions(**options)
        return recording.push_file(repo, OFFICER, timetable, name, text.encode(), read, dry_run=dry_run)

    return send


@pytest.fixture
def asked(push):
    def send(*arguments, **options):
        with pytest.raises(InputError) as caught:
            push(*arguments, **options)
        return {fault.phrase["code"] for fault in caught.value.faults if fault.phrase}

    return send


def test_the_imports_answers_read_a_file_of_another_name(imported, push):
    recorded = push(imported(), LATE)
    assert (recorded.version, recorded.events) == (2, 1)  # the answers make no version
    assert recorded.assumptions[0] == (
        "Read with this timetable's earlier answers (forget_answers): "
        "'Audit' left out; column 'Who' gives the student."
    )


def test_a_later_answer_overrules_and_joins_the_earlier(imported, push, asked):
    timetable = imported()
    guest = HEAD + "g1,GEO110,Visiting\ng2,GEO110,Audit\n"
    assert push(timetable, guest, dry_run=True, statuses={"Visiting": "include"}).events == 1
    assert asked(timetable, guest) == {"unknown_status"}  # a dry run remembers nothing
    assert push(timetable, guest, statuses={"Visiting": "include"}).events == 1
    assert push(timetable, LATE, statuses={"audit": "include"}).events == 2
    assert push(timetable, guest.replace("\ng", "\nh")).events == 2
    assert push(imported(), LATE).events == 1  # another timetable has its own


def test_answers_can_be_forgotten(imported, push, asked):
    timetable = imported()
    assert push(timetable, "student,exam\nn1,GEO110", forget_answers=True).events == 1
    assert asked(timetable, LATE.replace("Who", "Student")) == {"unknown_status"}


def test_a_default_given_outright_overrules(imported, push, asked):
    timetable, late = imported(unlisted_exams="skip"), "student,exam\nn1,GEO110\nn1,YOGA1"
    assert asked(timetable, late, unlisted_exams="refuse") == {"unlisted_exam"}
    assert "unlisted_exams=skip" in push(timetable, late).assumptions[0]


def test_skipping_courses_with_no_exam_hides_no_mistyped_code_in_a_revision(imported, asked):
    more = "".join(f"ART{n}00,2127-06-05,9:00,Gym\n" for n in range(1, 4))
    timetable = imported({"timetable.csv": FILES["timetable.csv"] + more}, unlisted_exams="skip")
    assert asked(timetable, FILES["timetable.csv"].replace("LAW220", "LAW22O") + more) == {"exam_mistyped"}


@pytest.mark.parametrize(
    ("first", "options", "second", "code"),
    [
        (
            "action,student,exam\n" + "".join(f"drop,s{n},GEO110\n" for n in range(9)),
            {"confirm_withdrawals": True},
            "action,student,exam\n" + "".join(f"drop,s{n},LAW220\n" for n in range(9)),
            "many_withdrawals",
        ),
        (
            "exam,date,start,room\nGEO110,2127-05-06,9:00,Gym",
            {"missing_exams": "keep"},
            "exam,date,start,room\nGEO110,2127-05-06,9:00,Gym",
            "many_cancellations",
        ),
        ("student,exam\nn1,ART330", {"unlisted_exams": "add"}, "student,exam\nn1,GOE110", "unlisted_exam"),
        ("student,exam\nn1,GEO110\nn1,X1", {"partial": True}, "student,exam\nn2,X1", "unlisted_exam"),
        ("student,exam\nn1,GEO110", {"error_cells": "blank"}, "student,exam\n#REF!,GEO110", "error_cell"),
        (
            "student,exam\ns1,GEO110",
            {"changes_as": "changes"},
            "student,exam\ns1,GEO110\ns2,GEO110",
            "many_withdrawals",
        ),
    ],
)
def test_an_answer_about_one_file_is_not_remembered(imported, push, asked, first, options, second, code):
    push(timetable := imported(), first, **options)
    assert code in asked(timetable, second)


@pytest.mark.parametrize(
    "text",
    [
        "Student,Course,Status\nn1,GEO110,Enrolled",
        "action,student,exam,Who\nadd,n1,GEO110,the dean",
        '[{"type": "student_enrolled", "student": "n1", "exam": "GEO110"}]',
    ],
)
def test_a_mapping_that_does_not_fit_is_passed_over(repo, imported, push, text):
    recorded = push(timetable := imported(), text, "enrolments.csv")
    assert repo.state(timetable).problem.exams["GEO110"].students >= {"n1"}
    assert not any("earlier answers" in note for note in recorded.assumptions)


def test_a_column_given_by_position_holds_only_for_the_same_headings(imported, push):
    timetable = imported(columns={"enrolments": {"#1": "student"}, "rooms": {"Who": "seats"}})
    assert push(timetable, LATE).events == 1
    with pytest.raises(InputError, match="student"):
        push(timetable, "Status,Course,Who\nEnrolled,GEO110,n5")


def test_a_table_that_was_ignored_is_read_when_it_comes_alone(imported, push):
    old = FILES["timetable.csv"].replace("05-06", "06-05")
    assert push(imported({"draft.csv": old}, tables={"draft": "ignore"}), old, "draft.csv").events == 1


def test_the_date_order_settles_a_doubt_and_overrules_no_evidence(repo, imported, push, asked):
    swapped = "exam,date,start,room\nGEO110,05/06/2127,9:00,Gym\nLAW220,06/05/2127,9:00,Gym"
    assert asked(imported(), swapped) == {"ambiguous_date"}
    timetable = imported(date_order="dmy")
    assert push(timetable, swapped, dry_run=True).events == 2
    assert push(timetable, swapped, dry_run=True, date_order="mdy").events == 0
    push(timetable, swapped.replace("05/06", "05/13"))
    state = repo.state(timetable)
    assert str(state.problem.periods[state.timetable["GEO110"].period].start.date()) == "2127-05-13"


def test_a_backup_keeps_them(repo, imported, open_repo, tmp_path):
    timetable, other = imported(), open_repo(f"sqlite:///{tmp_path / 'other.db'}")
    backup.restore(other, "backup", b"".join(backup.dump(repo)).splitlines())
    assert recording.push_file(other, OFFICER, timetable, "late.csv", LATE.encode()).events == 1


def test_the_api_and_the_command_line_share_them(repo, client, database_url, tmp_path, monkeypatch):
    monkeypatch.setenv("EXAMSHIFT_DATABASE_URL", database_url)
    (folder := tmp_path / "june").mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    columns = ("--column", "enrolments:Who=student", "--column", "rooms:Who=seats")
    run("timetable", "import", folder, "--status", "Audit=exclude", *columns)
    (listing,) = ok(client.get("/v1/timetables"))["items"]
    sent = {
        "files": {"file": ("late.csv", LATE + "n3,GEO110,Visiting")},
        "data": {"options": json.dumps({"statuses": {"Visiting": "include"}})},
    }
    assert ok(client.post(f"/v1/timetables/{listing['id']}/changes", **sent))["events"] == 2
    (late := tmp_path / "tuesday.csv").write_text(HEAD + "n4,LAW220,Visiting")
    said = " ".join(run("timetable", "push", "june", late).output.split())
    assert "earlier answers (--forget-answers): 'Visiting' included" in said
    assert repo.state(listing["id"]).problem.exams["LAW220"].students >= {"n4"}
