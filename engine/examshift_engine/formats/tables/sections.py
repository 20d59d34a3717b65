"""Matching a feed's course and section to the exam that a published timetable made of that section."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from examshift_engine.formats.tables.cells.codes import section_key, sections_in
from examshift_engine.formats.tables.cells.literals import id_cell
from examshift_engine.formats.tables.cells.names import bare
from examshift_engine.formats.tables.table import Table


def parts_by_course(exams: Iterable[str]) -> dict[str, dict[str, str]]:
    """By a course's code without its punctuation, the exams such as "MATH101 002", each with its label."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for exam in sorted(exams):
        for at in (at for at, sign in enumerate(exam) if sign == " "):
            if any(map(str.isdigit, exam[:at])):
                found[bare(exam[:at])][exam] = exam[at + 1 :]
    return found


def name_sections(table: Table, exams: Collection[str]) -> None:
    """Rewrites the exam of each row whose course is known only by its sections."""
    if "section" not in table.columns or len(table.columns.get("exam", ())) != 1:
        return
    at, section = table.columns["exam"][0], table.columns["section"][0]
    parts, whole = parts_by_course(exams), set(map(bare, exams))
    named: dict[tuple[str, str], str] = {}
    for course, label in {(cells[at], cells[section]) for _, cells in table.rows}:
        key = section_key(label.removeprefix(course))
        found = [exam for exam, old in parts.get(bare(course), {}).items() if key in sections_in(old)]
        if len(found) == 1 and bare(course) not in whole:
            named[course, label] = id_cell(found[0])
    for position, (number, cells) in enumerate(table.rows if named else ()):
        if exam := named.get((cells[at], cells[section])):
            table.rows[position] = number, [*cells[:at], exam, *cells[at + 1 :]]
