"""The commands for the sheets of exam day, on a stored timetable and on files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from examshift.cli import database, options, render
from examshift.cli.backups import write_privately
from examshift.cli.database import TimetableName
from examshift.cli.files import refuse_overwriting
from examshift_engine import Fault, InputError
from examshift_engine.messages import Worded, counted
from examshift_engine.model.inputs import validated
from examshift_engine.words import room_name

if TYPE_CHECKING:
    from examshift_engine.exam_day.sheets.listing import ListedSheet
    from examshift_engine.formats import Export

Out = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", help="Write this PDF. Without it, list the sheets.")
]
Day = Annotated[str | None, typer.Option(metavar="DATE", help="Only this day, such as 2027-05-10.")]
Period = Annotated[str | None, typer.Option(metavar="ID", help="Only this period.")]
Room = Annotated[str | None, typer.Option(metavar="ID", help="Only this room.")]
Kinds = Annotated[
    list[str] | None,
    typer.Option(
        "--kind",
        metavar="KIND",
        help="cover, door, map, register or labels. May be repeated. By default, all but labels.",
    ),
]
PageSize = Annotated[str | None, typer.Option(metavar="SIZE", help="a4 or letter.")]
Names = Annotated[
    str | None,
    typer.Option(metavar="WHERE", help="How far names go: none, registers (the default), desks or doors."),
]
NeedsOnDoors = Annotated[
    bool | None, typer.Option(help="Show extra time and other needs on door lists.", show_default=False)
]
FontFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--font", metavar="FILE", help="A font for characters that the built-in ones lack. May be repeated."
    ),
]

_STATUSES = {"unprinted": "not printed", "current": "printed", "changed": "print again", "new": "print (new)"}


def sheets(
    timetable: TimetableName,
    out: Out = None,
    day: Day = None,
    period: Period = None,
    room: Room = None,
    kinds: Kinds = None,
    changed: Annotated[bool, typer.Option("--changed", help="Only those to print again.")] = False,
    since: Annotated[
        int | None, typer.Option(metavar="N", help="Only those changed since this version.")
    ] = None,
    draft: Annotated[
        bool, typer.Option("--draft", help="The working version, not the published one.")
    ] = False,
    version: Annotated[int | None, typer.Option(metavar="N", help="By default, the published one.")] = None,
    preview: Annotated[bool, typer.Option("--preview", help="Do not record the sheets as printed.")] = False,
    discard: Annotated[
        bool, typer.Option("--discard", help="Record that the obsolete copies were thrown away.")
    ] = False,
    page_size: PageSize = None,
    names: Names = None,
    needs_on_doors: NeedsOnDoors = None,
    fonts: FontFiles = None,
    actor: database.Actor = None,
    as_json: options.Json = False,
) -> None:
    """Print room packs and desk labels as PDF, or list the sheets to print again."""
    from examshift.exam_day.sheets import commands, queries

    with database.open_timetable(timetable) as (repo, key):
        which = {"day": day, "period": period, "room": room, "kinds": kinds or [], "changed": changed}
        style = {"page_size": page_size, "names": names, "needs_on_doors": needs_on_doors}
        asked = validated(
            queries.SheetRequest, which | style | {"since": since, "draft": draft, "version": version}
        )
        caller, written = database.caller(actor), []
        check_out(out, fonts or [])
        found = queries.list_sheets(repo, caller, key, asked, fonts or ())

        def save(export: Export) -> None:
            assert out is not None
            database.refuse_own_file(repo, out)
            write_privately(out, [export.data])

        recorded = bool(out) and not (preview or found.draft)
        if out and (found.items or not asked.only_changed):
            if recorded:
                written = commands.record_print(repo, caller, key, asked, fonts=fonts or (), save=save).items
            else:
                written = queries.save_preview(repo, caller, key, asked, fonts or (), save)
        if discard:
            commands.discard_obsolete(repo, caller, key, asked)
    if as_json:
        further = {
            "file": str(out) if written else None,
            "written": written,
            "recorded": recorded and bool(written),
        }
        return render.print_json(dict(found) | further)
    render.say(f"{'Drafts of' if found.draft else 'Published'} version {found.version}.")
    report(found.items, found.obsolete, found.warnings, written, out, changed=asked.only_changed)
    if written:
        render.say("They are recorded as printed." if recorded else "They are not recorded as printed.")
    if discard:
        render.say(f"Recorded {counted(len(found.obsolete), 'sheet')} as thrown away.")


def check_out(out: Path | None, inputs: Sequence[Path]) -> None:
    if out and out.suffix.lower() != ".pdf":
        raise InputError(Fault("sheets are written as PDF, so give a name that ends in .pdf", str(out)))
    refuse_overwriting([out], inputs)


def report(
    items: Sequence[ListedSheet],
    obsolete: Sequence[ListedSheet],
    warnings: Sequence[Worded],
    written: Sequence[ListedSheet],
    out: Path | None,
    *,
    changed: bool,
) -> None:
    if changed and not items:
        render.say("No sheet needs printing again.")
    elif changed or not out:
        _print_sheets("To print again" if changed else "Sheets", items)
    _print_sheets("To throw away", obsolete)
    for warning in warnings:
        render.say(f"Warning: {warning.message}", "yellow")
    if written:
        render.say(f"Wrote {counted(len(written), 'sheet')} to {out}.")
        if changed and len(items) > len(written):
            render.say("Desk labels go on other paper: print them with --kind labels.")


def _print_sheets(title: str, items: Sequence[ListedSheet]) -> None:
    from examshift_engine.exam_day.sheets.listing import by_room

    rows = []
    for start, room, of_room in by_room(items):
        for status in dict.fromkeys(one.status for one in of_room):
            alike = [one for one in of_room if one.status == status]
            copies = sorted({one.printed_version for one in alike if one.printed_version})
            state = _STATUSES.get(status, status) + f" (version {', '.join(map(str, copies))})" * bool(copies)
            rows.append(
                (f"{start:%a %d %b %H:%M}", room_name(room), ", ".join(one.name for one in alike), state)
            )
    if rows:
        render.print_table(title, ("When", "Room", "Sheets", "Status"), rows)
