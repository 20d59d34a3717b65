"""Building the tree of commands."""

from collections.abc import Callable
from typing import Annotated

import typer


def new_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_examshift)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"examshift {version('examshift')}")
        raise typer.Exit


def _examshift(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Repair a published exam timetable with the smallest change, and keep its whole history."""


def add(group: typer.Typer, panel: str, *commands: Callable[..., None]) -> None:
    """A trailing underscore only keeps a function's name apart from a keyword or a module."""
    for command in commands:
        group.command(command.__name__.strip("_").replace("_", "-"), rich_help_panel=panel)(command)
