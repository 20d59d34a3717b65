"""Whatever is done to a file, every reader reads it or refuses it with a message, and soon.

EXAMSHIFT_TEST_FUZZ_FILES is the number of files for each case, and EXAMSHIFT_TEST_FUZZ_SEED varies them.
"""

import csv
import gzip
import io
import os
import signal
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from random import Random
from typing import get_args, get_type_hints

import pytest

from examshift_engine import apply_changes, check, formats
from examshift_engine.exam_day.rosters.reading import read_invigilators, read_roster
from examshift_engine.formats import ReadOptions
from examshift_engine.model.inputs import inputs_of
from tests.formats import test_benchmark_formats as benchmark, test_feeds, test_unitime
from tests.formats.spoiling import outcome, spoilt
from tests.formats.test_feeds import EVERYONE, ROSTER, record, roster_with_keys, table, zipped
from tests.formats.test_workbook_cells import REF, WRITERS

FILES = int(os.environ.get("EXAMSHIFT_TEST_FUZZ_FILES", "25"))
SEED = os.environ.get("EXAMSHIFT_TEST_FUZZ_SEED", "1")
MOST_SECONDS = 10  # of the processor's time, for a file that takes milliseconds when it is sound
CHOICES = [
    (name, value)
    for name, one in inputs_of(ReadOptions).items()
    for value in ([True] if one.type == "boolean" else one.label.choices if one.type == "string" else ())
]

EXTRA = {
    "closures.csv": b"room,periods,date,start,end\nStudio,,2027-05-10,9:00,12:00\nStudio,,,10 May,11 May",
    "sittings.csv": b"sitting,exam,student\n,MATH101,000001",
    "timetable.csv": b"exam,period,date,start,room,seats\nMATH101,Mon-am,10 May,9:00,Studio,20",
}
CHANGES = (
    b"action,student,exam,room,periods,date,other,seats,reason\nadd,9,MATH101,,,,,,late\n"
    b"close,,,Studio,,10 May,,,\n"
    b"move,,PHYS101,Studio,Mon-am,,,,\nafter,,HIST101,,,,MATH101,,\nspecial sitting,000001,MATH101,,,,,,"
)
DAY = "2027-04-01T10:00:00Z"
FEEDS = [
    table(
        ROSTER,
        [record("s1", "GEO110", status, DAY, ends="2027-06-01") for status in ("active", "tobedeleted")]
        + [record("s2", "LAW220", "active", DAY)],
    ),
    "Student,Course,Status,Status date,Role\ns1,GEO110,RE,1/2/27,student\ns1,GEO110,DD,14/2/27,student\n"
    "s2,LAW220,RW,,student",
    "username,course1,role1,course2,enrolstatus2\ns1,GEO110,student,LAW220,1\nn1,ART330,5,LAW220,0",
    "Student,Course,Term,Sitting exam?,Grade\ns1,GEO110,Spring 2027,yes,\nn1,LAW220,Spring 2027,no,B",
]
ONLY_IMPORTED = [
    "student,GEO110,LAW220,ART330\ns1,x,,1\ns2,,yes,0",
    "GEO110\n7001,7002\nLAW220\n7001,7004",
    "7001,GEO110\n7002,GEO110\n7003,GEO110\n7001,LAW220",
]
PUBLISHED = """Subject,Number,Section,Date,Start,End,Room,Candidates,Notes
GEO,110,001,Mon 10 May 2027,9:30,11:30,"SCI 201,202",90,
GEO,110,002,,9:30,11:30,Gym (A-K); Annex (L-Z),40,
LAW,220/320,001 to 003,2027-05-11,Noon,2:00 PM,TBA,20,
ART,330,001,12-15 May 2027,,,Online,7,
MUS,440,001,TBA,,,Gym 1 to 3,5,Cancelled
"""
GRID = """Summer 2027,,
Room,Mon 10 May 9:00-11:00,Tue 11 May 14:00-16:00
Gym,GEO110,LAW220 & ART330
Annex,GEO110,
"""
DAYS = "Date,9:00-11:00,14:00-16:00\n10 May 2027,GEO110 (Gym),LAW220 (Annex)\n11 May 2027,ART330 (Gym),"
PERSONAL = (
    "Student,Course,Date,Time,Length,Venue\ns1,GEO110,13/05/2027,9:00,2h,Gym\n"
    "s2,GEO110,13/05/2027,9:00,2h,Annex\ns1,LAW220,14/05/2027,14:00,90,Gym"
)
EVENTS = (
    '[{"type": "student_enrolled", "student": "9", "exam": "MATH101", "reason": "late"},\n'
    '{"type": "room_closed", "room": "Studio", "periods": ["Mon-am"]},\n'
    '{"type": "exam_changed", "exam": "MATH101", "minutes": 60},\n'
    '{"type": "exam_moved", "exam": "PHYS101", "period": "Mon-am", "rooms": ["Studio"]}]'
)
DUTIES = "invigilator,period,room,chief,exams\nA,Mon-am,Studio,yes,MATH101; PHYS101\nB,10 May 14:00,Gym,no,"
OFFICE = formats.template("csv") | EXTRA
SEASON = {name: OFFICE[name] for name in ("rooms.csv", "periods.csv")}
ROSTER_ZIP = zipped(roster_with_keys(EVERYONE))
CELLS = [["student", "exam", "remark"], [(1, "000"), "GEO110", REF], ["n1", "LAW220", (1, "0%")]]


def as_bytes(data):
    return data.encode() if isinstance(data, str) else data


def problem_in(files, options):
    formats.describe_tables(files, options)
    imported = formats.parse_problem(files, options)
    check(imported.problem, imported.timetable or {})
    return imported


def state_of(files):
    imported = formats.parse_problem({name: as_bytes(data) for name, data in files.items()})
    return imported.problem, imported.timetable or {}


def changes_to(state, files, options):
    ((name, data),) = files.items()
    formats.describe_changes(name, data, state[0], options)
    found = formats.parse_changes(name, data, state[0], options, state[1], now=datetime(2027, 5, 11))
    apply_changes(*state, (formats.applicable(found, *state) if options.partial else found).changes)


def timetable_of(state, files, options):
    ((name, data),) = files.items()
    check(state[0], formats.parse_timetable(name, data, state[0], options))


def invigilators_of(state, files, options):
    read_invigilators(files, state[0], options)


def roster_of(state, files, options):
    ((name, data),) = files.items()
    read_roster(name, data, state[0], options=options)


def cases():
    """By name: the reader, the sound files, and any that stand unspoilt beside them."""
    office, published = state_of(OFFICE), state_of({"june.csv": PUBLISHED})
    unitime = state_of({"a.xml": test_unitime.SAMPLE})
    feed = partial(changes_to, (test_feeds.PROBLEM, {}))
    rows = list(csv.reader(io.StringIO(PUBLISHED)))
    yield "a folder of tables", problem_in, OFFICE
    yield "semicolons", problem_in, {"june.txt": PERSONAL.replace(",", ";")}
    yield "a zip of tables", problem_in, {"june.zip": zipped(OFFICE)}
    yield "gzip", problem_in, {"june.csv.gz": gzip.compress(PUBLISHED.encode(), mtime=0)}
    for name, text in {"published": PUBLISHED, "grid": GRID, "days": DAYS, "personal": PERSONAL}.items():
        yield name, problem_in, {"june.csv": text}
        yield f"{name}, revised", partial(changes_to, state_of({"june.csv": text})), {"july.csv": text}
    for kind, write in WRITERS.items():
        yield kind, problem_in, {f"june.{kind}": write(rows)}
        yield f"{kind}, revised", partial(changes_to, published), {f"july.{kind}": write(rows)}
        yield f"{kind} feed", feed, {f"late.{kind}": write(CELLS)}
    for number, text in enumerate(FEEDS + ONLY_IMPORTED):
        yield f"enrolments {number}", problem_in, {"enrolments.csv": text}, SEASON
    for number, text in enumerate(FEEDS):
        yield f"feed {number}", feed, {"nightly.csv": text}
    yield "OneRoster", problem_in, {"roster.zip": ROSTER_ZIP}, SEASON
    yield "OneRoster feed", feed, {"roster.zip": ROSTER_ZIP}
    yield "change list", partial(changes_to, office), {"changes.csv": CHANGES}
    staff = {"invigilators.csv": OFFICE["invigilators.csv"]}
    yield "invigilators", partial(invigilators_of, office), staff
    yield "invigilators in a workbook", partial(invigilators_of, office), formats.template("xlsx")
    yield "duties", partial(roster_of, office), {"roster.csv": DUTIES}
    yield "JSON events", partial(changes_to, office), {"events.json": EVENTS}
    yield "UniTime", problem_in, {"a.xml": test_unitime.SAMPLE}
    yield "UniTime timetable", partial(timetable_of, unitime), {"a.xml": test_unitime.SAMPLE}
    for kind in ("xlsx", "json", "csv"):
        files = {f"export.{kind}": formats.export(kind, *office).data}
        if kind != "csv":  # it names sittings, which only its own problem has
            yield f"exported {kind}", problem_in, files
        yield f"timetable {kind}", partial(timetable_of, office), files
    yield "ITC2007", problem_in, {"a.exam": benchmark.EXAM, "a.sln": benchmark.SLN}
    yield "ITC2002", problem_in, {"a.tim": "2 1 1 2\n10\n1 0\n1 1\n1\n0 1", "a.sln": "0 0\n1 0"}
    toronto = {"a.stu": "0001 0002\n0002\n", "a.crs": "0001 1\n0002 2\n", "a.sol": "1 0\n2 1\n"}
    yield "Toronto", problem_in, toronto


CASES = {name: (read, files, beside[0] if beside else {}) for name, read, files, *beside in cases()}


@contextmanager
def time_limit():
    def give_up(*_):
        pytest.fail(f"still reading after {MOST_SECONDS} seconds")

    earlier = signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, earlier)


def sound(case):
    read, files, beside = CASES[case]
    return read, {name: as_bytes(data) for name, data in files.items()}, beside


def test_every_format_has_a_case_that_reads_when_it_is_sound():
    found = set()
    for read, files, beside in map(sound, CASES):
        if imported := read(files | beside, ReadOptions(periods=3, partial=True, confirm_withdrawals=True)):
            found.add(imported.format)
    assert found == set(get_args(get_type_hints(formats.Imported)["format"]))


@pytest.mark.parametrize("case", CASES)
def test_spoilt_files(case):
    (read, files, beside), outcomes = sound(case), set()
    for number in range(FILES):
        random = Random(f"{SEED} {case} {number}")
        name = random.choice(list(files))
        data = spoilt(name, files[name], random)
        options = ReadOptions(periods=3, **dict(random.sample(CHOICES, random.choice((0, 0, 1, 3)))))
        try:
            with time_limit():
                outcomes.add(outcome(partial(read, files | beside | {name: data}, options)))
        except BaseException as error:  # a panic in a compiled library is no Exception
            error.add_note(f"file {number}, {name}: {data[:2000]!r}\n{options}")
            raise
    assert "refused" in outcomes
    assert "silent" not in outcomes


def test_spoilt_profiles(tmp_path):
    random, path, outcomes = Random(SEED), tmp_path / "weights.json", set()
    for _ in range(FILES):
        path.write_bytes(spoilt(path.name, b'{"base": "office",\n"two_in_a_row": 40}', random))
        outcomes.add(outcome(partial(formats.read_profile, path)))
    assert outcomes - {"read"} == {"refused"}
