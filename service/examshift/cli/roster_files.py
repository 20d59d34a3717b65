"""The roster of invigilators, on files."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from examshift.cli import options, render
from examshift.cli.files import (
    EventFiles,
    InputPath,
    SolutionPath,
    finish,
    load,
    refuse_overwriting,
    source_files,
)
from examshift.cli.wording import FLAGS
from examshift_engine import Fault, InputError, Policy, formats
from examshift_engine.exam_day.rosters.records import ROSTER_SECONDS, Invigilator, RosterResult, RosterRules
from examshift_engine.formats import ReadOptions
from examshift_engine.messages import counted
from examshift_engine.model.clock import season_time
from examshift_engine.model.inputs import validated

_MOST_SHOWN = 40
_SUFFIXES_NOT_WRITTEN = (".json", ".xml", ".pdf", ".xls", ".xlsb", ".xlsm", ".ods")


def _file(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="FILE", help=text)


@options.with_read_and_change_options
@options.with_flags("rules", RosterRules, "Invigilators needed", as_typed=True)
def roster(
    source: InputPath,
    solution: SolutionPath = None,
    out: Annotated[Path | None, _file("--out", "Where to write the roster, as .csv or .xlsx.")] = None,
    earlier: Annotated[
        Path | None, _file("--from", "An earlier roster, to change as little as possible.")
    ] = None,
    invigilators: Annotated[Path | None, _file("--invigilators", "Their table, if not in INPUT.")] = None,
    hours: Annotated[Path | None, _file("--hours", "Where to write each person's hours.")] = None,
    events: EventFiles = None,
    now: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Duties begun by this local time stay. In season, the default is the clock."
        ),
    ] = None,
    seconds: options.Seconds = ROSTER_SECONDS,
    as_json: options.Json = False,
    *,
    rules: dict[str, Any],
    read: ReadOptions,
) -> None:
    """Give each room its invigilators, evenly, or with the fewest changes to an earlier roster."""
    from examshift_engine.exam_day.rosters import reading, sheets, solving

    wanted = options.from_flags(RosterRules, rules)
    time = validated(Policy, {"now": options.read_time(now)}).now if now else None
    state = load(source, solution, events, read, now=time)
    problem, timetable, time = state.problem, state.timetable, time or season_time(state.problem)
    files = formats.load_files(invigilators or source)
    listed = reading.read_invigilators(files, problem, read)
    people, notes = listed.invigilators, [*state.assumptions, *listed.assumptions]
    inputs = [
        *source_files(source, state.imported),
        *(source / name for name in listed.files),
        *(events or ()),
    ]
    _check_outputs(out, hours, earlier, [*inputs, *filter(None, (solution, invigilators))])
    before = None
    if earlier:
        before = reading.read_roster(earlier.name, formats.read_file(earlier), problem, people, read, notes)
    result = solving.make_roster(
        problem, timetable, people, wanted, earlier=before, now=time, seconds=seconds
    )
    notes += solving.notes_on(problem, timetable, before, time)
    if out and earlier and not result.complete and out.exists() and out.samefile(earlier):
        notes.append(f"{out} was left as it is, since the new roster has gaps. Give another --out to see it.")
        out = None
    names = {contact.person: contact.name for contact in listed.contacts if contact.name}
    for path, write in ((out, sheets.roster_file), (hours, sheets.hours_file)):
        if path:
            kind = "xlsx" if path.suffix.lower() == ".xlsx" else "csv"
            formats.write_file(path, write(problem, timetable, people, result.duties, kind, names))
    written = [str(path) for path in (out, hours) if path]
    if as_json:
        render.print_json(_report(result, people) | {"files": written, "assumptions": notes})
        finish(result.complete)
    render.print_assumptions(notes)
    _print_result(result, people, repaired=earlier is not None)
    finish(result.complete, written)


def _check_outputs(out: Path | None, hours: Path | None, earlier: Path | None, inputs: list[Path]) -> None:
    refuse_overwriting([out], inputs)
    refuse_overwriting([hours], [*inputs, *filter(None, [earlier])])
    if out and hours and out.resolve() == hours.resolve():
        raise InputError(Fault("the roster goes to this file; write the hours to another", str(hours)))
    for path in filter(None, (out, hours)):
        if path.suffix.lower() in _SUFFIXES_NOT_WRITTEN:
            raise InputError(Fault("give a .csv or .xlsx file", str(path)))


def _report(result: RosterResult, people: Sequence[Invigilator]) -> dict[str, Any]:
    return vars(result) | {
        "feasible": result.complete,
        "missing": result.missing,
        "changed": result.changed,
        "loads": _loads(result, people),
    }


def _loads(result: RosterResult, people: Sequence[Invigilator]) -> dict[str, int]:
    counts = Counter(duty.invigilator for duty in result.duties)
    return {person.id: counts[person.id] for person in people}


def _print_result(result: RosterResult, people: Sequence[Invigilator], repaired: bool) -> None:
    loads = _loads(result, people).values()
    each = f"{min(loads)} to {max(loads)}" if min(loads) < max(loads) else min(loads)
    duties = "1 duty" if len(result.duties) == 1 else f"{len(result.duties):,} duties"
    evenness = ", as even as can be" if result.evenness_proved and not repaired else ""
    render.say(f"{duties} for {counted(len(people), 'invigilator')}: {each} each{evenness}.", "bold")
    if repaired and result.changed:
        proof = "No roster changes fewer." if result.proved else "This is not proved to be the fewest."
        render.say(f"Duties changed: {len(result.lost):,} lost and {len(result.gained):,} gained. {proof}")
        rows = [(one.invigilator, "loses", one.period, one.room) for one in result.lost]
        rows += [(one.invigilator, "gains", one.period, one.room) for one in result.gained]
        rows.sort(key=lambda row: row[0])
        render.print_table(None, ("Invigilator", "Change", "Period", "Room"), rows[:_MOST_SHOWN])
        if rows[_MOST_SHOWN:]:
            render.say(f"And {len(rows) - _MOST_SHOWN:,} more, which --json lists.")
    elif repaired:
        render.say("No duty changes.")
    for shortfall in result.shortfalls:
        render.say(f"{FLAGS.say(shortfall.message)}.", "red")
    if result.shortfalls and not result.proved:
        render.say("The search ended without proving that no roster has fewer gaps.")
