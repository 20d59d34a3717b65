import csv
import io

import pytest

from examshift_engine import InputError, formats
from examshift_engine.exam_day.rosters.reading import read_invigilators, read_roster
from examshift_engine.exam_day.rosters.records import Duty, Invigilator
from examshift_engine.formats import ReadOptions
from examshift_engine.formats.tables.files.workbook import write_workbook
from tests.cli.support import report, run

OFFICE = {
    "enrolments.csv": "student,exam\n" + "".join(f"s{n},{'LAW1' if n < 40 else 'ART1'}\n" for n in range(50)),
    "exams.csv": "exam,minutes\nLAW1,90\nART1,120",
    "rooms.csv": "room,seats,site\nHall,60,North\nLab,20,South",
    "periods.csv": "period,date,start,minutes\n"
    + "".join(f"P{n + 1},2027-05-1{n},9:00,120\n" for n in range(3)),
}
TIMETABLE = "exam,period,room\nLAW1,P1,Hall\nART1,P2,Lab"


def encoded(files):
    return {name: text.encode() for name, text in files.items()}


PROBLEM = formats.parse_problem(encoded(OFFICE)).problem


def people_in(text, **options):
    return read_invigilators({"list.csv": text.encode()}, PROBLEM, ReadOptions(**options)).invigilators


def rows_of(path):
    return list(csv.DictReader(io.StringIO(path.read_text())))


@pytest.fixture
def command(tmp_path):
    """The start of a command line, for an office with these invigilators."""

    def start(invigilators):
        (tmp_path / "office").mkdir(exist_ok=True)
        for name, text in (OFFICE | {"invigilators.csv": invigilators}).items():
            (tmp_path / "office" / name).write_text(text)
        (tmp_path / "timetable.csv").write_text(TIMETABLE)
        return "roster", tmp_path / "office", tmp_path / "timetable.csv"

    return start


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("invigilator\na", Invigilator("a")),
        ("Invigilators\nStaff ID\na", Invigilator("a")),
        ("Invigilators\nProctor,Notes\na,new", Invigilator("a")),
        ("invigilator,unavailable,chief\na,,", Invigilator("a")),
        ("invigilator,unavailable\na,P1;P3", Invigilator("a", frozenset(["P1", "P3"]))),
        ("id,away\na,10 May to 11 May", Invigilator("a", frozenset(["P1", "P2"]))),
        ("id,away,max duties\na,Monday,3\na,2027-05-12,2", Invigilator("a", frozenset(["P1", "P3"]), 2)),
        ("id,Not available,Days off\na,P1,P3", Invigilator("a", frozenset(["P1", "P3"]))),
        ("id,Leave 1,Leave 2,Holiday dates\na,P1,,P2", Invigilator("a", frozenset(["P1", "P2"]))),
        ("id,away,away\na,P1,P2", Invigilator("a", frozenset(["P1", "P2"]))),
        ("id,Holiday pay\na,12", Invigilator("a")),
        *(
            (f"id,{heading}\na,P2", Invigilator("a", frozenset(["P2"])))
            for heading in ("Days off", "Leave", "Holiday", "Away", "Dates not available")
        ),
        ("name,available\na,P2", Invigilator("a", frozenset(["P1", "P3"]))),
        ("name,available\na,none", Invigilator("a", frozenset(PROBLEM.periods))),
        (
            "invigilator,campus,most_duties\na,north,0",
            Invigilator("a", most_duties=0, sites=frozenset(["North"])),
        ),
        ("invigilator,sites,most duties\na,any,no limit", Invigilator("a")),
        ("invigilator,chief\na,\nb,yes", Invigilator("a", chief=False)),
        ("invigilator,role\na,Chief invigilator\nb,Assistant", Invigilator("a")),
    ],
)
def test_the_table_as_people_type_it(text, expected):
    assert people_in(text)[0] == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("invigilator,unavailable\na,P9", "list.csv, row 2, unavailable: "),
        ("invigilator,unavailable,Leave\na,P1,P9", "list.csv, row 2, Leave: "),
        ("invigilator,away\na,12 May to 10 May", "the dates are backwards"),
        ("invigilator,sites\na,Nort", "there is no site 'Nort' (did you mean 'North'?)"),
        ("invigilator,chief\na,maybe", "row 2, chief: "),
        ("invigilator,most duties\n,2", "row 2, invigilator: this is empty"),
        ("invigilator\n", "there are no invigilators under the headings"),
        ("who,when\na,P1", "no column gives the invigilator"),
    ],
)
def test_a_fault_is_named(text, words):
    with pytest.raises(InputError) as refusal:
        people_in(text)
    assert words in str(refusal.value)


def test_rows_that_disagree_are_settled_with_a_note():
    text = "id,most duties,chief,sites,name\na,5,no,any,Al\na,3,yes,North,Alf\nb,2,yes,North,Bo\nb,2,,South,"
    read = read_invigilators({"list.csv": text.encode()}, PROBLEM)
    assert read.invigilators[0] == Invigilator("a", most_duties=3, sites=frozenset(["North"]))
    assert read.contacts[0].name == "Al"
    assert read.assumptions == (
        "The rows for a disagree under most duties, so the lowest was taken.",
        "The rows for a disagree under chief, so they may be chief.",
        "The rows for a disagree under sites, so they work only at the sites that are named.",
        "The rows for a disagree under name, so the first was taken.",
    )


def test_how_the_table_was_understood_is_told():
    text = "Staff No,Days off,Chief?\na,Mon am,Y\nb,Mon am,\nc,,"
    assert read_invigilators({"list.csv": text.encode()}, PROBLEM).understood == (
        "list.csv: read 'Staff No' as invigilator, 'Days off' as unavailable, 'Chief?' as chief.",
        "1 of 3 may be chief.",
        "2 of 3 cannot work in some period.",
        "a and b cannot work in 'Mon am', which is Mon 10 May (all day).",
    )


@pytest.mark.parametrize(
    ("text", "what"),
    [("invigilator,period,room\nA,P1,Hall", "a roster"), ("invigilator,duties,hours\nA,1,2", "hours worked")],
)
def test_our_other_tables_of_invigilators_are_not_taken_for_their_list(text, what):
    with pytest.raises(InputError, match=f"{what}, not the table of invigilators"):
        people_in(text)
    assert [one.id for one in people_in(text, tables={"list.csv": "invigilators"})] == ["A"]


def test_options_name_the_table_and_its_columns():
    files = encoded(OFFICE | {"helpers.csv": "who,when\na,P1"})
    columns = {"helpers": {"who": "invigilator", "when": "unavailable"}}
    options = ReadOptions(tables={"helpers": "invigilators"}, columns=columns)
    assert formats.parse_problem(files, options).problem == PROBLEM
    assert read_invigilators(files, PROBLEM, options).invigilators == (Invigilator("a", frozenset(["P1"])),)


@pytest.mark.parametrize(
    "beside",
    [
        {"invigilators.csv": "id,unavailable\ns1,P1"},
        {"invigilators.csv": "id,subject,room\ns1,LAW1,Hall"},
        {"staff.csv": "invigilator,unavailable\ns1,P1"},
        {"roster.csv": "invigilator,period,room,exams\na,P1,Hall,LAW1"},
        {"hours.csv": "invigilator,duties,days,minutes,hours\na,1,1,90,1.5"},
    ],
)
def test_side_tables_change_nothing_in_the_problem(beside):
    plain, found = (formats.parse_problem(encoded(files)) for files in (OFFICE, OFFICE | beside))
    assert (found.problem, found.timetable, found.assumptions) == (PROBLEM, None, plain.assumptions)


def test_a_timetable_that_names_invigilators_is_still_the_timetable():
    text = "Invigilator,Exam,Period,Room\na,LAW1,P1,Hall\nb,ART1,P2,Lab"
    assert formats.parse_problem(encoded(OFFICE | {"june.csv": text})).timetable["ART1"].period == "P2"


def test_an_earlier_roster_is_matched_to_known_ids_and_may_name_what_has_gone():
    rows = [
        ("Room", "Period", "Invigilator"),
        ("hall", "10 May 9:00", 7),
        ("Gym", "P9", "left"),
        ("Lab", "P2", ""),
    ]
    data, notes = write_workbook({"notes": [("draft",)], "june": rows}), []
    duties = read_roster("old.xlsx", data, PROBLEM, [Invigilator("007")], notes=notes)
    assert duties == (Duty("007", "P1", "Hall"), Duty("left", "P9", "Gym"))
    assert "old.xlsx has periods that the timetable lacks, so their duties go: P9." in notes


def test_the_command_writes_a_roster_and_hours(command, tmp_path):
    out, hours = tmp_path / "roster.csv", tmp_path / "hours.csv"
    found = report(*command("invigilator,unavailable\na,\nb,\nc,P1\nd,all"), "--out", out, "--hours", hours)
    assert (found["feasible"], found["loads"]) == (True, {"a": 1, "b": 1, "c": 1, "d": 0})
    assert out.read_text().splitlines()[::3] == [
        "invigilator,period,room,chief,start,end,minutes,site,exams",
        "c,P2,Lab,yes,2027-05-11T09:00,2027-05-11T11:00,120,South,ART1",
    ]
    assert [row["hours"] for row in rows_of(hours)] == ["1.5", "1.5", "2.0", "0.0"]


@pytest.mark.parametrize("name", ["roster.csv", "roster.xlsx"])
def test_a_written_roster_reads_back_whatever_the_ids(command, tmp_path, name):
    start, out = command("invigilator,name\n=1+1,Zoë\n007,@home\n-x,"), tmp_path / name
    run(*start, "--out", out)
    assert not any(
        line.startswith((b"=", b"-", b"\xef"))
        for line in out.read_bytes().splitlines()
        if name == "roster.csv"
    )
    assert "No duty changes." in run(*start, "--from", out, "--out", out).stdout


def test_somebody_who_has_left_is_replaced(command, tmp_path):
    (earlier := tmp_path / "old.csv").write_text("invigilator,period,room\na,P1,Hall\nleft,P1,Hall\na,P2,Lab")
    start = *command("invigilator\na\nb"), "--from", earlier
    assert "1 lost and 1 gained. No roster changes fewer." in run(*start).stdout
    assert report(*start, "--now", "2027-05-10T10:00")["changed"] == 0


def test_too_few_people_fail_with_a_partial_roster_that_replaces_no_whole_one(command, tmp_path):
    start, out = command("invigilator\na\nb"), tmp_path / "roster.csv"
    assert "is short of 2 invigilators" in run(*start, "--per", 10, "--out", out, status=1).stdout
    assert len(rows_of(out)) == 3
    (shortfall,) = report(*start, "--per", 5, "--least", 2, "--from", out, "--out", out, status=1)[
        "shortfalls"
    ]
    assert (shortfall["period"], shortfall["missing"], len(rows_of(out))) == ("P1", 6, 3)


def test_bad_options_and_slips_are_refused(command, tmp_path):
    start = command("invigilator\na")
    table = tmp_path / "office" / "invigilators.csv"
    assert "--per" in run(*start, "--per", 0, status=2).stderr
    assert "one of the input files" in run(*start, "--out", table, status=2).stderr
    assert "give a .csv or .xlsx" in run(*start, "--out", tmp_path / "roster.json", status=2).stderr
    table.unlink()
    assert "there is no table of invigilators" in run(*start, status=2).stderr
