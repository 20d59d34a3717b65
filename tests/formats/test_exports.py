import csv
import io
import zipfile
from dataclasses import replace
from datetime import UTC, datetime
from random import Random

import icalendar
import pytest

from examshift_engine import (
    Exam,
    InputError,
    Period,
    Person,
    Placement,
    Problem,
    Profile,
    Room,
    Seating,
    apply_changes,
    formats,
    generate,
)
from examshift_engine.model import changes, constraints as rules
from examshift_engine.model.entities import SpecialSitting

AWKWARD = [
    *(
        "007",
        "7",
        "=1+1",
        "+44",
        "-",
        "@x",
        "'=y",
        "'5",
        "a;b",
        "a, b",
        'say "hi"',
        "Émile",
        "試験",
        "n/a",
        "none",
    ),
    *(
        "Total",
        "# 1",
        "---",
        "<r>x</r>",
        "A|B",
        "all",
        "pm",
        "2027-05-10",
        "yes",
        "1",
        "a",
        "A",
        "TBA",
        "NULL",
    ),
    *(
        "exam",
        "room",
        "1.0",
        "1.2E+10",
        "_x0041_",
        "Report 1",
        "two  spaces",
        " padded ",
        "no\u00a0break",
        "e\u0301",
    ),
]


def scattered(problem, random):
    timetable = {}
    for paper in problem.papers.values():
        rooms = random.sample(list(problem.rooms), min(paper.max_rooms, len(problem.rooms)))
        shares = [len(range(n, paper.seats, len(rooms))) for n in range(len(rooms))]
        timetable[paper.id] = Placement(
            random.choice(list(problem.periods)), tuple(map(Seating, rooms, shares))
        )
    del timetable[random.choice(list(timetable))]
    return timetable


def awkward_problem(random):
    def some(ids, most=3, least=0):
        return frozenset(random.sample(sorted(ids), min(len(ids), random.randint(least, most))))

    exam_ids, period_ids, room_ids = (random.sample(AWKWARD, 5) for _ in range(3))
    exams = [
        Exam(
            name,
            random.choice((0, 2, 90)),
            some(AWKWARD, 6, 1),
            random.choice([*AWKWARD, "", "two\nlines"]),
            some(AWKWARD),
            some(AWKWARD),
            random.randint(0, 3),
            random.choice((1.0, 0.9, 1 / 3, 10.0)),
        )
        for name in exam_ids
    ]
    a, b, c, d, _ = exam_ids
    return Problem.of(
        exams=exams,
        periods=[
            Period(id=name, start=datetime(2027, 5, 10 + n, n * 5), minutes=n * 60, penalty=n, closed=n == 2)
            for n, name in enumerate(period_ids)
        ],
        rooms=[
            Room(name, n * 1000, some(AWKWARD), random.choice(AWKWARD), n, n != 1, n == 2, some(period_ids))
            for n, name in enumerate(room_ids)
        ],
        people=[
            Person(name, some(period_ids), random.choice((1, 25)), some(AWKWARD, 1), random.random() < 0.5)
            for name in some(AWKWARD, 8)
        ],
        special_sittings=[SpecialSitting(f"{a}~special2", a, some(exams[0].students, 2, 1))],
        constraints=[
            rules.After(a, b, 1, 2),
            rules.After(f"{a}~special2", c),
            rules.SamePeriod(b, c),
            rules.DifferentPeriod(c, d),
            rules.RoomExclusive(a),
            rules.Pinned(d),
            rules.AllowedPeriods(b, some(period_ids, 3, 1)),
            rules.ForbiddenPeriods(c, some(period_ids, 3, 1)),
            rules.RequiredRooms(d, some(room_ids, 3, 1)),
        ],
        profile=Profile(name="mine", proximity=(3, 1), lone_exam=2),
        timezone="Asia/Kolkata",
    )


def assert_round_trips(problem, timetable):
    for kind in ("xlsx", "json"):
        read = formats.parse_problem({f"out.{kind}": formats.export(kind, problem, timetable).data})
        assert (read.problem, read.timetable) == (problem, timetable), kind
        assert list(read.problem.exams) == list(problem.exams)
    for kind in ("csv", "xlsx", "json"):
        data = formats.export(kind, problem, timetable).data
        assert formats.parse_timetable(f"out.{kind}", data, problem) == timetable, kind


@pytest.mark.parametrize("seed", range(40))
def test_exports_import_again_unchanged_whatever_the_ids(seed):
    problem = awkward_problem(random := Random(seed))
    assert_round_trips(problem, scattered(problem, random))


def test_generated_and_example_problems_import_again_unchanged():
    example = formats.parse_problem(formats.template("csv"))
    assert example.assumptions == ()
    assert formats.parse_problem(formats.template("xlsx")).problem == example.problem
    for problem in (example.problem, generate.university(exams=30, students=600)):
        assert_round_trips(problem, scattered(problem, Random(0)))


@pytest.mark.parametrize(
    ("name", "solution"), [("itc2007/set8.exam", ".sln"), ("toronto/sta-f-83.stu", ".sol")]
)
def test_benchmark_problems_import_again_unchanged(data, name, solution):
    files = formats.load_files(data / name, (data / name).with_suffix(solution))
    read = formats.parse_problem(files, formats.ReadOptions(periods=13))
    assert_round_trips(read.problem, read.timetable)


@pytest.fixture
def published():
    problem = Problem.of(
        exams=[
            Exam("M", 120, {"1", "2", "3", "10"}, "=Sums, and; more\nBEGIN:VEVENT", {"T"}, max_rooms=2),
            Exam("H", 60, {"1"}),
        ],
        # The clocks go forward between these.
        periods=[
            Period(id=name, start=datetime(2027, 3, day, 9), minutes=180)
            for name, day in (("fri", 26), ("mon", 29))
        ],
        rooms=[Room("A", 2), Room("B", 9), Room("C", 9)],
        people=[Person("3", extra_time_percent=25)],
        timezone="Europe/London",
    )
    return problem, {
        "M": Placement("fri", (Seating("A", 2), Seating("B", 1))),
        "M~extra25": Placement("fri", (Seating("C", 1),)),
        "H": Placement("mon", (Seating("A", 1),)),
    }


def test_the_csv_has_its_fixed_columns(published):
    assert formats.export("csv", *published).data.decode().splitlines()[:3] == [
        "exam,period,start,room,seats",
        "M,fri,2027-03-26T09:00,A,2",
        "M,fri,2027-03-26T09:00,B,1",
    ]


def test_room_lists_seat_each_student_once_and_formulas_stay_text(published):
    rows = list(csv.DictReader(io.StringIO(formats.export("room-lists", *published).data.decode())))
    assert [(row["room"], row["exam"], row["student"], row["minutes"]) for row in rows] == [
        ("A", "M", "1", "120"),
        ("A", "M", "2", "120"),
        ("B", "M", "10", "120"),
        ("C", "M", "3", "150"),
        ("A", "H", "1", "60"),
    ]
    assert rows[0]["title"].startswith("'=Sums")
    for kind in ("xlsx", "room-lists-xlsx"):
        with zipfile.ZipFile(io.BytesIO(formats.export(kind, *published).data)) as archive:
            assert b"=Sums" in archive.read("xl/sharedStrings.xml")
            assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (changes.ExamMoved("M", rooms=("A", "C")), [("10", "room"), ("T", "room")]),
        (changes.ExamMoved("M", "mon"), [(person, "time") for person in ("1", "10", "2", "3", "T")]),
        (changes.ExamCancelled("H"), [("1", "cancelled")]),
        (changes.ExamChanged("H", minutes=90), [("1", "length")]),
        (changes.ExamsPlaced({"H": None}), [("1", "unplaced")]),
        (changes.StudentEnrolled("2", "H"), [("2", "added")]),
        (changes.StudentWithdrawn("1", "H"), [("1", "withdrawn")]),
        (changes.SpecialSittingArranged("M", {"10"}, "mon", ("C",)), [("10", "time")]),
        (changes.RoomClosed("A"), [(person, "room") for person in ("1", "1", "2", "T")]),
    ],
)
def test_only_those_affected_are_told(published, change, expected):
    told = formats.notices(published, apply_changes(*published, [change]))
    assert [(notice.person, notice.change) for notice in told] == expected


def test_a_notice_says_from_where_to_where(published):
    told = formats.notices(published, apply_changes(*published, [changes.ExamMoved("H", "fri", ("B",))]))
    [row] = csv.DictReader(io.StringIO(formats.export_notices(told).data.decode()))
    assert row["message"] == "H moves from Mon 29 Mar 2027 09:00 in A to Fri 26 Mar 2027 09:00 in B."


def entries(state, kind, subject, namespace="summer"):
    return formats.calendar_entries(*state, kind, subject, namespace=namespace)


def test_calendars_give_each_their_own_room_and_time(published):
    assert [(e.start.hour, e.location) for e in entries(published, "student", "1")] == [(9, "A"), (8, "A")]
    [extra] = entries(published, "student", "3")
    assert (extra.end, extra.location) == (datetime(2027, 3, 26, 11, 30, tzinfo=UTC), "C")
    assert [entry.location for entry in entries(published, "staff", "T")] == ["A, B"]
    assert len(entries(published, "room", "A")) == 2


def test_a_uid_survives_moves_but_differs_between_timetables(published):
    moved = apply_changes(*published, [changes.SpecialSittingArranged("M", {"2"}, "mon", ("C",))])
    [before], [after] = entries(published, "student", "2"), entries(moved, "student", "2")
    assert before.uid == after.uid != entries(published, "student", "2", "winter")[0].uid
    assert before.start != after.start


def test_a_calendar_reads_back_with_sequence_and_cancellation(published):
    first, second = entries(published, "student", "1")
    data = formats.write_calendar(
        [first, replace(second, sequence=3, cancelled=True)], name="x\r\nEND:VCALENDAR"
    )
    one, two = icalendar.Calendar.from_ical(data).walk("VEVENT")
    assert (one["summary"], one["status"], one["uid"]) == (first.summary, "CONFIRMED", first.uid)
    assert (two["sequence"], two["status"]) == (3, "CANCELLED")
    assert b"DTSTART:20270329T080000Z" in data
    assert data.split(b"\r\n").count(b"END:VCALENDAR") == 1


def test_an_unknown_format_is_refused(published):
    with pytest.raises(InputError, match="choose from csv"):
        formats.export("pdf", *published)
