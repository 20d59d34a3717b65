"""Choosing the writer for a format."""

from collections.abc import Callable, Iterable
from functools import partial

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats import json_files, sln, toronto
from examshift_engine.formats.disk import PathLike, suffix_of, write_file
from examshift_engine.formats.limits import blaming
from examshift_engine.formats.options import Export
from examshift_engine.model.changes import Change
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem

_TEXT = "text/plain; charset=utf-8"
_WRITERS: dict[str, tuple[Callable[[Problem, Timetable], bytes], str, str]] = {
    "itc2007": (partial(sln.write_sln, separator=", "), _TEXT, ".sln"),
    "itc2002": (partial(sln.write_sln, separator=" "), _TEXT, ".sln"),
    "toronto": (toronto.write_sol, _TEXT, ".sol"),
    "json": (json_files.write_document, "application/json", ".json"),
}
EXPORT_FORMATS = tuple(_WRITERS)


def export(format: str, problem: Problem, timetable: Timetable) -> Export:
    """The timetable in one of `EXPORT_FORMATS`. Raises `InputError` if the format cannot hold it."""
    if format not in _WRITERS:
        raise InputError(Fault(f"choose from {', '.join(EXPORT_FORMATS)}", field="format"))
    write, media_type, suffix = _WRITERS[format]
    return Export(write(problem, timetable), media_type, suffix)


def format_for(path: PathLike, problem: Problem) -> str:
    """The format that a file's suffix asks for; with an unknown suffix, the problem's own."""
    suffix = suffix_of(str(path))
    if suffix in (".csv", ".xlsx", ".json"):
        return suffix[1:]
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
