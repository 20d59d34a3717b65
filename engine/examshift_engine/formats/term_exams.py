"""Reading a term's exams and enrolments beside rooms and periods that are settled already."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.options import IGNORE, Imported, ReadOptions, TableReading
from examshift_engine.formats.reading import describe_tables, parse_problem
from examshift_engine.formats.tables.writer import Rows, problem_sheets
from examshift_engine.messages import Message, message
from examshift_engine.model.entities import Exam
from examshift_engine.model.problem import Problem

_SETTLED = ("rooms", "periods", "settings")
_NOT_READ = "{table} was not read: only exams, enrolments, people and rules are."
_NO_TABLES = "give the exams and enrolments as a workbook or as tables"
_KEPT = "The {exams:count exam} that came again kept what the files do not state: {fields}."
# An exam's fields that last from term to term, and the words for them.
_LASTING = {
    "title": "title",
    "minutes": "length",
    "features": "room features",
    "max_rooms": "most rooms",
    "attendance": "attendance",
    "department": "department",
}
# The notes on what is assumed for an exam that lacks one of those.
_ASSUMED = {"length_assumed": "minutes", "room_limit_assumed": "max_rooms"}


def parse_term_exams(files: Mapping[str, bytes], term: Problem, options: ReadOptions) -> Imported:
    """As `parse_problem`, with `term`'s rooms and periods. Its exams supply what the files leave unsaid."""
    found = describe_tables(files, options)
    if not found:
        parse_problem(files, options)  # a file that cannot be opened has a better message than ours
        raise InputError(Fault(_NO_TABLES, next(iter(files))))
    unwanted = [one.name for one in found if one.kind in (*_SETTLED, "closures", "timetable")]
    sheets = problem_sheets(replace(term, constraints=()), {})
    settled = {f"the timetable's {kind}.csv": kind for kind in _SETTLED if term.rooms or kind != "rooms"}
    settings = [row for row in sheets["settings"] if row[0] != "allow_empty" or not term.rooms]
    ours = {
        name: _csv((sheets | {"settings": settings})[kind], options.encoding)
        for name, kind in settled.items()
    }
    kinds = {**options.tables, **dict.fromkeys(unwanted, IGNORE), **settled}
    most_rooms = options.max_rooms if term.rooms else 0
    read = parse_problem(
        {**files, **ours}, replace(options, tables=kinds, max_rooms=most_rooms), with_timetable=False
    )
    tables = tuple(one for one in read.tables if one.name not in settled)
    unsaid = _unsaid(tables, options)
    exams = {name: _completed(exam, term, unsaid) for name, exam in read.problem.exams.items()}
    about_theirs = (note for note in read.assumptions if not any(name in note for name in settled))
    notes = list(_for_new_exams(about_theirs, unsaid, len(exams.keys() - term.exams.keys())))
    notes += [message("table_not_read", _NOT_READ, table=name) for name in unwanted]
    if (again := len(exams.keys() & term.exams.keys())) and unsaid:
        notes.append(
            message(
                "kept_from_last_term", _KEPT, exams=again, fields=", ".join(map(_LASTING.__getitem__, unsaid))
            )
        )
    return Imported(replace(read.problem, exams=exams), None, "tables", tuple(notes), tables)


def _for_new_exams(notes: Iterable[str], unsaid: list[str], new: int) -> Iterator[str]:
    """Nothing is assumed of an exam that came again."""
    for note in notes:
        if not (isinstance(note, Message) and _ASSUMED.get(note.phrase["code"]) in unsaid):
            yield note
        elif new:
            yield message(note.phrase["code"], note.phrase["template"], **note.phrase["params"] | {"n": new})


def _csv(rows: Rows, encoding: str | None) -> bytes:
    """A stated encoding holds for every file, and so for these."""
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode(encoding or "utf-8-sig", "backslashreplace")


def _unsaid(tables: tuple[TableReading, ...], options: ReadOptions) -> list[str]:
    about_exams = (one for one in tables if one.kind in ("exams", "enrolments"))
    said = {column.field for table in about_exams for column in table.columns}
    return [name for name in _LASTING if name not in said and getattr(options, name, None) is None]


def _completed(exam: Exam, term: Problem, unsaid: list[str]) -> Exam:
    if earlier := term.exams.get(exam.id):
        return replace(exam, **{name: getattr(earlier, name) for name in unsaid})
    return exam
