"""The `examshift` command. Commands import the database and the solvers only when they run."""

from typing import Annotated

import typer

from examshift.cli import audit, demo, methods, on_files, operating, repairing, stored

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"examshift {version('examshift')}")
        raise typer.Exit


@app.callback()
def _examshift(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Repair a published exam timetable with the smallest change, and keep its whole history."""


timetable = typer.Typer(no_args_is_help=True, help="Keep timetables and their history in the database.")
for module in (stored, repairing, audit):
    module.register(timetable)

app.command(rich_help_panel="Start here")(demo.demo)
on_files.register(app)
methods.register(app)
app.add_typer(timetable, name="timetable", rich_help_panel=operating.PANEL)
operating.register(app)


def main() -> None:
    app(prog_name="examshift")
