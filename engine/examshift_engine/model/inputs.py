"""The fields of a record as a person fills them in, so that flags, forms and columns follow from them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from examshift_engine.errors import Fault, InputError
from examshift_engine.model.failing_fast import fail_fast

_Record = TypeVar("_Record")

# What a field of a constraint or a change refers to, by the field's name.
REFERS_TO = {
    **dict.fromkeys(("exam", "other", "exams", "also"), "exam"),
    **dict.fromkeys(("period", "periods"), "period"),
    **dict.fromkeys(("room", "rooms"), "room"),
    **dict.fromkeys(("student", "students"), "person"),
    "sitting": "special sitting",
}


@dataclass(frozen=True)
class Label:
    """Annotates a field. `flag` defaults to the field's name; `choices` word its values."""

    text: str
    help: str = ""
    flag: str = ""
    metavar: str | None = None
    choices: Mapping[str, str] = field(default_factory=dict, hash=False)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return handler(schema) | {"title": self.text} | ({"description": self.help} if self.help else {})


@dataclass(frozen=True)
class Input:
    """`type` is JSON's word for it, or "date-time"; a field that holds a record is an "object"."""

    name: str
    label: Label
    type: str
    required: bool
    default: Any
    minimum: float | None
    maximum: float | None

    @property
    def flag(self) -> str:
        return self.label.flag or f"--{self.name.replace('_', '-')}"


@cache
def inputs_of(record: Any) -> Mapping[str, Input]:
    """Without the fields that say which record this is, and why."""
    schema, found = TypeAdapter(record).json_schema(), {}
    for name, about in schema["properties"].items():
        if name not in ("type", "kind", "reason"):
            labels = [one for one in record.__pydantic_fields__[name].metadata if isinstance(one, Label)]
            label = labels[0] if labels else Label(name.replace("_", " ").capitalize())
            about = about.get("anyOf", [{}])[0] | about
            shape, bounds = about.get("format", about.get("type", "object")), ("minimum", "maximum")
            required = name in schema.get("required", ())
            found[name] = Input(name, label, shape, required, about.get("default"), *map(about.get, bounds))
    return found


def validated(record: Callable[..., _Record], values: Mapping[str, Any]) -> _Record:
    """Build a record from a person's values, raising `InputError` for any that it refuses."""
    try:
        fail_fast(record, dict(values))
        return record(**values)
    except ValidationError as error:
        texts = {"".join(map(str, item["loc"][:1])): item["msg"] for item in error.errors()}
        faults = (
            Fault(text.removeprefix("Value error, "), field=name or None) for name, text in texts.items()
        )
        raise InputError(*faults) from None


def values_of(record: Any) -> dict[str, Any]:
    return {one.name: getattr(record, one.name) for one in fields(record)}


def references(record: object) -> Iterator[tuple[str, str, list[str]]]:
    """For each field that names things: the field, what they are, and their ids."""
    for name, value in vars(record).items():
        if name in REFERS_TO and isinstance(value, str | tuple | frozenset):
            yield name, REFERS_TO[name], [value] if isinstance(value, str) else list(value)
