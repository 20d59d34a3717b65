"""Class lists with a sheet or a file for each exam, whose name is all that says which exam it is."""

import re
from collections.abc import Collection
from dataclasses import replace

from examshift_engine.formats.tables.cells.codes import COURSE_CODE
from examshift_engine.formats.tables.cells.names import bare
from examshift_engine.formats.tables.headings import as_kind
from examshift_engine.formats.tables.table import ReadState, Table

_YEAR = re.compile(r"(19|20)[0-9]{2}")
# Any other word beside the code, such as "dropped" or "resit", may make it another kind of list.
_LIST_WORDS = re.compile(r"(?i)(class|list|roster|students|candidates|enroll?ments?|[\W_])*")


def class_sheets(idle: list[Table], exams: Collection[str], reading: ReadState) -> list[Table]:
    """All the lists of students as enrolments, or none: one that was passed over would lose a class."""
    lists = [as_kind(table.source, "enrolments", reading) for table in idle]
    lists = [table for table in lists if "student" in table.columns]
    codes = [code for table in lists if (code := _code_in(table.source.labels[0]))]
    if len(codes) < len(lists):
        return []
    if exams:
        known = set(map(bare, exams))
        are_exams = 2 * sum(bare(code[0]) in known for code in codes) > len(codes)
    else:  # "BSC2026" and "BSC2027" are cohorts
        are_exams = len(codes) > 1 and not all(_YEAR.fullmatch(code[3]) for code in codes)
    if not are_exams:
        return []
    return [_with_exam(table, code[0], reading) for table, code in zip(lists, codes, strict=True)]


def _code_in(label: str) -> re.Match[str] | None:
    code = COURSE_CODE.search(label[:100])
    return code if code and _LIST_WORDS.fullmatch(label[: code.start()] + label[code.end() : 100]) else None


def _with_exam(table: Table, exam: str, reading: ReadState) -> Table:
    source, header = table.source, table.header or 0
    rows = [["Exam ID", *table.headings], *([exam, *row] for row in source.rows[header + 1 :])]
    note = f"{source.name}: by its name, these are the students of {exam}."
    made = replace(source, rows=rows, numbers=source.numbers[header:], notes=[*source.notes, note])
    return replace(as_kind(made, "enrolments", reading), named=True)
