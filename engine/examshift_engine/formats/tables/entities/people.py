"""The tables of people's needs and of special sittings."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import count

from examshift_engine.formats.limits import quoted
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.names import Names
from examshift_engine.formats.tables.cells.season import Season
from examshift_engine.formats.tables.table import ReadState, Row, Table
from examshift_engine.messages import listed
from examshift_engine.model.entities import Exam, Person, SpecialSitting
from examshift_engine.model.papers import SITTING_MARK


def read_people(
    tables: list[Table],
    from_enrolments: Iterable[tuple[str, Row]],
    exams: list[Exam],
    season: Season,
    features: Callable[[str], frozenset[str]],
    reading: ReadState,
) -> list[Person]:
    """Only people with needs are kept. Someone with several rows has all their needs."""
    involved = set[str]().union(*(exam.students for exam in exams), *(exam.staff for exam in exams))
    names = Names("person", involved, reading)
    rows = [(row.need("person", names.or_new), row) for row in reading.rows(*tables)]
    people: dict[str, Person] = {}
    extra_time: dict[str, Callable[[str], int]] = {}
    nothing: frozenset[str] = frozenset()
    for name, row in (*rows, *from_enrolments):
        if row.table.name not in extra_time:
            extra_time[row.table.name] = values.extra_time_reader(row.table, reading)
        unavailable = row.get("unavailable", season.several, nothing)
        percent = row.get("extra_time", extra_time[row.table.name], 0)
        needed = row.get("features", features, nothing)
        separate = row.get("separate_room", values.flag, False)
        if name and (unavailable or percent or needed or separate):
            known = people.get(name) or Person(name)
            people[name] = Person(
                name,
                known.unavailable | unavailable,
                max(known.extra_time_percent, percent),
                known.features | needed,
                known.separate_room or separate,
            )
    if strangers := people.keys() - involved:
        reading.assume(f"These people have needs but no exam, so check their ids: {listed(strangers)}.")
    return list(people.values())


def read_sittings(tables: list[Table], exams: list[Exam], reading: ReadState) -> list[SpecialSitting]:
    """Rows with the same exam and sitting make one special sitting."""
    by_id = {exam.id: exam for exam in exams}
    names = Names("exam", by_id, reading)
    groups: dict[tuple[str, str], set[str]] = defaultdict(set)
    seated: dict[tuple[str, str], str] = {}
    for row in reading.rows(*tables):
        if exam := row.need("exam", names.one):
            label = row.get("sitting", lambda cell: values.identifier(cell, 2000), "")
            enrolled = Names("enrolled student", by_id[exam].students, reading)
            for student in row.need("student", enrolled.several) or ():
                if seated.setdefault((exam, student), label) != label:
                    row.fault(
                        f"student {quoted(student)} is in another special sitting of this exam", "student"
                    )
                groups[exam, label].add(student)
    taken = {label for _, label in groups}
    sittings = []
    for (exam, label), students in groups.items():
        prefix = f"{exam}{SITTING_MARK}special"
        if not label.startswith(prefix):
            label = next(name for number in count(1) if (name := f"{prefix}{number}") not in taken)
            taken.add(label)
        sittings.append(SpecialSitting(label, exam, frozenset(students)))
    return sittings
