"""Options that several commands share."""

import inspect
from collections.abc import Callable, Container
from dataclasses import replace
from datetime import datetime
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from examshift.cli import render
from examshift_engine import PROFILES, Fault, InputError, Policy, Profile, formats
from examshift_engine.formats import ReadOptions
from examshift_engine.formats.option_uses import uses_of
from examshift_engine.model.clock import wall_clock
from examshift_engine.model.inputs import Input, inputs_of, validated, values_of
from examshift_engine.model.policy import STANDING_OPTIONS, WEIGHTS
from examshift_engine.solvers import MOST_CHOICES, MOST_THREADS

Command = Callable[..., Any]
_Record = TypeVar("_Record")

_POLICY, _READING = "Repair policy", "Reading files"
_KEYWORD = inspect.Parameter.KEYWORD_ONLY
_CUSTOM_WEIGHTS = ("period", "period_per_student", "room", "room_per_student")
_MOST_SECONDS = 7 * 24 * 3600  # more than a week is taken for a slip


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


Unset = Annotated[
    list[str] | None,
    typer.Option(
        "--unset", metavar="OPTION", help="Lift a standing limit, such as max-moved.", rich_help_panel=_POLICY
    ),
]
KeepExisting = Annotated[
    bool, typer.Option("--keep-existing", help="Accept the violations that the timetable already has.")
]


def named(limits: dict[str, Any], unset: list[str] | None) -> dict[str, Any]:
    """The policy's options that were typed, and those that `--unset` names at their defaults."""
    by_flag = {inputs_of(Policy)[name].flag[2:]: name for name in STANDING_OPTIONS}
    names = [by_flag.get(text.lstrip("-"), text.replace("-", "_")) for text in unset or ()]
    if not set(names) <= set(STANDING_OPTIONS):
        raise InputError(Fault(f"give one of {', '.join(by_flag)}", "--unset"))
    return {name: getattr(Policy, name) for name in names} | limits


def laid_over(standing: Policy, limits: dict[str, Any], unset: list[str] | None) -> Policy:
    return validated(Policy, values_of(standing) | named(limits, unset))


def _weights(text: str) -> str | dict[str, int]:
    if text in WEIGHTS:
        return text
    parts = [part.strip() for part in text.split(",")]
    if len(parts) != len(_CUSTOM_WEIGHTS) or not all(part.isdecimal() and len(part) < 10 for part in parts):
        message = f"give one of {', '.join(WEIGHTS)}, or four whole numbers: {','.join(_CUSTOM_WEIGHTS)}"
        raise InputError(Fault(message, "--weights"))
    return dict(zip(_CUSTOM_WEIGHTS, map(int, parts), strict=True))


def read_time(text: str) -> datetime:
    try:
        return wall_clock() if text == "now" else datetime.fromisoformat(text)
    except ValueError:
        raise InputError(Fault("give a time such as 2027-05-12T18:00, or the word now", "--now")) from None


def _profile(text: str) -> Profile | str:
    if text in PROFILES:
        return text
    if not Path(text).is_file():
        raise InputError(Fault(f"give one of {', '.join(PROFILES)}, or a JSON file of weights", "--profile"))
    return formats.read_profile(text)


def _tables(texts: list[str]) -> dict[str, str]:
    if not all(text.rpartition("=")[0] for text in texts):
        raise InputError(Fault("write it as NAME=KIND, such as sheet1=enrolments", "--table"))
    return dict(text.rsplit("=", 1) for text in texts)


def _columns(texts: list[str]) -> dict[str, dict[str, str]]:
    fields: dict[str, dict[str, str]] = {}
    for text in texts:
        place, _, field = text.rpartition("=")
        table, _, heading = place.partition(":")
        if not heading:
            raise InputError(Fault("write it as TABLE:HEADING=FIELD, such as rooms:Desks=seats", "--column"))
        fields.setdefault(table, {})[heading] = field
    return fields


def _candidacy(texts: list[str]) -> dict[str, str]:
    if not all(text.rpartition("=")[0] for text in texts):
        raise InputError("write a --status or --role as VALUE=include or VALUE=exclude, such as AU=exclude")
    return dict(text.rsplit("=", 1) for text in texts)


# For the fields whose flags are not typed as plain values.
_PARSERS: dict[str, Callable[[Any], object]] = {
    "weights": _weights,
    "now": read_time,
    "profile": _profile,
    "tables": _tables,
    "columns": _columns,
    "statuses": _candidacy,
    "roles": _candidacy,
}


def _flag_for(field: Input, panel: str) -> inspect.Parameter:
    types: dict[str, Any] = {"boolean": bool, "integer": int, "number": float, "array": list[str]}
    kind = (
        list[str] if field.name in ("tables", "columns", "statuses", "roles") else types.get(field.type, str)
    )
    label, flag = field.label, f"{field.flag}/--no-{field.flag[2:]}" if kind is bool else field.flag
    metavar = label.metavar or "|".join(label.choices) or None
    text = f"{label.text}. {label.help}".strip()
    option = typer.Option(flag, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        field.name, _KEYWORD, default=field.default if kind != list[str] else None, annotation=annotation
    )


def with_flags(
    name: str, record: Any, panel: str, without: Container[str] = (), *, as_typed: bool = False
) -> Callable[[Command], Command]:
    """Shows a record's fields as flags, passes the command the record as `name`, and reports errors.

    With `as_typed` the command gets only the values that were given, to lay over others.
    """
    flags = [_flag_for(field, panel) for field in inputs_of(record).values() if field.name not in without]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**values: Any) -> Any:
            source, sent = (
                values["context"].get_parameter_source,
                {flag.name: values.pop(flag.name) for flag in flags},
            )
            typed = {key: value for key, value in sent.items() if source(key).name != "DEFAULT"}
            with render.errors():
                given = {
                    key: _PARSERS[key](value) if key in _PARSERS else value for key, value in typed.items()
                }
                values[name] = given if as_typed else validated(record, given)
                return command(**{key: value for key, value in values.items() if key in own})

        own = inspect.signature(command, eval_str=True).parameters
        shown = {**own, "context": inspect.Parameter("context", _KEYWORD, annotation=typer.Context)}.values()
        parameters = [one.replace(kind=_KEYWORD) for one in (*shown, *flags) if one.name != name]
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def from_flags(record: type[_Record], typed: dict[str, Any]) -> _Record:
    """For a record whose flags `FlagWording` does not know, since few commands import it."""
    try:
        return validated(record, typed)
    except InputError as error:
        declared: Any = record  # mypy takes a type variable's class for unhashable
        flags: dict[str | None, str] = {name: one.flag for name, one in inputs_of(declared).items()}
        raise InputError(*(replace(one, field=flags.get(one.field)) for one in error.faults)) from None


def _only_for(*uses: str) -> set[str]:
    return {name for name, use in uses_of(ReadOptions).items() if use.only in uses}


with_policy = with_flags("limits", Policy, _POLICY, as_typed=True)
with_standing_options = with_flags(
    "limits", Policy, _POLICY, inputs_of(Policy).keys() - set(STANDING_OPTIONS), as_typed=True
)
with_read_options = with_flags("read", ReadOptions, _READING, without=_only_for("changes", "stored"))
with_change_options = with_flags("read", ReadOptions, _READING, without=_only_for("problem"))
with_read_and_change_options = with_flags("read", ReadOptions, _READING, without=_only_for("stored"))
with_table_options = with_flags(
    "read",
    ReadOptions,
    _READING,
    inputs_of(ReadOptions).keys() - {"date_order", "encoding", "tables", "columns"},
)
