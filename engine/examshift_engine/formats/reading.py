"""The `parse_*` and `read_*` functions, which choose the reader for a file."""

import gc
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats import json_files, memory
from examshift_engine.formats.benchmarks import itc2002, itc2007, sln, toronto
from examshift_engine.formats.disk import PathLike, is_clutter, load_files, read_file, suffix_of
from examshift_engine.formats.limits import MAX_FILES, blaming, refuse_size, too_many
from examshift_engine.formats.options import ChangeList, Imported, ReadOptions, TableReading
from examshift_engine.formats.tables.files.archive import is_workbook, unpacked
from examshift_engine.formats.tables.files.roster import merged
from examshift_engine.formats.text import declared_encoding, decode
from examshift_engine.lazy import LazyModule
from examshift_engine.model.changes import Change
from examshift_engine.model.entities import Timetable
from examshift_engine.model.papers import SITTING_MARK
from examshift_engine.model.problem import Problem, require_valid_timetable
from examshift_engine.model.profile import Profile
from examshift_engine.scoring.contradictions import contradictions, warnings_of

if TYPE_CHECKING:
    from examshift_engine.formats.tables import pushed, reader
    from examshift_engine.formats.unitime import reader as unitime
else:
    pushed = LazyModule("examshift_engine.formats.tables.pushed")
    reader = LazyModule("examshift_engine.formats.tables.reader")
    unitime = LazyModule("examshift_engine.formats.unitime.reader")

_PROBLEM_FILES = (".exam", ".tim", ".stu", ".json", ".xml")
_DOCUMENTS = (".json", ".xml")
_SOLUTION_FILES = (".sln", ".sol")
_EVENT_FILES = (".json", ".jsonl", ".ndjson")
_NO_OPTIONS = ReadOptions()


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows hold no cycles, and looking for some among a million of them takes a third of the time."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@_collector_paused()
def parse_problem(
    files: Mapping[str, bytes], options: ReadOptions | None = None, *, with_timetable: bool = True
) -> Imported:
    """Read a problem, and its timetable if one is there, from files given by name."""
    options = options or _NO_OPTIONS
    roster = merged(_within_limits(files), options.encoding)
    imported = _parse_files(roster.files, options, with_timetable)
    warnings = warnings_of(contradictions(imported.problem))
    return replace(imported, assumptions=(*warnings, *roster.notes, *imported.assumptions))


def _parse_files(files: Mapping[str, bytes], options: ReadOptions, with_timetable: bool) -> Imported:
    mains = [name for name in files if suffix_of(name) in _PROBLEM_FILES]
    if len(mains) > 1:
        # Beside another problem, an exported document serves as the timetable.
        mains = [name for name in mains if suffix_of(name) not in _DOCUMENTS] or mains
    if len(mains) == 2 and {suffix_of(name) for name in mains} == set(_DOCUMENTS):
        mains = [name for name in mains if suffix_of(name) == ".xml"]
    if len(mains) > 1:
        raise InputError(f"give one problem at a time, not {' and '.join(mains)}")
    if mains and not (suffix_of(mains[0]) in _DOCUMENTS and len(_tables_among(files)) > 1):
        imported, used = _parse_single(mains[0], files, options)
    elif tables := _tables_among(files):
        imported, used = reader.read_tables(tables, options, with_timetable), list(tables)
    else:
        message = "this is not a problem; give a workbook, tables, or a .exam, .tim, .stu, .json or .xml file"
        raise InputError(Fault(message, next(iter(files), None)))
    rest = [name for name in files if name not in used]
    if len(rest) > 1:
        raise InputError(f"give one timetable at most, not {' and '.join(rest)}")
    if not rest:
        return imported
    return replace(imported, timetable=parse_timetable(rest[0], files[rest[0]], imported.problem, options))


def _within_limits(files: Mapping[str, bytes]) -> dict[str, bytes]:
    if len(files) > MAX_FILES:
        raise InputError(too_many("files", len(files), MAX_FILES))
    if not files:
        raise InputError("there are no files to read")
    refuse_size(max(files, key=lambda name: len(files[name])), sum(map(len, files.values())))
    return unpacked({name: data for name, data in files.items() if len(files) == 1 or not is_clutter(name)})


def _tables_among(files: Mapping[str, bytes]) -> dict[str, bytes]:
    others = (*_PROBLEM_FILES, *_SOLUTION_FILES, ".crs")
    return {name: data for name, data in files.items() if suffix_of(name) not in others}


def table_files(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Those that may hold tables, unpacked."""
    return _tables_among(_within_limits(files))


def describe_tables(
    files: Mapping[str, bytes], options: ReadOptions | None = None
) -> tuple[TableReading, ...]:
    """How each file and sheet would be understood, with examples, whatever faults they have."""
    options = options or _NO_OPTIONS
    return reader.describe_tables(
        _tables_among(merged(_within_limits(files), options.encoding).files), options
    )


def describe_changes(
    name: str, data: bytes, problem: Problem, options: ReadOptions | None = None
) -> tuple[TableReading, ...]:
    """As `describe_tables`, for a file that is given to `parse_changes`."""
    options = options or _NO_OPTIONS
    files = merged(_within_limits({name: data}), options.encoding).files
    tables = {one: content for one, content in files.items() if suffix_of(one) not in _EVENT_FILES}
    return pushed.describe_pushed(tables, problem, options) if tables else ()


def _require_room_for_numbers(files: Mapping[str, bytes]) -> None:
    """The benchmarks' formats are numbers, which may come as densely as one in two bytes."""
    for name, data in files.items():
        memory.require_room(name, len(data) * memory.CELL)


def _parse_single(name: str, files: Mapping[str, bytes], options: ReadOptions) -> tuple[Imported, list[str]]:
    notes: list[str] = []
    text = decode(name, files[name], options.encoding or declared_encoding(files[name]), notes)
    if suffix_of(name) not in _DOCUMENTS:
        _require_room_for_numbers(files)
    match suffix_of(name):
        case ".exam":
            return Imported(itc2007.read_exam(name, text, options), None, "itc2007", tuple(notes)), [name]
        case ".xml":
            imported = unitime.read_examtt(name, text, options)
            return replace(imported, assumptions=(*notes, *imported.assumptions)), [name]
        case ".tim":
            return Imported(itc2002.read_tim(name, text, options), None, "itc2002", tuple(notes)), [name]
        case ".stu":
            courses = [other for other in files if suffix_of(other) == ".crs"][:1]
            crs = (courses[0], decode(courses[0], files[courses[0]], options.encoding)) if courses else None
            problem = toronto.read_stu((name, text), crs, options, notes)
            return Imported(problem, None, "toronto", tuple(notes)), [name, *courses]
    return replace(json_files.read_document(name, text, options), assumptions=tuple(notes)), [name]


def parse_timetable(
    name: str, data: bytes, problem: Problem, options: ReadOptions | None = None
) -> Timetable:
    """Read a timetable of `problem` from a `.sln`, a `.sol`, a table or an exported document."""
    options = options or _NO_OPTIONS
    (name, data), *others = _within_limits({name: data}).items()
    if others:
        raise InputError(Fault(f"give one timetable, not {others[0][0]} as well", name))
    if is_workbook(data):
        return reader.read_timetable_table(name, data, problem, options)
    text, suffix = decode(name, data, options.encoding or declared_encoding(data)), suffix_of(name)
    if suffix == ".json":
        return json_files.read_placements(name, text, problem)
    if suffix == ".xml":
        timetable = unitime.read_examtt(name, text, options).timetable
        with blaming(name):
            if timetable is None:
                raise InputError("no exam in this file has an assignment")
            # A sitting is written as an exam, with a space for its mark.
            sittings = {paper.replace(SITTING_MARK, " "): paper for paper in problem.papers}
            timetable = {sittings.get(exam, exam): placement for exam, placement in timetable.items()}
            require_valid_timetable(problem, timetable)
        return timetable
    if suffix not in _SOLUTION_FILES and (suffix == ".csv" or re.search(r"[^\W\d]", text[:1000])):
        return reader.read_timetable_table(name, data, problem, options)
    _require_room_for_numbers({name: data})
    # Both suffixes are in use for both layouts, so the problem decides.
    read = sln.read_sln if problem.rooms else toronto.read_sol
    return read(name, text, problem)


@_collector_paused()
def parse_changes(
    name: str,
    data: bytes,
    problem: Problem | None = None,
    options: ReadOptions | None = None,
    timetable: Timetable | None = None,
    *,
    now: datetime | None = None,
    most_events: int | None = None,
) -> ChangeList:
    """Read JSON events or, given the problem, a table of adds and drops or a fresh enrolment list.

    Given the `timetable` too, a revised copy of it is read. An exam that was due by `now`, and that the copy
    has at another time, is recorded as abandoned. A file that plainly holds more than `most_events` is
    refused before its events are read.
    """
    options = options or _NO_OPTIONS
    roster = merged(_within_limits({name: data}), options.encoding)
    if not roster.files:
        return ChangeList((), tuple(roster.notes))
    (name, data), *others = roster.files.items()
    if not others and not is_workbook(data):
        notes: list[str] = []
        text = decode(name, data, options.encoding, notes)
        if suffix_of(name) in _EVENT_FILES or re.match(r"\s*(\{|\[\s*[]{])", text):
            events = json_files.read_events(name, text, partial=bool(options.partial), most=most_events)
            return replace(events, assumptions=tuple(notes))
    if problem is None:
        raise InputError(Fault("a table of changes can only be read beside its problem", name))
    listed = pushed.read_pushed(roster.files, problem, timetable, options, roster.mode, now, most_events)
    return replace(listed, assumptions=(*roster.notes, *listed.assumptions))


def read_problem(path: PathLike, options: ReadOptions | None = None) -> Problem:
    """The problem in a file or a folder of tables. `parse_problem` also tells what was assumed."""
    return parse_problem(load_files(path), options, with_timetable=False).problem


def read_timetable(path: PathLike, problem: Problem, options: ReadOptions | None = None) -> Timetable:
    timetable = parse_timetable(Path(path).name, read_file(path), problem, options)
    problem.note_timetable(timetable)
    return timetable


def read_changes(
    path: PathLike,
    problem: Problem | None = None,
    options: ReadOptions | None = None,
    timetable: Timetable | None = None,
) -> list[Change]:
    return list(parse_changes(Path(path).name, read_file(path), problem, options, timetable).changes)


def read_profile(path: PathLike) -> Profile:
    """A JSON file of weights, such as `{"base": "office", "two_in_a_row": 40}`."""
    name = Path(path).name
    return json_files.read_profile(name, decode(name, read_file(path)))
