"""UniTime's XML, in and out."""

import gzip
import re
from collections import Counter
from dataclasses import replace
from datetime import datetime
from random import Random
from xml.etree import ElementTree

import pytest

from examshift_engine import InputError, Placement, Seating, check, formats
from examshift_engine.model.constraints import After, AllowedPeriods, DifferentDay, RequiredRooms, SamePeriod
from tests.formats.spoiling import TYPED, damaged, outcome

ANYWHERE = '<period id="1"/><period id="2"/><period id="3"/><room id="1"/><room id="2"/>'
SAMPLE = f"""<?xml version="1.0"?>
<!DOCTYPE examtt PUBLIC "-//UniTime//DTD Examination Timetabling//EN" "examtt.dtd">
<examtt year="2026" term="Winter">
<parameters><property name="backToBackConflictWeight" value="7.0"/></parameters>
<periods>
<period id="1" length="120" day="Mon 05/10" time="8:00a - 10:00a" penalty="-1"/>
<period id="2" length="120" day="Mon 05/10" time="7:00 - 9:00p"/>
<period id="3" length="120" day="Tue 05/11" time="1:00p - 3:00p" penalty="4"/>
</periods>
<rooms>
<room id="1" name="Gym" size="4" alt="2" coordinates="1,2"><period id="3" available="false"/></room>
<room id="2" name="Lab" size="3" alt="3"/>
</rooms>
<exams>
<exam id="1" name="GEO 110" length="150" size="6" maxRooms="2">{ANYWHERE}
<assignment><period id="1"/><room id="1"/><room id="2"/></assignment></exam>
<exam id="2" name="LAW 220" length="60"><period id="2"/><period id="3"/><room id="2"/>
<best><period id="2"/><room id="2"/></best></exam>
<exam id="3" name="ART 330" length="60" maxRooms="0">{ANYWHERE}<best><period id="2"/></best></exam>
</exams>
<students>
<student id="1"><exam id="1"/><exam id="2"/><period id="3" available="false"/></student>
<student id="2" available="011"><exam id="2"/></student>
</students>
<instructors><instructor id="1"><exam id="3"/></instructor></instructors>
<constraints>
<precedence id="1"><exam id="1"/><exam id="2"/></precedence>
<same-period id="2"><exam id="2"/><exam id="3"/></same-period>
<different-day id="3" hard="false" weight="4"><exam id="1"/><exam id="2"/></different-day>
<same-room id="4"><exam id="1"/><exam id="2"/></same-room>
</constraints>
</examtt>"""


def read(text=SAMPLE, **options):
    data = text.encode() if isinstance(text, str) else text
    return formats.parse_problem({"exams.xml": data}, formats.ReadOptions(**options))


def again(imported):
    return read(formats.export("unitime", imported.problem, imported.timetable or {}).data)


def test_what_is_read():
    imported = read()
    problem = imported.problem
    assert [(one.start, one.minutes, one.penalty) for one in problem.period_list] == [
        (datetime(2027, 5, 10, 8), 150, 0),
        (datetime(2027, 5, 10, 19), 120, 1),
        (datetime(2027, 5, 11, 13), 120, 5),
    ]
    assert set(problem.constraints) == {
        AllowedPeriods("LAW 220", {"2", "3"}),
        RequiredRooms("LAW 220", {"Lab"}),
        After("LAW 220", "GEO 110"),
        SamePeriod("LAW 220", "ART 330"),
    }
    assert {name: person.unavailable for name, person in problem.people.items()} == {"1": {"3"}, "2": {"1"}}
    assert (problem.rooms["Gym"].closed_periods, problem.profile.two_in_a_row) == ({"3"}, 7)
    assert imported.timetable["GEO 110"] == Placement("1", (Seating("Gym", 4), Seating("Lab", 2)))
    # Instructor 1 is not student 1, who has another exam at that time.
    assert check(problem, imported.timetable).feasible


def test_a_declared_encoding_is_used():
    text = SAMPLE.replace('"1.0"?>', '"1.0" encoding="ISO-8859-2"?>').replace("Gym", "Sál č")
    assert "Sál č" in read(text.encode("iso-8859-2")).problem.rooms


def test_what_is_not_carried_over_is_named():
    [note] = [note for note in read().assumptions if note.startswith("Not carried over")]
    for words in ("soft different-day", "same-room", "coordinates", "moreThanTwoADayWeight"):
        assert words in note


def test_a_hard_rule_binds_every_pair():
    text = SAMPLE.replace('hard="false" weight="4">', '><exam id="3"/>')
    assert sum(isinstance(rule, DifferentDay) for rule in read(text).problem.constraints) == 3


def test_alternative_seating_is_never_overstated():
    text = SAMPLE.replace('length="60">', 'length="60" alt="true">')
    assert check((found := read(text)).problem, found.timetable).feasible
    assert read(text.replace('size="6"', 'size="5"')).problem.rooms["Gym"].seats == 2
    too_many = read(text.replace('size="6"', 'size="8"'))
    assert [one.kind for one in check(too_many.problem, too_many.timetable).violations] == ["capacity"]


def test_days_that_could_be_read_two_ways_are_asked_about():
    text = re.sub(r'day="[^"]*"', 'day="05/06"', SAMPLE)
    with pytest.raises(InputError, match="date_order"):
        read(text)
    assert read(text, date_order="dmy").problem.period_list[0].start == datetime(2026, 6, 5, 8)


def test_days_with_no_year_are_asked_about():
    text = SAMPLE.replace(' year="2026"', "")
    with pytest.raises(InputError, match="no year"):
        read(text)
    assert read(text, year=2027).problem == read().problem


def test_the_sample_survives_a_round_trip():
    first = read()
    second = again(first)
    assert (second.problem, second.timetable) == (first.problem, first.timetable)


def test_our_own_ids_survive_a_round_trip(office):
    problem = office({"exams": 'exam,title,staff\nMATH1,"Sums & <more>",7\nPHYS1,,\nHIST1,,'}).problem
    timetable = {exam: Placement("2027-05-12T09:00", (Seating("Hall", 2),)) for exam in ("MATH1", "PHYS1")}
    made = formats.export("unitime", problem, timetable)
    assert all(one.get("id", "0").isdecimal() for one in ElementTree.fromstring(made.data).iter())
    assert "two_in_a_day" in made.notes[0]
    found = read(made.data)
    assert replace(found.problem, profile=problem.profile, constraints=()) == problem
    assert found.timetable == timetable == formats.parse_timetable("t.xml", made.data, problem)


@pytest.mark.parametrize(
    ("old", "new", "where"),
    [
        ('<student id="2"', '<student id="1"', (23, "student id")),
        ('"2"/><room id="2"/></best>', '"9"/><room id="2"/></best>', (18, "period id")),
        ('size="3"', 'size="three"', (12, "room size")),
        ("Tue 05/11", "Tue 45/11", (8, "period day")),
        ("</rooms>", "", (32, None)),
    ],
)
def test_a_fault_names_its_line(old, new, where):
    with pytest.raises(InputError) as caught:
        read(SAMPLE.replace(old, new))
    assert [(fault.source, fault.row, fault.field) for fault in caught.value.faults] == [
        ("exams.xml", *where)
    ]


def test_entities_are_refused(tmp_path):
    (other := tmp_path / "other.txt").write_text("Gym")
    for declared in ('"Gym"', f'SYSTEM "{other.as_uri()}"'):
        text = re.sub("<!DOCTYPE.*", f"<!DOCTYPE examtt [<!ENTITY gym {declared}>]>", SAMPLE)
        with pytest.raises(InputError, match="entities"):
            read(text.replace("<students>", "<students>&gym;"))


def test_spoilt_files():
    random, outcomes = Random(3), set()
    values = list(re.finditer(r'(?<==")[^"]*', SAMPLE))
    for _ in range(400):
        at = random.choice(values)
        mistyped = SAMPLE[: at.start()] + random.choice(TYPED) + SAMPLE[at.end() :]
        for text in (mistyped, damaged(SAMPLE.encode(), random)):
            outcomes.add(outcome(lambda text=text: again(read(text))))
    assert outcomes == {"read", "refused"}


def test_a_solved_instance_has_unitimes_own_counts(data):
    path = data / "published" / "unitime" / "qx9-solved.xml.gz"
    header = gzip.decompress(path.read_bytes())[:1000].decode()
    stated = {name.strip(): int(number) for name, number in re.findall(r"([\w -]+): (\d+)\n", header)}
    first = formats.parse_problem(formats.load_files(path))
    problem, timetable = first.problem, first.timetable

    def conflicts(who):
        busy = Counter(
            (one, timetable[e.id].period) for e in problem.exams.values() for one in getattr(e, who)
        )
        return busy.total() - len(busy)

    score = check(problem, timetable)
    assert len(timetable) == len(problem.exams) == 1019
    assert conflicts("students") == stated["Direct Conflicts"]
    assert conflicts("staff") == stated["Instructor Direct Conflicts"]
    assert score.penalty == stated["Back-To-Back Conflicts"]
    assert {violation.kind for violation in score.violations} == {"clash"}
    second = again(first)
    assert (second.problem, second.timetable) == (problem, timetable)


def test_a_problem_with_no_timetable(data):
    found = formats.parse_problem(formats.load_files(data / "published" / "unitime" / "bayero-small.xml"))
    assert found.timetable is None
    assert found.problem.periods["3"].start == datetime(2019, 6, 10, 15, 30)
    assert found.problem.rooms["1"].seats == 300
