"""Parsing the fields of a form or a query string."""

import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Any

from examshift_engine import Fault, InputError
from examshift_engine.model.inputs import REFERS_TO, Input

LARGEST = 2**31 - 1  # the most that an INTEGER column holds


def refusal(field: str, message: str) -> InputError:
    return InputError(Fault(message, field=field))


class Fields:
    """A field left empty counts as not given. `files` holds the uploads by file name."""

    def __init__(self, pairs: Iterable[tuple[str, str]], files: Mapping[str, bytes] | None = None) -> None:
        self.pairs = list(pairs)
        self.files = files or {}
        self._values: dict[str, list[str]] = {}
        for name, value in self.pairs:
            if "\0" in value:
                raise refusal(name, "this holds a character that is not text")
            if value:
                self._values.setdefault(name, []).append(value)

    def all(self, name: str) -> list[str]:
        """Exactly as sent, for values that were picked and not typed."""
        return self._values.get(name, [])

    def exact(self, name: str) -> str:
        return next(iter(self.all(name)), "")

    def text(self, name: str) -> str:
        return self.exact(name).strip()

    def flag(self, name: str) -> bool:
        return bool(self.all(name))

    def sent(self, name: str) -> bool:
        """Whether the form had this control, though it may have been left empty."""
        return any(name == sent for sent, _ in self.pairs)

    def required(self, name: str) -> str:
        if value := self.text(name):
            return value
        raise refusal(name, "this is needed")

    def several(self, name: str) -> list[str]:
        """Typed or pasted one to a line, or with commas between."""
        parts = (part.strip() for part in re.split(r"[,;\t\r\n]", self.text(name)))
        return list(dict.fromkeys(filter(None, parts)))

    def whole(self, name: str) -> int | None:
        if not (text := self.text(name)):
            return None
        if not re.fullmatch(r"[0-9]{1,10}", text) or int(text) > LARGEST:
            raise refusal(name, "give a whole number, 0 or more")
        return int(text)

    def required_whole(self, name: str) -> int:
        self.required(name)
        return self.whole(name) or 0

    def day(self, name: str) -> date | None:
        try:
            return date.fromisoformat(text) if (text := self.text(name)) else None
        except ValueError:
            raise refusal(name, "give a date, such as 2027-05-10") from None

    def time(self, name: str) -> datetime | None:
        try:
            return datetime.fromisoformat(text) if (text := self.text(name)) else None
        except ValueError:
            raise refusal(name, "give a date and time, such as 2027-05-10 09:00") from None


def read_input(fields: Fields, field: Input) -> Any:
    """None for a field left empty. The record that takes the value checks its bounds."""
    name = field.name
    if field.type == "array":
        value: Any = (fields.all if name in ("periods", "rooms") else fields.several)(name) or None
    elif field.type == "number":
        try:
            value = float(fields.text(name)) if fields.text(name) else None
        except ValueError:
            raise refusal(name, "give a number") from None
    elif field.type == "boolean":
        value = fields.text(name) != "no" if fields.flag(name) else None
    else:
        text = fields.exact if name in REFERS_TO else fields.text
        value = fields.whole(name) if field.type == "integer" else text(name) or None
    if value is None and field.required:
        raise refusal(name, "choose at least one" if name in ("periods", "rooms") else "this is needed")
    return value


def given(**values: Any) -> dict[str, Any]:
    """Without the values that were left empty."""
    return {name: value for name, value in values.items() if value is not None and value != ""}
