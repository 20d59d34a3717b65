"""The `timetable` commands that read: the state, the history and the exports."""

import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.progress import Progress

import examshift_engine as engine
from examshift.cli import database, options, render, showing
from examshift.cli.database import At, TimetableName, Version
from examshift.cli.lazy import calendars, catalogue, history, proposals, repository, verification
from examshift_engine import Fault, InputError, formats
from examshift_engine.formats.writing import format_for
from examshift_engine.messages import counted
from examshift_engine.model.papers import paper_called

if TYPE_CHECKING:
    from examshift.timetables.domain.state import State

_Out = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="By default, standard output.")]
_From = Annotated[int, typer.Option("--from", metavar="N", help="The earlier version.")]
_To = Annotated[int | None, typer.Option("--to", metavar="N", help="The later one; by default, the newest.")]
_Id = Annotated[str | None, typer.Option(metavar="ID")]


def _state(repo: "repository.Repository", timetable: str, version: int | None, at: str | None) -> "State":
    try:
        time = None if at is None else datetime.fromisoformat(at)
    except ValueError:
        raise InputError(Fault("give a time such as 2027-05-12T18:00", "--at")) from None
    if time and not time.microsecond:
        time = time.replace(microsecond=999_999)  # the history shows whole seconds, and those should count
    return repo.state(timetable, version=version, at=time)


def _deliver(repo: "repository.Repository", data: bytes, out: Path | None) -> None:
    if out:
        database.refuse_own_file(repo, out)
        formats.write_file(out, data)
        render.say(f"Wrote {out}.")
    elif data.startswith(b"PK") and sys.stdout.isatty():
        raise InputError("a workbook cannot be shown here; give --out FILE")
    else:
        sys.stdout.buffer.write(data)


def show(
    timetable: TimetableName, version: Version = None, at: At = None, as_json: options.Json = False
) -> None:
    """Score the timetable as it is, or as it stood."""
    with database.open_timetable(timetable) as (repo, key):
        state = _state(repo, key, version, at)
        summary = catalogue.summarise(repo, state)
    if as_json:
        render.print_json(summary)
    else:
        recorded = showing.local_time(state.at, state.problem)
        render.say(f"{summary.name}, version {state.version}, recorded {recorded}", "bold")
        render.print_problem(state.problem)
        render.print_score(*state.pair, state.score)
    raise typer.Exit(0 if summary.feasible else 1)


def history_(
    timetable: TimetableName,
    exam: _Id = None,
    student: _Id = None,
    room: _Id = None,
    actor: Annotated[str | None, typer.Option(metavar="NAME")] = None,
    kind: Annotated[list[str] | None, typer.Option("--type", help="Such as student_enrolled.")] = None,
    before: Annotated[int | None, typer.Option(min=1, metavar="N", help="Only versions below N.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=10**6, help="Show the latest this many.")] = 100,
    as_json: options.Json = False,
) -> None:
    """Who did what, when and why: for the whole timetable, or one exam, student or room."""
    with database.open_timetable(timetable) as (repo, key):
        page = history.events(
            repo,
            key,
            exam=exam,
            student=student,
            room=room,
            actor=actor,
            types=kind or (),
            before=before,
            newest_first=True,
            limit=limit,
        )
        page.items.reverse()
        if as_json:
            return render.print_json(page)
        if not page.items:
            return render.say("No event matches.")
        showing.print_events(repo.state(key).problem, page.items)
    if page.next:
        render.say(f"For earlier events, add --before {page.next}.", "dim")


def why(
    timetable: TimetableName,
    exam: Annotated[str, typer.Argument(help="The exam or sitting.")],
    version: Version = None,
    as_json: options.Json = False,
) -> None:
    """Why an exam is where it is: each of its moves, and the events that caused it."""
    with database.open_timetable(timetable) as (repo, key):
        state = repo.state(key, version=version)
        explanation = history.explain(repo, state, paper_called(exam, state.problem.papers))
    if as_json:
        return render.print_json(explanation)
    showing.print_explanation(state.problem, explanation)


def diff(timetable: TimetableName, first: _From = 1, last: _To = None, as_json: options.Json = False) -> None:
    """The moves between two versions, and how many people they affect."""
    with database.open_timetable(timetable) as (repo, key):
        before, after = repo.state(key, version=first), repo.state(key, version=last)
    found = history.diff(before, after)
    if as_json:
        return render.print_json(found)
    rows = [
        (
            f"{move.exam} {move.title}",
            render.place(before.problem, move.before) if move.exam in before.problem.papers else "(added)",
            render.place(after.problem, move.after) if move.exam in after.problem.papers else "(cancelled)",
            move.students,
        )
        for move in found.moves
    ]
    if rows:
        render.print_table(None, ("Exam", f"Version {first}", f"Version {after.version}", "Students"), rows)
    if found.reseated:
        render.say(f"{counted(len(found.reseated), 'student')} reseated in an exam that did not move.")
    render.say(
        f"{counted(len(rows), 'move')} for {counted(len(found.students), 'student')} and "
        f"{len(found.staff):,} staff. Penalty {before.score.penalty:,} before, {after.score.penalty:,} after."
    )
    render.print_effects(before.pair, after.pair)


def verify(timetable: TimetableName, as_json: options.Json = False) -> None:
    """Replay the whole log, checking the hash chain and every snapshot."""
    bar = Progress(console=render.err, transient=True, disable=not render.err.is_terminal)
    with database.open_timetable(timetable) as (repo, key), bar:
        task = bar.add_task("Verifying", total=1)
        found = verification.verify(repo, key, lambda fraction: bar.update(task, completed=fraction))
    if as_json:
        render.print_json(found)
    else:
        showing.print_verification(found)
    raise typer.Exit(0 if found.ok else 1)


def hardships(timetable: TimetableName, version: Version = None, as_json: options.Json = False) -> None:
    """The students with too many exams in too few hours."""
    with database.open_timetable(timetable) as (repo, key):
        state = repo.state(key, version=version)
    found = engine.hardships(*state.pair)
    if as_json:
        render.print_json({"items": found})
    elif found:
        render.print_hardships(state.problem, found, None)
    else:
        render.say("No student is in hardship.")


def export(
    timetable: TimetableName,
    out: _Out = None,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help=f"{', '.join(formats.EXPORT_FORMATS)}. By default, by --out, or csv."
        ),
    ] = None,
    version: Version = None,
    at: At = None,
) -> None:
    """Write the timetable, or its room lists, as it is or as it stood."""
    with database.open_timetable(timetable) as (repo, key):
        state = _state(repo, key, version, at)
        if format == "room-lists" and out and out.suffix.lower() == ".xlsx":
            format = "room-lists-xlsx"
        format = format or (format_for(out, state.problem) if out else "csv")
        made = formats.export(format, *state.pair)
        render.print_assumptions(made.notes)
        _deliver(repo, made.data, out)


def notices(
    timetable: TimetableName,
    proposal: Annotated[str | None, typer.Option(metavar="ID", help="For a proposal, not a diff.")] = None,
    first: _From = 1,
    last: _To = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="FILE", help="A .csv or .xlsx file.")] = None,
    as_json: options.Json = False,
) -> None:
    """Who must be told what, for a proposal or between two versions."""
    with database.open_timetable(timetable) as (repo, key):
        if proposal:
            before, after = proposals.before_and_after(repo, key, proposal)
        else:
            before, after = repo.state(key, version=first), repo.state(key, version=last)
        found = history.notices(before, after)
        if as_json:
            return render.print_json({"items": found})
        workbook = out is not None and out.suffix.lower() == ".xlsx"
        _deliver(repo, formats.export_notices(found, "xlsx" if workbook else "csv").data, out)


def calendar(
    timetable: TimetableName,
    student: _Id = None,
    staff: _Id = None,
    room: _Id = None,
    out: _Out = None,
    version: Version = None,
    invigilator: _Id = None,
) -> None:
    """Write the iCalendar file of one person or room: as published, or at --version."""
    given: dict[calendars.CalendarKind, str | None] = {
        "student": student,
        "staff": staff,
        "room": room,
        "invigilator": invigilator,
    }
    chosen = [(kind, subject) for kind, subject in given.items() if subject is not None]
    with database.open_timetable(timetable) as (repo, key):
        if len(chosen) != 1:
            raise InputError("give one of --student, --staff, --invigilator and --room")
        state = repo.state(key, version=version)
        _deliver(repo, calendars.calendar_file(repo, state, *chosen[0], chosen=version is not None), out)
