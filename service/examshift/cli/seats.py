"""The commands for seat numbers: on files, and in a stored timetable."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from examshift.cli import database, files, options, render, showing
from examshift.cli.database import Actor, DryRun, Reason, TimetableName, Version
from examshift.cli.files import EventFiles, InputPath, SolutionPath
from examshift_engine import InputError, formats
from examshift_engine.formats import ReadOptions
from examshift_engine.formats.tables.table import SHEET_MARK
from examshift_engine.messages import counted

if TYPE_CHECKING:
    from examshift.timetables.commands.recording import Recorded
    from examshift_engine.exam_day.seats import DeskShortage, SeatNumbers

Pattern = Annotated[
    Literal["blocks", "alternate"] | None,
    typer.Option(help="How exams that share a room sit; at first, in blocks."),
]
DeskFile = Annotated[
    Path | None, typer.Option("--desks", metavar="FILE", help="A table of seats, rows and broken desks.")
]
_Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the list of seats (.csv or .xlsx).")]


def _format_of(out: Path) -> str:
    return "xlsx" if out.suffix.lower() == ".xlsx" else "csv"


def _print_outcome(seated: int, shortfalls: Sequence["DeskShortage"]) -> None:
    for one in shortfalls:
        render.say(f"{one.message}.", "yellow")
    unseated = sum(one.unseated for one in shortfalls)
    rest = f"{counted(unseated, 'candidate')} without one" if unseated else "nobody is without one"
    render.say(f"{counted(seated, 'seat')} given; {rest}.", "bold yellow" if unseated else "bold green")


def numbers_on_files(
    source: Path,
    state: files.Loaded,
    read: ReadOptions,
    desks: Path | None,
    pattern: Pattern,
    earlier: Path | None,
    notes: list[str],
) -> tuple["SeatNumbers", "SeatNumbers"]:
    """The seats before the events, and after them. What was assumed is added to `notes`."""
    from examshift_engine.exam_day.seats import SeatNumbers, files as seat_files, number_seats
    from examshift_engine.model.clock import season_time

    pair, now = (state.problem, state.timetable), season_time(state.problem)
    listed = seat_files.DeskList(state.imported.desks or {}, ())
    if desks or state.imported.desk_tables:
        listed = seat_files.parse_desks(formats.load_files(desks or source), state.problem, options=read)
    notes += listed.assumptions
    numbers = SeatNumbers(pattern or "blocks", listed.desks)
    if earlier:
        numbers = replace(
            numbers, given=seat_files.parse_seats(earlier.name, formats.read_file(earlier), *pair)
        )
    before = number_seats(*state.published, numbers, now=now)
    return before, number_seats(*pair, numbers if earlier else before, now=now)


@options.with_read_and_change_options
def seats_on_files(
    source: InputPath,
    solution: SolutionPath = None,
    out: _Out = None,
    earlier: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="An earlier list, whose seats are kept.")
    ] = None,
    desks: DeskFile = None,
    pattern: Pattern = None,
    events: EventFiles = None,
    as_json: options.Json = False,
    *,
    read: ReadOptions,
) -> None:
    """Give each candidate a seat. A table called seats in INPUT lists the rooms' desks."""
    from examshift_engine.exam_day import seats
    from examshift_engine.exam_day.seats import files as seat_files
    from examshift_engine.formats.writing import export_rows
    from examshift_engine.model.clock import season_time

    state = files.load(source, solution, events, read)
    inputs = [*files.source_files(source, state.imported), *filter(None, [solution, desks, *(events or ())])]
    problem, timetable = state.problem, state.timetable
    inputs += [source / name.partition(SHEET_MARK)[0] for name in state.imported.desk_tables]
    files.refuse_overwriting([out], inputs)
    notes = list(state.assumptions)
    _, numbers = numbers_on_files(source, state, read, desks, pattern, earlier, notes)
    short = seats.shortfalls(problem, timetable, numbers, now=season_time(problem))
    if out:
        rows = seat_files.seat_rows(problem, seats.room_charts(problem, timetable, numbers))
        formats.write_file(out, export_rows("seat numbers", rows, _format_of(out)).data)
    if as_json:
        render.print_json(
            {"seated": numbers.count, "shortfalls": short, "assumptions": list(dict.fromkeys(notes))}
        )
    else:
        render.print_assumptions(dict.fromkeys(notes))
        _print_outcome(numbers.count, short)
    files.finish(not short, [str(out)] if out and not as_json else ())


def seats(
    timetable: TimetableName,
    room: Annotated[str | None, typer.Option(metavar="ID", help="List this room's seats.")] = None,
    period: Annotated[str | None, typer.Option(metavar="ID", help="List this period's seats.")] = None,
    student: Annotated[str | None, typer.Option(metavar="ID", help="List this student's seats.")] = None,
    out: _Out = None,
    version: Version = None,
    as_json: options.Json = False,
) -> None:
    """Show who sits where, and the rooms that have too few desks."""
    from examshift.exam_day.seats import queries

    with database.open_timetable(timetable) as (repo, key):
        state = queries.settled(repo, repo.state(key, version=version))
        status, charts = queries.status(repo, state), []
        if room or period or student or out or (as_json and status.on):
            charts = queries.charts(state, room=room, period=period, student=student)
        if out:
            database.refuse_own_file(repo, out)
            formats.write_file(out, queries.seat_sheet(state, charts, _format_of(out)).data)
    found = [] if out else queries.candidates(state, charts)
    if as_json:
        return render.print_json({**dict(status), "seats": found})
    if not status.on:
        render.say("Seat numbers are off.")
        return showing.hint("To turn them on", "number-seats", timetable)
    if found:
        rows = [
            (
                render.when(state.problem, one.period),
                one.room,
                one.seat or "none",
                render.exam_name(state.problem, one.sitting or one.exam),
                one.student or "",
            )
            for one in found
        ]
        render.print_table("Seats", ("When", "Room", "Seat", "Exam", "Student"), rows)
    _print_outcome(status.seated, status.shortfalls)
    if out:
        render.say(f"Wrote {out}.")


def number_seats(
    timetable: TimetableName,
    desks: DeskFile = None,
    pattern: Pattern = None,
    off: Annotated[bool, typer.Option("--off", help="Turn them off, and drop the desks.")] = False,
    reason: Reason = None,
    dry_run: DryRun = False,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Turn seat numbers on, or give them new desks or another pattern. Whoever has a seat keeps it."""
    from examshift.exam_day.seats import commands

    if off and (desks or pattern):
        raise InputError("--off takes neither --desks nor --pattern")
    tables = formats.load_files(desks) if desks else None
    with database.open_timetable(timetable) as (repo, key):
        target = repo, database.caller(actor), key
        if off:
            recorded = commands.turn_off(*target, reason=reason, dry_run=dry_run)
        else:
            recorded = commands.turn_on(*target, pattern, tables, reason=reason, dry_run=dry_run)
    _report(recorded, as_json)


def desks(
    timetable: TimetableName,
    room: Annotated[str, typer.Argument(metavar="ROOM")],
    broken: Annotated[list[str] | None, typer.Option(metavar="SEATS", help="Such as 7, or A1-A6.")] = None,
    mended: Annotated[list[str] | None, typer.Option(metavar="SEATS", help="Back in use.")] = None,
    reason: Reason = None,
    dry_run: DryRun = False,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Take a room's desks out of use, or put them back. Only those who sat at a broken one move."""
    from examshift.exam_day.seats import commands

    with database.open_timetable(timetable) as (repo, key):
        target = repo, database.caller(actor), key
        recorded = commands.mark_desks(
            *target, room, broken=broken or (), mended=mended or (), reason=reason, dry_run=dry_run
        )
    _report(recorded, as_json)


def renumber_seats(
    timetable: TimetableName,
    room: Annotated[list[str] | None, typer.Option(metavar="ID", help="By default, every room.")] = None,
    period: Annotated[list[str] | None, typer.Option(metavar="ID", help="By default, every period.")] = None,
    reason: Reason = None,
    dry_run: DryRun = False,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Seat everyone afresh, apart from exams that have started."""
    from examshift.exam_day.seats import commands

    with database.open_timetable(timetable) as (repo, key):
        target = repo, database.caller(actor), key
        recorded = commands.renumber(
            *target, rooms=room or (), periods=period or (), reason=reason, dry_run=dry_run
        )
    _report(recorded, as_json)


def _report(recorded: "Recorded", as_json: bool) -> None:
    if as_json:
        return render.print_json(recorded)
    showing.print_recorded(recorded)
