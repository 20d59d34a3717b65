"""The `timetable` commands that rename, archive and delete, start next term, and export or erase a person."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from examshift.cli import database, options, render, showing
from examshift.cli.database import Actor, DryRun, Reason, TimetableName
from examshift.cli.lazy import erasing, housekeeping, personal_data, terms
from examshift_engine import formats
from examshift_engine.formats import ReadOptions
from examshift_engine.messages import counted, listed

_Person = Annotated[str, typer.Argument(metavar="PERSON", help="A student's or staff id.")]
_Confirm = Annotated[str | None, typer.Option(metavar="ID", help="The id, as this cannot be undone.")]


def rename(
    timetable: TimetableName,
    name: Annotated[str, typer.Argument(help="Its new name.")],
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Give a timetable or a scenario another name. Its id and its links stay."""
    with database.open_timetable(timetable) as (repo, key):
        recorded = housekeeping.rename(repo, database.caller(actor), key, name, reason=reason)
    if as_json:
        return render.print_json(recorded)
    render.say(f"Timetable {key} is now called {name.strip()}.")


def archive(
    timetable: TimetableName,
    undo: Annotated[bool, typer.Option("--undo", help="Take it out of the archive.")] = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Make a timetable read-only, and leave it out of the list."""
    with database.open_timetable(timetable) as (repo, key):
        recorded = housekeeping.set_archived(repo, database.caller(actor), key, not undo, reason=reason)
    if as_json:
        return render.print_json(recorded)
    for caution in recorded.assumptions:
        render.say(f"Warning: {caution}", "yellow")
    render.say(f"Timetable {key} is {'out of the archive' if undo else 'archived, and read-only'}.")


def delete(
    timetable: TimetableName, confirm: _Confirm = None, actor: Actor = None, as_json: options.Json = False
) -> None:
    """Remove a timetable, its scenarios and everything about their people, for good."""
    with database.open_timetable(timetable) as (repo, key):
        deleted = housekeeping.delete(repo, database.caller(actor), key, confirm)
    if as_json:
        return render.print_json(deleted)
    render.say(f"Deleted {deleted.name}, with {counted(len(deleted.scenarios), 'scenario')}.", "bold")
    render.say(housekeeping.what_remains(deleted.files_scrubbed))


def next_term(
    timetable: TimetableName,
    name: Annotated[str, typer.Argument(help="What to call the new timetable.")],
    start: Annotated[datetime, typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="Its first day.")],
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Start a new timetable from this one's rooms, periods and rules, with no people."""
    with database.open_timetable(timetable) as (repo, key):
        report = terms.start_next(repo, database.caller(actor), key, name, start.date())
    if as_json:
        return render.print_json(report)
    render.print_assumptions(report.assumptions)
    render.say(f"Started {report.name} as timetable {report.id}.", "bold")
    showing.hint("To bring in its exams and enrolments", "import-exams", report.id, "FILE")


@options.with_read_options
def import_exams(
    timetable: TimetableName,
    inputs: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Enrolments, and any exams, people and rules.")
    ],
    dry_run: DryRun = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
    *,
    read: ReadOptions,
) -> None:
    """Give a new term its exams and enrolments. An exam that comes again keeps its rules."""
    with database.open_timetable(timetable) as (repo, key):
        files = formats.load_files(*inputs)
        recorded = terms.import_exams(
            repo, database.caller(actor), key, files, read, reason=reason, dry_run=dry_run
        )
    if as_json:
        return render.print_json(recorded)
    showing.print_recorded(recorded)
    if not dry_run:
        showing.hint("To make its first timetable", "optimise", timetable)


def export_person(timetable: TimetableName, person: _Person) -> None:
    """Print, as JSON, all that a timetable and its scenarios hold about one person."""
    with database.open_timetable(timetable) as (repo, key):
        render.print_json(personal_data.export(repo, database.caller(), key, person))


def erase_person(
    timetable: TimetableName,
    person: _Person,
    confirm: _Confirm = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Remove all that is held about a person outside the log."""
    with database.open_timetable(timetable) as (repo, key):
        erased = erasing.erase(repo, database.caller(actor), key, person, confirm)
    if as_json:
        return render.print_json(erased)
    rows = [(personal_data.label_of(name), count, "removed") for name, count in erased.removed.items()]
    rows += [(personal_data.label_of(name), count, "id taken out") for name, count in erased.redacted.items()]
    if rows:
        render.print_table(None, ("What", "How many", "Done"), rows)
    render.say(f"Nothing about {person} is left outside the log.", "bold")
    render.say(erased.log_keeps)
    if erased.exams_left:
        render.say(f"Erasing withdraws nobody, so they still have: {listed(erased.exams_left)}.", "yellow")
    render.say(housekeeping.what_remains(erased.files_scrubbed))
