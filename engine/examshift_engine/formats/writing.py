"""The `export` and `write_*` functions, which choose the writer for a format."""

import codecs
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats import json_files
from examshift_engine.formats.benchmarks import sln, toronto
from examshift_engine.formats.disk import PathLike, suffix_of, write_file
from examshift_engine.formats.limits import blaming
from examshift_engine.formats.options import Export
from examshift_engine.lazy import LazyModule
from examshift_engine.model.changes import Change
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem

if TYPE_CHECKING:
    from examshift_engine.formats import change_notices, example, room_lists
    from examshift_engine.formats.tables import writer
    from examshift_engine.formats.tables.files import delimited, workbook
    from examshift_engine.formats.unitime import writer as unitime
else:
    change_notices = LazyModule("examshift_engine.formats.change_notices")
    example = LazyModule("examshift_engine.formats.example")
    room_lists = LazyModule("examshift_engine.formats.room_lists")
    writer = LazyModule("examshift_engine.formats.tables.writer")
    delimited = LazyModule("examshift_engine.formats.tables.files.delimited")
    workbook = LazyModule("examshift_engine.formats.tables.files.workbook")
    unitime = LazyModule("examshift_engine.formats.unitime.writer")

_TEXT = "text/plain; charset=utf-8"
_CSV = "text/csv; charset=utf-8"
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def _list_for_people(title: str, rows: "writer.Rows", format: str) -> bytes:
    if format == "xlsx":
        return workbook.write_workbook({title: rows})
    data = delimited.write_delimited(rows)
    return data if data.isascii() else codecs.BOM_UTF8 + data  # without the mark, Excel garbles accents


def _room_lists(problem: Problem, timetable: Timetable, format: str) -> bytes:
    return _list_for_people(
        "room lists", room_lists.seat_list_rows(problem, timetable, with_ids=format == "csv"), format
    )


_WRITERS: dict[str, tuple[Callable[[Problem, Timetable], bytes], str, str]] = {
    "csv": (lambda *state: delimited.write_delimited(writer.timetable_rows(*state)), _CSV, ".csv"),
    "xlsx": (lambda *state: workbook.write_workbook(writer.problem_sheets(*state)), _XLSX, ".xlsx"),
    "json": (json_files.write_document, "application/json", ".json"),
    "room-lists": (partial(_room_lists, format="csv"), _CSV, ".csv"),
    "room-lists-xlsx": (partial(_room_lists, format="xlsx"), _XLSX, ".xlsx"),
    "unitime": (lambda *state: unitime.write_examtt(*state), "application/xml", ".xml"),
    "itc2007": (partial(sln.write_sln, separator=", "), _TEXT, ".sln"),
    "itc2002": (partial(sln.write_sln, separator=" "), _TEXT, ".sln"),
    "toronto": (toronto.write_sol, _TEXT, ".sol"),
}
EXPORT_FORMATS = tuple(_WRITERS)


def export_notices(told: Iterable["change_notices.Notice"], format: str = "csv") -> Export:
    """Notices as `csv` or `xlsx`, ready for a mail merge."""
    return export_rows("notices", change_notices.notice_rows(told), format)


def export_rows(title: str, rows: "writer.Rows", format: str) -> Export:
    if format not in ("csv", "xlsx"):
        raise InputError(Fault("choose csv or xlsx", field="format"))
    return Export(_list_for_people(title, rows, format), *_WRITERS[format][1:])


def template(format: str = "xlsx") -> dict[str, bytes]:
    """A filled example by file name: one workbook for `xlsx`, or a file for each table for `csv`."""
    if format == "xlsx":
        return {"examshift-template.xlsx": workbook.write_workbook(example.example_sheets())}
    if format == "csv":
        return {
            f"{name}.csv": delimited.write_delimited(rows) for name, rows in example.example_sheets().items()
        }
    raise InputError(Fault("choose csv or xlsx", field="format"))


def export(format: str, problem: Problem, timetable: Timetable) -> Export:
    """The timetable in one of `EXPORT_FORMATS`. Raises `InputError` if the format cannot hold it."""
    if format not in _WRITERS:
        raise InputError(Fault(f"choose from {', '.join(EXPORT_FORMATS)}", field="format"))
    write, media_type, suffix = _WRITERS[format]
    notes = unitime.notes_on(problem, timetable) if format == "unitime" else ()
    return Export(write(problem, timetable), media_type, suffix, notes)


def format_for(path: PathLike, problem: Problem) -> str:
    """The format that a file's suffix asks for; with an unknown suffix, the problem's own."""
    suffix = suffix_of(str(path))
    if suffix in (".csv", ".xlsx", ".json"):
        return suffix[1:]
    if suffix == ".xml":
        return "unitime"
    if suffix in (".xls", ".xlsb", ".xlsm", ".ods"):
        raise InputError(Fault(f"{suffix} files are read but not written; use .xlsx or .csv", str(path)))
    numbered = all(paper.isdecimal() for paper in problem.papers)
    if not problem.rooms and (numbered or suffix == ".sol"):
        return "toronto"
    if suffix not in (".sln", ".sol") and not (numbered and _fits_one_room_each(problem)):
        return "csv"
    unshared = not problem.overlaps_ignored and not all(room.shared for room in problem.rooms.values())
    return "itc2002" if unshared else "itc2007"


def _fits_one_room_each(problem: Problem) -> bool:
    return all(exam.max_rooms <= 1 for exam in problem.exams.values())


def require_writable(path: PathLike, problem: Problem) -> None:
    """Refuse, before any solving, a format that cannot hold this problem's timetables."""
    format = format_for(path, problem)
    if format in ("itc2007", "itc2002"):
        with blaming(str(path)):
            export(format, problem, {})
            if not _fits_one_room_each(problem):
                raise InputError("a .sln file cannot hold split exams; write the timetable as CSV instead")


def write_changes(path: PathLike, changes: Iterable[Change]) -> None:
    write_file(path, json_files.write_events(changes))


def write_timetable(
    path: PathLike, problem: Problem, timetable: Timetable, format: str | None = None
) -> None:
    """Write a timetable, whole or not at all, in the format that the path's suffix asks for."""
    write_file(path, export(format or format_for(path, problem), problem, timetable).data)
