"""What the commands on stored timetables share: opening the database, and their common arguments."""

from __future__ import annotations

import getpass
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from examshift.cli import render
from examshift.cli.lazy import catalogue, repository, settings
from examshift.cli.terminal import BAD_INPUT
from examshift.errors import Conflict, Refusal, StaleVersion, Unavailable
from examshift.timetables.caller import Caller, checked_name
from examshift_engine import Fault, InputError

REFUSED, NO_DATABASE = 1, 3
_STATUSES: dict[type, int] = {Conflict: REFUSED, StaleVersion: REFUSED, Unavailable: NO_DATABASE}

TimetableName = Annotated[str, typer.Argument(metavar="TIMETABLE", help="Its name or id.")]
Actor = Annotated[
    str | None,
    typer.Option(envvar="EXAMSHIFT_ACTOR", metavar="NAME", help="Who is acting; by default, your login."),
]
Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the history.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what would happen, and store nothing.")]
Version = Annotated[int | None, typer.Option(metavar="N", help="A version; by default, the newest.")]
At = Annotated[
    str | None, typer.Option(metavar="TIME", help="As it stood at a time, such as 2027-05-12T18:00.")
]


@contextmanager
def refusals() -> Iterator[None]:
    """Turn any refusal into its message and exit status."""
    with render.errors():
        try:
            yield
        except Refusal as refusal:
            render.say(f"Error: {getattr(refusal, 'in_full', refusal)}", "red", render.err)
            known = (status for kind, status in _STATUSES.items() if isinstance(refusal, kind))
            raise typer.Exit(next(known, BAD_INPUT)) from None


@contextmanager
def open_repo(*, create: bool = False, **overrides: Any) -> Iterator[repository.Repository]:
    """Only a command that may `create` leaves a new SQLite file behind."""
    with refusals(), repository.Repository(settings.read_settings(**overrides), create=create) as repo:
        yield repo


@contextmanager
def open_timetable(name: str) -> Iterator[tuple[repository.Repository, str]]:
    # The inline limit protects a server's requests. A command has a process of its own.
    with open_repo(max_inline_seconds=math.inf) as repo:
        yield repo, catalogue.find(repo, name)


def caller(actor: str | None = None) -> Caller:
    """Whoever can open the database is an admin."""
    try:
        return Caller(checked_name(actor or getpass.getuser(), "--actor"))
    except (KeyError, OSError):  # a container's user can have no login name
        return Caller("command line")


def refuse_own_file(repo: repository.Repository, out: Path) -> None:
    if out.resolve() == repo.database.file:
        raise InputError(Fault("this is the database itself; write to another file", str(out)))
