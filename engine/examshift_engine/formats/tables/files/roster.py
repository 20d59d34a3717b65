"""A set of OneRoster files, made into one table of enrolments."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats import memory
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.tables.table import RawTable
from examshift_engine.lazy import LazyModule
from examshift_engine.messages import listed

if TYPE_CHECKING:
    from examshift_engine.formats.tables import vocabulary
    from examshift_engine.formats.tables.files import delimited
else:
    vocabulary = LazyModule("examshift_engine.formats.tables.vocabulary")
    delimited = LazyModule("examshift_engine.formats.tables.files.delimited")

# The columns that are added to the enrolments. Any of them may hold the ids that the timetable uses.
OTHER_IDS = {
    "exam": ("classes.classCode", "classes.courseSourcedId", "courses.courseCode"),
    "student": ("users.identifier", "users.username"),
}
_ENROLMENTS, _MANIFEST = "enrollments.csv", "manifest.csv"


@dataclass
class Roster:
    """`files` are the enrolments and whatever is no part of the roster. `mode` is as the manifest says."""

    files: dict[str, bytes]
    mode: str | None = None
    notes: list[str] = field(default_factory=list)


@memory.held_together()
def merged(files: Mapping[str, bytes], encoding: str | None) -> Roster:
    """Left apart, a roster's classes, users and terms would be taken for exams, people and periods."""
    heads = {name: data[:400].replace(b"\0", b"").lower().partition(b"\n")[0] for name, data in files.items()}
    own = {
        name.lower(): name
        for name, head in heads.items()
        if name.lower().endswith(".csv") and (b"sourcedid" in head or b"propertyname" in head)
    }
    if len(own) < 2 and _MANIFEST not in own:
        return Roster(dict(files))

    def table(name: str) -> RawTable:
        return (
            delimited.read_delimited(own[name], files[own[name]], encoding)
            if name in own
            else RawTable(name, ())
        )

    manifest = {vocabulary.key_of(row[0]): row[1].lower() for row in table(_MANIFEST).rows if len(row) > 1}
    mode = manifest.get("fileenrollments")
    if _ENROLMENTS not in own and mode in ("bulk", "delta"):
        raise InputError(Fault(f"this lists {_ENROLMENTS}, which is not there", own[_MANIFEST]))
    if _ENROLMENTS not in own and mode is None:
        return Roster(dict(files))
    roster = Roster({name: data for name, data in files.items() if name not in own.values()}, mode)
    lookups = [_by_id(table(name)) for name in ("classes.csv", "courses.csv", "users.csv")]
    for name, records in (("classes.csv", lookups[0]), ("users.csv", lookups[2])):
        if gone := [
            key for key, one in records.items() if vocabulary.key_of(one.get("status", "")) == "tobedeleted"
        ]:
            roster.notes.append(
                f"{own[name]} deletes {listed(map(quoted, gone))}, which withdraws nobody. "
                f"To withdraw the students, delete their rows in {_ENROLMENTS} too."
            )
    if _ENROLMENTS not in own or mode == "absent":
        roster.notes.append("The OneRoster manifest says that there are no enrolments in this set.")
        return roster
    name = own[_ENROLMENTS]
    roster.files[name] = _joined(table(_ENROLMENTS), *lookups) if any(lookups) else files[name]
    if others := own.keys() - {_ENROLMENTS, _MANIFEST}:
        roster.notes.append(
            f"Of the OneRoster files {listed(own[other] for other in others)}, only ids are used."
        )
    return roster


Records = dict[str, dict[str, str]]


def _by_id(table: RawTable) -> Records:
    keys = list(map(vocabulary.key_of, table.rows[0])) if table.rows else []
    records = (dict(zip(keys, row, strict=False)) for row in table.rows[1:])
    return {record["sourcedid"]: record for record in records if record.get("sourcedid")}


def _joined(enrolments: RawTable, classes: Records, courses: Records, users: Records) -> bytes:
    headings, *rows = enrolments.rows
    keys, width = list(map(vocabulary.key_of, headings)), len(headings)
    added = []
    for row in rows:
        record = dict(zip(keys, row, strict=False))
        taught, user = (
            classes.get(record.get("classsourcedid", ""), {}),
            users.get(record.get("usersourcedid", ""), {}),
        )
        course = taught.get("coursesourcedid", "")
        codes = (taught.get("classcode", ""), course, courses.get(course, {}).get("coursecode", ""))
        added.append((*codes, user.get("identifier", ""), user.get("username", "")))
    titles = (*OTHER_IDS["exam"], *OTHER_IDS["student"])
    filled = [at for at in range(len(titles)) if any(ids[at] for ids in added)]
    lines: list[list[str]] = [[] for _ in range(enrolments.numbers[-1])]  # so that faults name the right row
    for number, row, ids in zip(enrolments.numbers, enrolments.rows, (titles, *added), strict=True):
        lines[number - 1] = [*(row + [""] * width)[:width], *(ids[at] for at in filled), *row[width:]]
    return delimited.write_delimited(lines)
