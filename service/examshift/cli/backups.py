"""The commands that make backups and restore them."""

import os
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from examshift.cli import database, render
from examshift.cli.lazy import backup, catalogue
from examshift_engine import Fault, InputError
from examshift_engine.messages import counted


def backup_(
    file: Annotated[Path, typer.Argument(help="Where to write it; - for standard output.")],
    timetable: Annotated[list[str] | None, typer.Option(help="Only this one. May be repeated.")] = None,
    access: Annotated[
        bool, typer.Option(help="Include tokens, calendar links and webhooks, with the webhooks' secrets.")
    ] = True,
) -> None:
    """Write every log, whole, to one file. Safe while the service runs."""
    with database.open_repo() as repo:
        chosen = [catalogue.find(repo, name) for name in timetable] if timetable else None
        lines = backup.dump(repo, chosen, access=access)
        if str(file) == "-":
            sys.stdout.buffer.writelines(lines)
            return
        database.refuse_own_file(repo, file)
        write_privately(file, lines)
    render.say(f"Wrote {file}.")


def write_privately(path: Path, chunks: Iterable[bytes]) -> None:
    """Whole or not at all, readable by its owner alone, and without holding it all in memory."""
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise InputError(Fault("cannot be written: give a file in a folder that exists", str(path)))
    partial = None
    try:
        descriptor, partial = tempfile.mkstemp(dir=path.parent, prefix=".examshift-")
        with open(descriptor, "wb") as file:
            file.writelines(chunks)
            file.flush()
            os.fsync(descriptor)
        os.replace(partial, path)
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror}", str(path))) from None
    finally:
        if partial:
            Path(partial).unlink(missing_ok=True)


def restore(
    file: Annotated[Path, typer.Argument(help="A backup; - for standard input.")],
    tokens: Annotated[bool, typer.Option(help="Bring back the backup's tokens.")] = True,
) -> None:
    """Add a backup's timetables to the database, all or none, checking every hash."""
    with (
        render.errors(),
        sys.stdin.buffer if str(file) == "-" else file.open("rb") as lines,
        database.open_repo(create=True) as repo,
    ):
        restored = backup.restore(repo, str(file), lines, tokens=tokens)
        settings = backup.in_force(repo, [one.id for one in restored.timetables])
    size = f"{counted(len(restored.timetables), 'timetable')} with {counted(restored.events, 'event')}"
    render.say(f"Restored {size} into {repo.database}.")
    _print_in_force(settings)
    if restored.tokens:
        render.say("These tokens work again. Revoke any that was revoked after the backup was made.", "bold")
        rows = [(one.id, one.name, one.role) for one in restored.tokens]
        render.print_table(None, ("Id", "Name", "Role"), rows)


def recover() -> None:
    """Tell webhooks, streams and calendars that the database was put back by its own tools."""
    with database.open_repo() as repo:
        count, settings = backup.recover(repo), backup.in_force(repo)
    render.say(f"Recorded a restore of {counted(count, 'timetable')}.")
    _print_in_force(settings)
    render.say("Tokens and links that were revoked after the copy was made work again; revoke them anew.")


def _print_in_force(settings: "list[backup.InForce]") -> None:
    on = {True: "on", False: "off"}
    rows = [
        (one.name, one.publishing, on[one.second_approver], on[one.public], ", ".join(one.webhooks))
        for one in settings
    ]
    heads = ("Timetable", "Publishing", "Second approver", "Public", "Webhooks")
    render.print_table(
        "Before you start the service, check these against what was changed since", heads, rows
    )
    for one in settings:
        if one.mail_held:
            render.say(
                f"Mail for {one.name} is held. Tell everyone with examshift mail tell --everyone,"
                " or, if nothing was lost, run examshift mail resume.",
                "bold",
            )
