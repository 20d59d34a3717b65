"""What the commands on files share: loading their inputs, guarding their outputs, and ending."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from examshift.cli import render
from examshift.timetables.domain import cautions, existing
from examshift_engine import ChangeError, Fault, InputError, Problem, Score, Timetable, apply_changes, formats
from examshift_engine.formats import ReadOptions
from examshift_engine.formats.tables.table import SHEET_MARK
from examshift_engine.model.clock import season_time, wall_clock

InputPath = Annotated[
    Path,
    typer.Argument(
        metavar="INPUT", help="A workbook, a folder of tables, or a .exam, .tim, .stu or .json file."
    ),
]
SolutionPath = Annotated[
    Path | None,
    typer.Argument(metavar="SOLUTION", help="The timetable. May be left out when INPUT holds one."),
]
EventFiles = Annotated[
    list[Path] | None,
    typer.Option("--events", metavar="FILE", help="JSON events or a table of changes. May be repeated."),
]
OUT_HELP = "Where to write the timetable; the suffix picks the format (.csv, .xlsx, .json, .sln, .sol)."


@dataclass(frozen=True)
class Loaded:
    """A problem and timetable after the events, and as they were published."""

    problem: Problem
    timetable: Timetable
    published: tuple[Problem, Timetable]
    imported: formats.Imported
    assumptions: tuple[str, ...]


def load(
    source: Path,
    solution: Path | None,
    events: Sequence[Path] | None,
    read: ReadOptions,
    *,
    now: datetime | None = None,
    keep_existing: bool = False,
) -> Loaded:
    """The events happen at `now`, or in season at the clock."""
    imported = formats.parse_problem(formats.load_files(source), read, with_timetable=solution is None)
    problem, notes, waiting = imported.problem, list(imported.assumptions), list(events or ())
    if solution is None and imported.timetable is None:
        raise InputError(Fault("this holds no timetable, so give one as SOLUTION", str(source)))
    stated = imported.timetable or {}
    if solution:
        problem, stated, waiting = _read_solution(solution, problem, waiting, read, notes)
    if keep_existing:
        accepted = existing.keep_existing((problem, stated), now or season_time(problem))
        problem, _ = apply_changes(problem, stated, accepted)
    changed, timetable = _apply_events(problem, stated, waiting, read, notes, now or wall_clock())
    # Likewise its seat counts may already allow for the events.
    kept = {
        exam: placement
        for exam, placement in stated.items()
        if len(placement.rooms) > 1
        and exam in timetable
        and (placement.period, placement.room_ids) == (timetable[exam].period, timetable[exam].room_ids)
        and sum(seating.seats for seating in placement.rooms) == changed.papers[exam].seats
        and changed.papers[exam].seats != problem.papers[exam].seats
    }
    return Loaded(changed, {**timetable, **kept}, (problem, stated), imported, tuple(notes))


def _read_solution(
    solution: Path, problem: Problem, events: list[Path], read: ReadOptions, notes: list[str]
) -> tuple[Problem, Timetable, list[Path]]:
    """One that was already repaired may name what some of the events add. Gives the events still to apply."""
    try:
        return problem, formats.read_timetable(solution, problem, read), events
    except InputError as error:
        misfit = error
    placed: Timetable = {}
    for done, path in enumerate(events, 1):
        try:
            problem, placed = _apply_events(problem, placed, [path], read, notes, None)
        except InputError:
            break
        with suppress(InputError):
            return problem, formats.read_timetable(solution, problem, read), events[done:]
    raise misfit


def _apply_events(
    problem: Problem,
    timetable: Timetable,
    paths: Sequence[Path],
    read: ReadOptions,
    notes: list[str],
    now: datetime | None,
) -> tuple[Problem, Timetable]:
    for path in paths:
        listed = formats.parse_changes(path.name, formats.read_file(path), problem, read, timetable)
        notes += listed.assumptions
        with events_of(path.name):
            after = apply_changes(problem, timetable, listed.changes, now=now)
        in_season = now and season_time(problem, problem.instant(now))
        notes += cautions.notes_on(listed.changes, (problem, timetable), after, in_season)
        problem, timetable = after
    return problem, timetable


@contextmanager
def events_of(file: str) -> Iterator[None]:
    """Name the file, and the event in it, when one does not apply."""
    try:
        yield
    except ChangeError as error:
        where = f"event {error.index + 1}"
        raise InputError(*(Fault(fault.message, file, field=where) for fault in error.faults)) from None


def refuse_overwriting(outputs: Sequence[Path | None], inputs: Sequence[Path]) -> None:
    """Checked before the work starts, so that a slip of the keyboard costs neither a file nor a long run."""
    for output in filter(None, outputs):
        if output.is_dir() or not output.parent.is_dir():
            raise InputError(Fault("cannot be written: give a file in a folder that exists", str(output)))
        if not os.access(output if output.exists() else output.parent, os.W_OK):
            raise InputError(Fault("cannot be written: permission denied", str(output)))
        if output.is_file() and any(path.is_file() and output.samefile(path) for path in inputs):
            raise InputError(Fault("this is one of the input files; write to another", str(output)))


def source_files(source: Path, imported: formats.Imported) -> list[Path]:
    used = [
        source / table.name.partition(SHEET_MARK)[0]
        for table in imported.tables
        if table.kind not in (None, "timetable")
    ]
    return [source, *used]


def score_json(score: Score) -> dict[str, Any]:
    names = ("feasible", "penalty", "distance", "penalties", "violations", "accepted", "past")
    return {name: getattr(score, name) for name in names}


def finish(feasible: bool, written: Sequence[str] = ()) -> NoReturn:
    if written:
        render.say(f"Wrote {', '.join(written)}.")
    raise typer.Exit(0 if feasible else 1)
