"""Whatever is done to a feed, a roster or the inside of a workbook, it reads or is refused with a message."""

import io
import zipfile
from functools import partial
from random import Random

import pytest

from examshift_engine import formats
from tests.formats.test_feeds import EVERYONE, PROBLEM, ROSTER, read, record, roster_with_keys, table, zipped
from tests.formats.test_never_a_traceback import damaged, mistyped, outcome
from tests.formats.test_workbook_cells import REF, WRITERS

DAY = "2027-04-01T10:00:00Z"
FEEDS = [
    table(
        ROSTER,
        [record("s1", "GEO110", status, DAY, ends="2027-05-01") for status in ("active", "tobedeleted")],
    ),
    "Student,Course,Status,Status date,Role\ns1,GEO110,RE,1/2/27,student\ns1,GEO110,DD,14/2/27,student",
    "username,course1,role1,course2,enrolstatus2\ns1,GEO110,student,LAW220,1\nn1,ART330,5,LAW220,0",
    "GEO110\n7001,7002\nLAW220\n7001,7004",
    "7001,GEO110\n7002,GEO110\n7003,GEO110\n7001,LAW220",
]


@pytest.mark.parametrize("spoil", [mistyped, damaged])
def test_spoilt_feeds(office, spoil):
    random, outcomes = Random(4), set()
    for _ in range(300):
        data = spoil(random.choice(FEEDS).encode(), random)
        outcomes.add(outcome(partial(office, {"enrolments": data})))
        outcomes.add(outcome(lambda data=data: formats.applicable(read(data, partial=True), PROBLEM, {})))
    assert outcomes == {"read", "refused"}


def test_spoilt_rosters():
    random, outcomes = Random(5), set()
    files = {name: text.encode() for name, text in roster_with_keys(EVERYONE).items()}
    for _ in range(150):
        name, spoil = random.choice(list(files)), random.choice((mistyped, damaged))
        for data in (zipped(files | {name: spoil(files[name], random)}), damaged(zipped(files), random)):
            outcomes.add(outcome(partial(read, data, "roster.zip")))
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("kind", WRITERS)
def test_spoilt_workbooks(kind):
    random, outcomes = Random(6), set()
    sound = WRITERS[kind](
        [["student", "exam", "remark"], [(1, "000"), "GEO110", REF], ["n1", "LAW220", (1, "0%")]]
    )
    for _ in range(200):
        if kind == "xls":
            at = random.randrange(2200)
            data = sound[:at] + random.randbytes(1) + sound[at + 1 :]
        else:
            with zipfile.ZipFile(io.BytesIO(sound)) as archive:
                parts = {name: archive.read(name) for name in archive.namelist()}
            name = random.choice(list(parts))
            data = zipped(parts | {name: damaged(parts[name], random)})
        outcomes.add(outcome(partial(read, data, f"late.{kind}")))
    assert outcomes == {"read", "refused"}
