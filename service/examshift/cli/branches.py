"""The `scenario` commands. To work in a scenario, give its name or id to any `timetable` command."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from examshift.cli import database, options, render, showing
from examshift.cli.database import REFUSED, Actor, DryRun, Reason, TimetableName
from examshift.cli.lazy import branching, housekeeping, repository, scenarios
from examshift.timetables.scenario_ids import parent_of
from examshift_engine import InputError
from examshift_engine.messages import counted

scenario = typer.Typer(no_args_is_help=True, help="Try changes in a copy of a timetable, then apply them.")

_Scenario = Annotated[str, typer.Argument(metavar="SCENARIO", help="Its name or id.")]


@contextmanager
def _open(name: str) -> Iterator[tuple[repository.Repository, str, str]]:
    with database.open_timetable(name) as (repo, key):
        if not (live := parent_of(key)):
            raise InputError(f"{name} is a live timetable; give the name or id of one of its scenarios")
        yield repo, live, key


def _hint(purpose: str, *words: str) -> None:
    render.say(f"{purpose}: examshift scenario {shlex.join(words)}", "dim")


@scenario.command()
def create(
    timetable: TimetableName,
    name: Annotated[str, typer.Argument(help="What is being tried.")],
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Branch a scenario from the newest version. No student ever sees it."""
    with database.open_timetable(timetable) as (repo, key):
        made = branching.create(repo, database.caller(actor), key, name)
    if as_json:
        return render.print_json(made)
    render.say(f"Scenario {made.name} branched from version {made.base_version}, as {made.id}.", "bold")
    showing.hint("To try a change in it", "push", made.id, "FILE")


@scenario.command("list")
def list_(timetable: TimetableName, as_json: options.Json = False) -> None:
    """List a timetable's scenarios."""
    with database.open_timetable(timetable) as (repo, key):
        found = scenarios.list_scenarios(repo, key)
    if as_json:
        render.print_json({"items": found})
    elif found:
        rows = [(one.id, one.name, one.base_version, one.applied_version) for one in found]
        render.print_table(None, ("Id", "Name", "From version", "Applied as"), rows)
    else:
        _hint("It has no scenarios. To make one", "create", timetable, "NAME")


@scenario.command()
def compare(name: _Scenario, as_json: options.Json = False) -> None:
    """What applying it now would change and for whom. Exits with 1 if something stands in the way."""
    with _open(name) as (repo, live, key):
        found, before, after = scenarios.comparison_with_states(repo, live, key)
    if as_json:
        render.print_json(found)
        raise typer.Exit(REFUSED if found.obstacles else 0)
    for line in found.changes[: render.MOST_ROWS]:
        render.say(line)
    if found.change_count > render.MOST_ROWS:
        render.say(f"And {found.change_count - render.MOST_ROWS:,} more changes.", "dim")
    rows = [
        (
            f"{one.exam} {one.title}",
            render.place(before.problem, one.before),
            render.place(after.problem, one.after),
            one.students,
        )
        for one in found.moves
    ]
    if rows:
        render.print_table(None, ("Exam", "Live", "With the scenario", "Students"), rows)
    figures = [
        (words, getattr(found.before, field), getattr(found.after, field))
        for field, words in scenarios.FIGURES.items()
    ]
    render.print_table(None, ("", "Live", "With the scenario"), figures)
    render.print_assumptions(found.notes)
    render.print_violations(found.violations)
    people = f"{counted(len(found.students), 'student')} and {len(found.staff):,} staff"
    render.say(f"{counted(len(rows), 'move')} for {people}.", "bold")
    for obstacle in found.obstacles:
        render.say(f"In the way: {obstacle}", "red")
    if found.obstacles:
        _hint("To take in what has happened since", "update", name)
        raise typer.Exit(REFUSED)
    if not (found.is_empty or found.scenario.archived_at):
        _hint("To apply it", "apply", name, "--version", str(found.scenario.version))


@scenario.command()
def update(
    name: _Scenario, dry_run: DryRun = False, actor: Actor = None, as_json: options.Json = False
) -> None:
    """Take in what has happened in the live timetable since. Where the two differ, the live one prevails."""
    with _open(name) as (repo, live, key):
        recorded = branching.update(repo, database.caller(actor), live, key, dry_run=dry_run)
    if as_json:
        return render.print_json(recorded)
    showing.print_recorded(recorded)
    if recorded.violations and not dry_run:
        showing.hint("To mend it", "repair", name)


@scenario.command()
def apply(
    name: _Scenario,
    version: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Refuse if the scenario has changed since this.")
    ] = None,
    dry_run: DryRun = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Record all its changes in the live timetable, as one batch that can be undone."""
    with _open(name) as (repo, live, key):
        recorded = branching.apply(
            repo, database.caller(actor), live, key, version=version, reason=reason, dry_run=dry_run
        )
    if as_json:
        return render.print_json(recorded)
    showing.print_recorded(recorded)


@scenario.command()
def discard(name: _Scenario, actor: Actor = None, as_json: options.Json = False) -> None:
    """Delete a scenario. The live timetable stays as it is."""
    with _open(name) as (repo, live, key):
        deleted = housekeeping.discard(repo, database.caller(actor), live, key)
    if as_json:
        return render.print_json(deleted)
    render.say(f"Scenario {deleted.name} is discarded.")
