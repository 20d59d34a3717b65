"""The consoles, errors and progress. Users' text is never read as markup or as control codes."""

import json
import re
import signal
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from time import monotonic
from typing import Any

import typer
from pydantic_core import to_jsonable_python
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress as Bar, TextColumn
from rich.table import Table
from rich.text import Text

import examshift_engine as engine
from examshift.cli.wording import FLAGS
from examshift_engine import ChangeError, InputError, Progress
from examshift_engine.model.papers import with_sittings_named

BAD_INPUT = 2
_PIPED_WIDTH = 160  # Rich's 80 would fold most table rows
_CONTROL_CODES = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")

_console = partial(Console, markup=False, emoji=False, highlight=False)
out = _console(width=None if sys.stdout and sys.stdout.isatty() else _PIPED_WIDTH)
err = _console(stderr=True)


def plain(value: object, style: str = "") -> Text:
    """All prose and cells pass here, so a sitting goes by its name. Only JSON and files give its id."""
    if isinstance(value, Text):
        return value
    return Text(_CONTROL_CODES.sub(" ", with_sittings_named(str(value))), style)


def say(message: object = "", style: str = "", console: Console = out) -> None:
    console.print(plain(message, style), soft_wrap=True)


def print_table(title: str | None, headings: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Numbers are grouped in thousands and set to the right."""
    table = Table(
        title=plain(title, "bold") if title else None,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        min_width=len(title or ""),
    )
    for heading in headings:
        table.add_column(plain(heading), overflow="fold")
    for row in rows:
        cells = []
        for column, cell in zip(table.columns, row, strict=True):
            if type(cell) is int:
                column.justify, cell = "right", f"{cell:,}"
            cells.append(plain("" if cell is None else cell))
        table.add_row(*cells)
    out.print(table)


def print_json(value: Any) -> None:
    printed = to_jsonable_python(value)
    if isinstance(printed, dict) and printed.get("assumptions"):
        printed["assumptions"] = list(map(FLAGS.say, dict(value)["assumptions"]))
    sys.stdout.write(json.dumps(printed) + "\n")


@contextmanager
def errors() -> Iterator[None]:
    """Turn bad input into its messages and exit status 2."""
    try:
        yield
    except BrokenPipeError:
        raise
    except (InputError, OSError) as error:
        if type(error) is not ChangeError and isinstance(error, InputError):
            error.faults = tuple(map(FLAGS.fault, error.faults))
        for line in str(error).split("\n"):
            say(Text.assemble(("Error: ", "bold red"), plain(line)), console=err)
        raise typer.Exit(BAD_INPUT) from None


class Work:
    """The callbacks that a solver takes."""

    def __init__(self, bar: Bar, label: str, seconds: float | None, measure: str) -> None:
        self._bar, self._label, self._measure = bar, label, measure
        self._deadline = None if seconds is None else monotonic() + seconds
        self._task = bar.add_task(label, total=1.0, detail="")
        self.stopped = False

    def should_stop(self) -> bool:
        return self.stopped

    def on_progress(self, progress: Progress) -> None:
        details = [] if progress.best is None else [f"{self._measure} {progress.best:,}"]
        if progress.lower_bound:
            details.append(f"at least {progress.lower_bound:,}")
        if self._deadline is not None:
            details.append(f"{max(0.0, self._deadline - monotonic()):.0f} s left")
        elif progress.fraction > 0:
            details.append(f"about {progress.seconds * (1 / progress.fraction - 1):.0f} s left")
        self._bar.update(
            self._task,
            completed=progress.fraction,
            description=f"{self._label}: {progress.phase}",
            detail=", ".join(details),
        )


@contextmanager
def working(label: str, seconds: float | None, measure: str = "best") -> Iterator[Work]:
    """Compile if need be, then show progress. The first Ctrl-C asks the solver for its best so far."""
    if not engine.kernels_compiled():
        say("Compiling the solver. This happens once, and takes up to a minute.", "dim", err)
        engine.compile_kernels()
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[detail]}", markup=False),
    )
    with Bar(*columns, console=err, transient=True, disable=not err.is_terminal) as bar:
        work = Work(bar, label, seconds, measure)
        with _stopping_on_interrupt(work):
            yield work
    if work.stopped:
        say("Stopped early; keeping the best found so far.", "yellow", err)


@contextmanager
def _stopping_on_interrupt(work: Work) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(*_: object) -> None:
        if work.stopped:
            raise KeyboardInterrupt
        work.stopped = True

    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
