"""Printing or saving a list of people."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from pydantic import BaseModel

from examshift.cli import database, render
from examshift.cli.backups import write_privately
from examshift.cli.lazy import repository
from examshift_engine.messages import counted

ListFile = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="A .csv or .xlsx file.")]


def show_list(
    repo: "repository.Repository",
    title: str,
    model: type[BaseModel],
    items: Sequence[BaseModel],
    out: Path | None,
    as_json: bool,
) -> None:
    from examshift.mail.lists import as_sheet

    if as_json:
        return render.print_json({"items": items})
    data = as_sheet(title, model, items, "xlsx" if out and out.suffix.lower() == ".xlsx" else "csv").data
    if out is None:
        sys.stdout.buffer.write(data)
        return
    database.refuse_own_file(repo, out)
    write_privately(out, [data])
    render.say(f"Wrote {counted(len(items), 'row')} to {out}.")
