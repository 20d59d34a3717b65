"""The `timetable` commands for invigilators and their roster."""

import sys
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from examshift.cli import database, options, render, showing
from examshift.cli.backups import write_privately
from examshift.cli.database import Actor, DryRun, Reason, TimetableName, Version
from examshift.cli.lists import ListFile
from examshift_engine import formats
from examshift_engine.exam_day.rosters.records import RosterRules
from examshift_engine.formats import ReadOptions
from examshift_engine.model.inputs import validated

if TYPE_CHECKING:
    from examshift.exam_day.rosters.queries import Days, Sheet
    from examshift.exam_day.rosters.recording import RosterRecorded

_Person = Annotated[str, typer.Argument(metavar="INVIGILATOR", help="Their id.")]
_Period = Annotated[str, typer.Argument(metavar="PERIOD", help="Its id.")]
_First = Annotated[
    str | None, typer.Option("--from", metavar="WHEN", help="A period or a day; by default, today.")
]
_Last = Annotated[
    str | None, typer.Option("--to", metavar="WHEN", help="The last period or day; by default, none.")
]


def _record(
    timetable: str,
    actor: str | None,
    as_json: bool,
    command: Callable[..., "RosterRecorded"],
    *given: Any,
    **named: Any,
) -> None:
    """Exits with 1 while there are too few invigilators."""
    with database.open_timetable(timetable) as (repo, key):
        done = command(repo, database.caller(actor), key, *given, **named)
    if as_json:
        render.print_json(done)
    else:
        render.print_assumptions(done.assumptions)
        if done.roster:
            showing.print_roster_effect(done.roster)
        stored = f"Now at version {done.version}." if done.events else "The history is as it was."
        render.say("Nothing was stored." if done.dry_run else stored, "bold")
        if not (done.roster or done.dry_run):
            showing.hint("To make the roster", "make-roster", timetable)
    raise typer.Exit(1 if done.roster and done.roster.shortfalls else 0)


@options.with_table_options
def import_invigilators(
    timetable: TimetableName,
    file: Annotated[Path, typer.Argument(help="A workbook or CSV with a table of invigilators.")],
    add: Annotated[bool, typer.Option("--add", help="Keep those who are not in it.")] = False,
    dry_run: DryRun = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
    *,
    read: ReadOptions,
) -> None:
    """List the invigilators, or revise the list. Names and addresses go to the contacts."""
    from examshift.exam_day.rosters import listing

    with render.errors():
        sent = file.name, formats.read_file(file), read
    _record(timetable, actor, as_json, listing.upload, *sent, add=add, reason=reason, dry_run=dry_run)


@options.with_flags("rules", RosterRules, "Invigilators needed", as_typed=True)
def make_roster(
    timetable: TimetableName,
    afresh: Annotated[bool, typer.Option("--afresh", help="Share out all duties to come again.")] = False,
    dry_run: DryRun = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
    *,
    rules: dict[str, Any],
) -> None:
    """Make the roster, or change its rules. From then on it follows every change by itself."""
    from examshift.exam_day.rosters import commands
    from examshift.timetables.domain.invigilation import invigilation_of

    def make(repo: Any, caller: Any, key: str) -> "RosterRecorded":
        old = invigilation_of(repo.state(key).problem).rules
        wanted = validated(type(old), vars(old) | rules)
        return commands.make(repo, caller, key, wanted, afresh=afresh, reason=reason, dry_run=dry_run)

    _record(timetable, actor, as_json, make)


def away(
    timetable: TimetableName,
    invigilator: _Person,
    first: _First = None,
    last: _Last = None,
    dry_run: DryRun = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Report an invigilator ill or away. Their duties go to others, with the fewest changes."""
    from examshift.exam_day.rosters.commands import report_away

    _record(timetable, actor, as_json, report_away, invigilator, first, last, reason=reason, dry_run=dry_run)


def back(
    timetable: TimetableName,
    invigilator: _Person,
    first: _First = None,
    last: _Last = None,
    dry_run: DryRun = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """End an invigilator's absence. They fill any shortfall, and nobody loses a duty to them."""
    from examshift.exam_day.rosters.commands import report_back

    _record(timetable, actor, as_json, report_back, invigilator, first, last, reason=reason, dry_run=dry_run)


def set_duty(
    timetable: TimetableName,
    invigilator: _Person,
    period: _Period,
    room: Annotated[str, typer.Argument(metavar="ROOM")],
    instead_of: Annotated[str | None, typer.Option(metavar="ID", help="Whose place they take.")] = None,
    chief: Annotated[bool, typer.Option("--chief", help="Make them the room's chief.")] = False,
    correction: Annotated[bool, typer.Option("--correction", help="The period has begun.")] = False,
    dry_run: DryRun = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Put an invigilator in a room by hand, if it breaks no rule."""
    from examshift.exam_day.rosters import by_hand

    how = {"instead_of": instead_of, "chief": chief, "correction": correction}
    _record(
        timetable,
        actor,
        as_json,
        by_hand.set_duty,
        invigilator,
        period,
        room,
        **how,
        reason=reason,
        dry_run=dry_run,
    )


def swap_duties(
    timetable: TimetableName,
    invigilator: _Person,
    period: _Period,
    other: Annotated[str, typer.Argument(metavar="OTHER", help="The other invigilator.")],
    other_period: Annotated[str, typer.Argument(metavar="OTHER_PERIOD", help="That of their duty.")],
    dry_run: DryRun = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Let two invigilators exchange a duty each, if it breaks no rule."""
    from examshift.exam_day.rosters import by_hand

    _record(
        timetable,
        actor,
        as_json,
        by_hand.swap,
        invigilator,
        period,
        other,
        other_period,
        reason=reason,
        dry_run=dry_run,
    )


def no_show(
    timetable: TimetableName,
    invigilator: _Person,
    period: _Period,
    dry_run: DryRun = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Record that a duty which has begun was not worked."""
    from examshift.exam_day.rosters import by_hand

    _record(
        timetable, actor, as_json, by_hand.strike_out, invigilator, period, reason=reason, dry_run=dry_run
    )


def roster(
    timetable: TimetableName, out: ListFile = None, version: Version = None, as_json: options.Json = False
) -> None:
    """Write the roster, a row for each duty, and name any shortfall."""
    _write(timetable, "roster", out, version, as_json)


def _day(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="DATE", formats=["%Y-%m-%d"], help=text)


def hours(
    timetable: TimetableName,
    first: Annotated[datetime | None, _day("--from", "The first day to count, such as 2027-05-10.")] = None,
    last: Annotated[datetime | None, _day("--to", "The last day to count.")] = None,
    out: ListFile = None,
    version: Version = None,
    as_json: options.Json = False,
) -> None:
    """Write each invigilator's duties and hours: in all, and worked so far."""
    from examshift.exam_day.rosters.queries import Days

    with render.errors():
        days = Days(first.date() if first else None, last.date() if last else None)
    _write(timetable, "hours", out, version, as_json, days)


def _write(
    timetable: str,
    sheet: "Sheet",
    out: Path | None,
    version: int | None,
    as_json: bool,
    days: "Days | None" = None,
) -> None:
    from examshift.exam_day.rosters import queries

    days = days or queries.ALL_DAYS
    with database.open_timetable(timetable) as (repo, key):
        state = repo.state(key, version=version)
        if as_json:
            return render.print_json(
                queries.roster(state) if sheet == "roster" else {"items": queries.workloads(state, days)}
            )
        format = "xlsx" if out and out.suffix.lower() == ".xlsx" else "csv"
        data = queries.export(repo, database.caller(), state, sheet, format, days).data
        if out:
            database.refuse_own_file(repo, out)
            write_privately(out, [data])
            render.say(f"Wrote {out}.")
        else:
            sys.stdout.buffer.write(data)
    for one in queries.shortfalls(state):
        render.say(f"{one.message}.", "yellow", render.err)
