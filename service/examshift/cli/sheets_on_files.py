"""The command that prints sheets from files, with no database."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from examshift.cli import files, options, render, seats, sheets
from examshift.cli.backups import write_privately
from examshift.cli.files import EventFiles, InputPath, SolutionPath
from examshift_engine import InputError, Problem, formats
from examshift_engine.formats import ReadOptions
from examshift_engine.model.clock import season_time, wall_clock
from examshift_engine.model.inputs import validated


@options.with_read_and_change_options
def sheets_on_files(
    source: InputPath,
    solution: SolutionPath = None,
    out: sheets.Out = None,
    day: sheets.Day = None,
    period: sheets.Period = None,
    room: sheets.Room = None,
    kinds: sheets.Kinds = None,
    events: EventFiles = None,
    changed: Annotated[bool, typer.Option("--changed", help="Only the sheets that --events change.")] = False,
    earlier: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="Only those changed since this timetable.")
    ] = None,
    seat_list: Annotated[
        Path | None, typer.Option("--seats", metavar="FILE", help="A list of seats to keep, from `seats`.")
    ] = None,
    desks: seats.DeskFile = None,
    pattern: seats.Pattern = None,
    roster: Annotated[Path | None, typer.Option(metavar="FILE", help="Invigilators, from `roster`.")] = None,
    contacts: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of ids and names.")] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="By default, INPUT's name.")] = None,
    version: Annotated[
        str | None, typer.Option(metavar="TEXT", help="For the foot of each page; by default, the time.")
    ] = None,
    draft: Annotated[bool, typer.Option("--draft", help="Mark each sheet as a draft.")] = False,
    page_size: sheets.PageSize = "a4",
    names: sheets.Names = "registers",
    needs_on_doors: sheets.NeedsOnDoors = False,
    fonts: sheets.FontFiles = None,
    as_json: options.Json = False,
    *,
    read: ReadOptions,
) -> None:
    """Print room packs and desk labels as PDF, or list the sheets that a change touches."""
    from zoneinfo import ZoneInfo

    from examshift.settings import read_settings
    from examshift_engine.exam_day.rosters.reading import read_roster
    from examshift_engine.exam_day.sheets import cautions, composing, content, listing, reprints
    from examshift_engine.exam_day.sheets.fonts import Fonts
    from examshift_engine.exam_day.sheets.options import KINDS, PACK, Selection, Style

    if changed and not (events or earlier):
        raise InputError("--changed needs something to compare with: give --events or --from")
    changed = changed or bool(earlier)
    place = {"day": day, "period": period, "room": room}
    selection = validated(Selection, place | {"kinds": kinds or tuple(KINDS)})
    style = validated(Style, {"page_size": page_size, "names": names, "needs_on_doors": needs_on_doors})
    usable = Fonts([*(fonts or ()), *read_settings().sheet_fonts])
    state = files.load(source, solution, events, read)
    given = (solution, earlier, seat_list, desks, roster, contacts, *(events or ()))
    sheets.check_out(out, [*files.source_files(source, state.imported), *filter(None, given)])
    if earlier:
        state = replace(state, published=files.load(source, earlier, None, read).published)
    problem, notes = state.problem, list(state.assumptions)
    before, after = seats.numbers_on_files(source, state, read, desks, pattern, seat_list, notes)
    duties = read_roster(roster.name, formats.read_file(roster), problem, (), read, notes) if roster else None
    people = _names(contacts, problem, read, notes) if contacts else {}
    now = composing.Source(problem, state.timetable, after, duties, people, season_time(problem))

    printed = reprints.Printed({}, [])
    if changed:
        then = composing.Source(*state.published, before, duties, people, now.now)
        printed = reprints.Printed.everything(then, 0, selection, style)
    found = reprints.compare(now, printed, selection, style)
    shown = [one for one in found.sheets if one.to_print_again or not changed]
    title, written = title or source.resolve().stem, []
    if out:
        wanted = selection.model_copy(update={"kinds": tuple(kinds or PACK)})
        written = [
            one for one in found.to_print(wanted, changed=changed) if one.sheet.key.kind in wanted.kinds
        ]
        if not (written or changed):
            raise InputError("there are no sheets to print, as no exam has a room there and then")
    if out and written:
        from examshift_engine.exam_day.sheets.drawing.document import write_pdf

        version = version or f"{wall_clock().astimezone(ZoneInfo(problem.timezone)):%Y-%m-%d %H:%M}"
        edition = content.Edition(title, version, draft)
        write_privately(
            out, [write_pdf([one.sheet for one in written], edition, style.page_size, usable).data]
        )
    items, obsolete, done = (
        list(map(listing.ListedSheet.of, some)) for some in (shown, found.obsolete, written)
    )
    warnings = cautions.cautions(now, selection, [one.sheet for one in shown], usable, title)
    if as_json:
        lists = {"items": items, "obsolete": obsolete, "warnings": warnings, "written": done}
        return render.print_json(
            lists | {"file": str(out) if done else None, "assumptions": list(dict.fromkeys(notes))}
        )
    render.print_assumptions(dict.fromkeys(notes))
    sheets.report(items, obsolete, warnings, done, out, changed=changed)


def _names(path: Path, problem: Problem, read: ReadOptions, notes: list[str]) -> dict[str, str]:
    from examshift_engine.formats.personal_timetables import everyone_in
    from examshift_engine.formats.tables.entities.contacts import parse_contacts

    found = parse_contacts(path.name, formats.read_file(path), everyone_in(problem), read, for_names=True)
    if found.rejects:
        raise InputError(*found.rejects)
    notes += found.assumptions
    return {one.person: one.name for one in found.contacts}
