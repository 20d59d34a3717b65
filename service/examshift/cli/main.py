"""The `examshift` command, which imports no more than the command that was asked for needs."""

import gc
import os
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from typer import Typer


def main() -> None:
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # it would search every installed package
    gc.disable()  # what is imported stays, so looking for garbage among it is wasted
    try:
        app = _app_for(sys.argv[1:2])
    finally:
        gc.freeze()
        gc.enable()
    app(prog_name="examshift")


def _app_for(first_word: list[str]) -> "Typer":
    from examshift.cli import groups, on_files

    if asked := [command for command in on_files.COMMANDS if [command.__name__] == first_word]:
        groups.add(app := groups.new_app(), "On files", *asked)
        return app
    from examshift.cli import commands

    return commands.app


def __getattr__(name: str) -> "Typer":
    if name != "app":
        raise AttributeError(name)
    return _app_for([])
