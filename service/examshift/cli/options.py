"""Options that several commands share."""

import inspect
from collections.abc import Callable
from datetime import UTC, datetime
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import TypeAdapter, ValidationError

from examshift.cli import render
from examshift_engine import PROFILES, Fault, InputError, Policy, Profile, formats
from examshift_engine.formats import ReadOptions
from examshift_engine.model.policy import WEIGHTS
from examshift_engine.solvers import MOST_CHOICES, MOST_THREADS

Command = Callable[..., Any]

_POLICY, _READING = "Repair policy", "Reading files"
_CUSTOM_WEIGHTS = ("period", "period_per_student", "room", "room_per_student")
_MOST_SECONDS = 7 * 24 * 3600  # more than a week is taken for a slip
_FLAGS = {"notice_hours": "--notice", "pins": "--pin", "tables": "--table", "columns": "--column"}


def positive_seconds(value: float | None) -> float | None:
    if value is not None and not 0 < value <= _MOST_SECONDS:  # also refuses nan
        raise typer.BadParameter(f"must be more than 0 and at most {_MOST_SECONDS:,}")
    return value


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
Seconds = Annotated[float, typer.Option("--seconds", callback=positive_seconds, help="The time limit.")]
Threads = Annotated[
    int | None, typer.Option("--threads", min=1, max=MOST_THREADS, help="How many cores to use.")
]
Seed = Annotated[int, typer.Option("--seed", min=0, max=2**31 - 1, help="The random seed.")]
Iterations = Annotated[
    int | None,
    typer.Option(
        "--iterations", min=1, max=10**15, help="Stop after this many trials; with --seed, repeats a run."
    ),
]
Local = Annotated[bool, typer.Option("--local", help="Local search only: quick, but proves little.")]
Choices = Annotated[
    int,
    typer.Option("--choices", min=1, max=MOST_CHOICES, help="Offer up to this many, cheapest first."),
]


def _option(flag: str, panel: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(flag, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def _validated(shape: Any, values: dict[str, Any]) -> Any:
    """Build a record from flags, naming the flag in any fault."""
    try:
        return TypeAdapter(shape).validate_python(values)
    except ValidationError as error:
        faults = {}
        for found in error.errors():
            name = str(found["loc"][0]) if found["loc"] else ""
            flag = _FLAGS.get(name, f"--{name.replace('_', '-')}") if name else None
            faults[flag] = Fault(found["msg"].removeprefix("Value error, "), flag)
        raise InputError(*faults.values()) from None


def _weights(text: str) -> str | dict[str, int]:
    if text in WEIGHTS:
        return text
    parts = [part.strip() for part in text.split(",")]
    if len(parts) != len(_CUSTOM_WEIGHTS) or not all(part.isdecimal() and len(part) < 10 for part in parts):
        message = f"give one of {', '.join(WEIGHTS)}, or four whole numbers: {','.join(_CUSTOM_WEIGHTS)}"
        raise InputError(Fault(message, "--weights"))
    return dict(zip(_CUSTOM_WEIGHTS, map(int, parts), strict=True))


def _time(text: str) -> datetime:
    try:
        return datetime.now(UTC) if text == "now" else datetime.fromisoformat(text)
    except ValueError:
        raise InputError(Fault("give a time such as 2027-05-12T18:00, or the word now", "--now")) from None


def _policy(
    weights: Annotated[
        str,
        _option(
            "--weights",
            _POLICY,
            "What a move costs: balanced (the default), fewest-exams, fewest-students, or four numbers such "
            "as 100,10,10,1: a new period, each of its students, a new room, each of its students.",
            "NAME",
        ),
    ] = "balanced",
    pin: Annotated[
        list[str] | None, _option("--pin", _POLICY, "Never move this exam. May be repeated.", "EXAM")
    ] = None,
    now: Annotated[
        str | None,
        _option("--now", _POLICY, "Exams begun by this local time, or by 'now', stay as they are.", "TIME"),
    ] = None,
    notice: Annotated[
        float, _option("--notice", _POLICY, "Retime nothing into this many hours after --now.", "HOURS")
    ] = 0,
    never_earlier: Annotated[bool, _option("--never-earlier", _POLICY, "Bring no exam forward.")] = False,
    max_moved: Annotated[int | None, _option("--max-moved", _POLICY, "Move at most N exams.", "N")] = None,
) -> Policy:
    if notice and now is None:
        raise InputError(Fault("notice is counted from a time, so give --now too", "--notice"))
    values = {
        "weights": _weights(weights),
        "pins": pin or (),
        "now": None if now is None else _time(now),
        "notice_hours": notice,
        "never_earlier": never_earlier,
        "max_moved": max_moved,
    }
    policy: Policy = _validated(Policy, values)
    return policy


def _profile(text: str | None) -> Profile | str | None:
    if text is None or text in PROFILES:
        return text
    if not Path(text).is_file():
        raise InputError(Fault(f"give one of {', '.join(PROFILES)}, or a JSON file of weights", "--profile"))
    return formats.read_profile(text)


def _mapping(tables: list[str] | None, columns: list[str] | None) -> dict[str, Any]:
    kinds, fields = {}, dict[str, dict[str, str]]()
    for text in tables or ():
        name, _, kind = text.rpartition("=")
        if not name:
            raise InputError(Fault("write it as NAME=KIND, such as sheet1=enrolments", "--table"))
        kinds[name] = kind
    for text in columns or ():
        place, _, field = text.rpartition("=")
        table, _, heading = place.partition(":")
        if not heading:
            raise InputError(Fault("write it as TABLE:HEADING=FIELD, such as rooms:Desks=seats", "--column"))
        fields.setdefault(table, {})[heading] = field
    return {"tables": kinds, "columns": fields}


_Encoding = Annotated[
    str | None, _option("--encoding", _READING, "The encoding of files that are not Unicode.", "NAME")
]
_DateOrder = Annotated[
    str | None, _option("--date-order", _READING, "How to read 03/04/2027: dmy, mdy or ymd.", "ORDER")
]
_Tables = Annotated[
    list[str] | None,
    _option("--table", _READING, "Say what a file or sheet holds, or 'ignore' it.", "NAME=KIND"),
]
_Columns = Annotated[
    list[str] | None,
    _option("--column", _READING, "Say what a column holds, or 'ignore' it.", "TABLE:HEADING=FIELD"),
]


def _change_options(
    changes_as: Annotated[
        str,
        _option(
            "--changes-as",
            _READING,
            "What a table of students and exams is: changes (adds, and drops where marked) or full-list.",
            "KIND",
        ),
    ] = "auto",
    confirm_withdrawals: Annotated[
        bool, _option("--confirm-withdrawals", _READING, "Accept a list that withdraws many enrolments.")
    ] = False,
) -> dict[str, Any]:
    return {"changes_as": changes_as, "confirm_withdrawals": confirm_withdrawals}


def _table_options(
    encoding: _Encoding = None,
    date_order: _DateOrder = None,
    table: _Tables = None,
    column: _Columns = None,
    unlisted_exams: Annotated[
        str,
        _option(
            "--unlisted-exams",
            _READING,
            "For enrolments in exams that are not listed: refuse, skip or add.",
            "WHAT",
        ),
    ] = "refuse",
) -> dict[str, Any]:
    return {
        "encoding": encoding,
        "date_order": date_order,
        "unlisted_exams": unlisted_exams,
        **_mapping(table, column),
    }


def _problem_options(
    periods: Annotated[
        int | None, _option("--periods", _READING, "The number of periods, for a .stu file.", "N")
    ] = None,
    profile: Annotated[
        str | None,
        _option(
            "--profile", _READING, f"The penalty's weights: {', '.join(PROFILES)}, or a JSON file.", "NAME"
        ),
    ] = None,
    timezone: Annotated[
        str | None, _option("--timezone", _READING, "The periods' zone, such as Europe/London.", "ZONE")
    ] = None,
    exam_minutes: Annotated[
        int | None, _option("--exam-minutes", _READING, "The length of exams that state none.", "N")
    ] = None,
    max_rooms: Annotated[
        int | None, _option("--max-rooms", _READING, "The most rooms for exams that state no limit.", "N")
    ] = None,
) -> dict[str, Any]:
    return {
        "periods": periods,
        "profile": _profile(profile),
        "timezone": timezone,
        "exam_minutes": exam_minutes,
        "max_rooms": max_rooms,
    }


def _grouped(
    name: str, combine: Callable[..., Any], *groups: Callable[..., Any]
) -> Callable[[Command], Command]:
    """Shows the groups' parameters as flags, passes the command one object instead, and reports errors."""
    flags = [inspect.signature(group).parameters for group in groups]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**values: Any) -> Any:
            with render.errors():
                parts = [
                    group(**{flag: values.pop(flag) for flag in names})
                    for group, names in zip(groups, flags, strict=True)
                ]
                return command(**values, **{name: combine(*parts)})

        own = inspect.signature(command, eval_str=True).parameters.values()
        parameters = [
            parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for parameter in (*own, *(flag for names in flags for flag in names.values()))
            if parameter.name != name
        ]
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _read_options(*parts: dict[str, Any]) -> Any:
    return _validated(ReadOptions, {name: value for part in parts for name, value in part.items()})


with_policy = _grouped("policy", lambda policy: policy, _policy)
with_read_options = _grouped("read", _read_options, _problem_options, _table_options)
with_change_options = _grouped("read", _read_options, _table_options, _change_options)
with_read_and_change_options = _grouped(
    "read", _read_options, _problem_options, _table_options, _change_options
)
