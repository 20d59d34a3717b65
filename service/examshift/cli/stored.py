"""The `timetable` commands that import a timetable and record what happens to it."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from examshift.cli import database, files, options, render, showing
from examshift.cli.database import Actor, DryRun, Reason, TimetableName
from examshift.cli.lazy import catalogue, history, importing, recording, repository, settings, undo
from examshift.errors import NotFound
from examshift_engine import formats
from examshift_engine.formats import ReadOptions
from examshift_engine.model.inputs import validated


@options.with_read_options
def import_(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT [SOLUTION]", help="A problem, as check takes it, and any timetable."),
    ],
    name: Annotated[str | None, typer.Option(help="What to call it; by default, the input's name.")] = None,
    actor: Actor = None,
    as_json: options.Json = False,
    keep_existing: options.KeepExisting = False,
    draft: Annotated[
        bool, typer.Option("--draft", help="Publish manually: nobody sees it until then.")
    ] = False,
    *,
    read: ReadOptions,
) -> None:
    """Store a problem, with its timetable if it has one."""
    imported = formats.parse_problem(formats.load_files(*inputs), read)
    with database.open_repo(create=True) as repo:
        name = name or inputs[0].resolve().stem
        report = importing.import_problem(
            repo,
            database.caller(actor),
            name,
            imported,
            options=read,
            keep_existing=keep_existing,
            publishing="manual" if draft else "automatic",
        )
        if as_json:
            return render.print_json(report)
        state = repo.state(report.id)
        namesakes = [item for item in catalogue.list_timetables(repo) if item.name == report.name]
    render.print_assumptions(report.assumptions)
    render.print_tables(report.tables)
    render.print_problem(state.problem)
    if state.timetable:
        render.print_score(*state.pair, state.score)
    render.say(f"Imported {report.name} as timetable {report.id}, in {repo.database}.", "bold")
    if len(namesakes) > 1:
        render.say("Another timetable has the same name, so refer to either by its id.", "yellow")
    if not state.timetable:
        showing.hint("To make its first timetable", "optimise", report.id if namesakes[1:] else report.name)


def list_(
    as_json: options.Json = False,
    everything: Annotated[bool, typer.Option("--all", help="Scenarios and archived ones too.")] = False,
) -> None:
    """List the stored timetables."""
    with database.refusals():
        try:
            with repository.Repository(settings.read_settings(), create=False) as repo:
                found = catalogue.list_timetables(repo, everything=everything)
        except NotFound:
            found = []
    if as_json:
        render.print_json({"items": found})
    elif found:
        rows = [
            (item.id, _listed_name(item), item.version, showing.local_time(item.updated_at))
            for item in catalogue.under_parents(found)
        ]
        render.print_table(None, ("Id", "Name", "Version", "Last changed"), rows)
    else:
        showing.hint("There are no timetables yet. To add one", "import", "INPUT")


def _listed_name(item: "catalogue.Listing") -> str:
    name = f"  scenario: {item.name}" if item.parent_id else item.name
    return name + (" (applied)" if item.applied_version else " (archived)" if item.archived_at else "")


@options.with_change_options
def push(
    timetable: TimetableName,
    file: Annotated[
        Path,
        typer.Argument(
            help="JSON events, a table of changes, a full list or a revised timetable; - for stdin."
        ),
    ],
    dry_run: DryRun = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
    *,
    read: ReadOptions,
) -> None:
    """Record changes, all or none unless --partial, and show the violations they cause."""
    with database.open_timetable(timetable) as (repo, key):
        piped = str(file) == "-"
        name, data = ("stdin", sys.stdin.buffer.read()) if piped else (file.name, formats.read_file(file))
        with files.events_of(name):
            recorded = recording.push_file(
                repo, database.caller(actor), key, name, data, read, reason=reason, dry_run=dry_run
            )
    if as_json:
        return render.print_json(recorded)
    showing.print_recorded(recorded)
    if recorded.violations and not dry_run:
        showing.hint("To mend it", "repair", timetable)


def revert(
    timetable: TimetableName,
    version: Annotated[int, typer.Argument(help="The version whose placements to return to.")],
    dry_run: DryRun = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Put exams back where they were at a version. Enrolments and closures since then stay."""
    with database.open_timetable(timetable) as (repo, key):
        recorded = recording.revert(
            repo, database.caller(actor), key, version, reason=reason, dry_run=dry_run
        )
        if as_json:
            return render.print_json(recorded)
        if not dry_run:
            first = recorded.version - recorded.events + 1
            render.say(f"{history.events(repo, key, versions=[first]).items[0].summary}.")
    showing.print_recorded(recorded)


def undo_(
    timetable: TimetableName,
    version: Annotated[int, typer.Argument(help="Any version of the batch to take back.")],
    dry_run: DryRun = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Take back one push, upload or decision, facts included. What came after it stays."""
    with database.open_timetable(timetable) as (repo, key):
        recorded = undo.undo(repo, database.caller(actor), key, version, reason=reason, dry_run=dry_run)
        if as_json:
            return render.print_json(recorded)
        first, last = undo.batch_holding(repo, key, version)
        taken = history.events(repo, key, after=first - 1, before=last + 1, limit=render.MOST_ROWS)
        title = "Would take back" if dry_run else "Taken back"
        showing.print_events(repo.state(key).problem, taken.items, title)
    if taken.next:
        render.say(f"And {last - taken.next:,} more, to version {last}.", "dim")
    showing.print_recorded(recorded)


@options.with_standing_options
def auto_repair(
    timetable: TimetableName,
    mode: Annotated[str | None, typer.Argument(help="off, propose or accept. Left out: show it.")] = None,
    max_cost: Annotated[int | None, typer.Option(help="With accept, the most disruption to accept.")] = None,
    quiet_seconds: Annotated[float, typer.Option(help="Wait this long for further events.")] = 2,
    seconds: options.Seconds = 10,
    actor: Actor = None,
    *,
    limits: dict[str, Any],
) -> None:
    """Show or set what a running server does when events break the timetable."""
    from examshift.timetables.domain.events import AutoRepair

    values = {"mode": mode, "max_cost": max_cost, "quiet_seconds": quiet_seconds, "seconds": seconds}
    with database.open_timetable(timetable) as (repo, key):
        if mode is not None:
            recording.set_auto_repair(
                repo, database.caller(actor), key, validated(AutoRepair, values | limits)
            )
        setting = catalogue.auto_repair_of(repo, key)
    actions = {
        "off": "Automatic repair is off.",
        "propose": "A repair is proposed",
        "accept": f"A repair is proposed, and accepted if its disruption is at most {setting.max_cost},",
    }
    wait = "" if setting.mode == "off" else f" once events pause for {setting.quiet_seconds:g} s."
    render.say(actions[setting.mode] + wait)
