"""The forms that say how to read files."""

import json
from contextlib import suppress
from typing import get_args, get_origin

from examshift.web.fields import Fields, given, read_input, refusal
from examshift_engine.formats import ReadOptions
from examshift_engine.model.inputs import inputs_of, validated

MAPPINGS = ("tables", "columns")
# The options that take an answer for each of several values, such as each status.
KEYED = tuple(
    name
    for name, field in ReadOptions.__pydantic_fields__.items()  # type: ignore[attr-defined]
    if any(get_origin(one) is dict for one in get_args(field.annotation)) and name not in MAPPINGS
)


def mapping_value(*parts: str) -> str:
    """What a list sends: (table, kind), (table, kind, column, field), or (value, answer)."""
    return json.dumps(parts)


def sent_parts(fields: Fields, name: str, length: int) -> list[tuple[str, ...]]:
    """Those that are well formed. `read_options` refuses any other."""
    found = []
    for text in fields.all(name):
        with suppress(ValueError, RecursionError):
            parts = json.loads(text)
            if isinstance(parts, list) and len(parts) == length and all(map(_is_text, parts)):
                found.append(tuple(parts))
    return found


def _is_text(part: object) -> bool:
    return isinstance(part, str) and part == part.encode(errors="replace").decode() and "\0" not in part


def _all_parts(fields: Fields, name: str, length: int) -> list[tuple[str, ...]]:
    """Last first, so that the answer to a question outlasts what the lists below it still say."""
    if len(found := sent_parts(fields, name, length)) < len(fields.all(name)):
        raise refusal(name if name in KEYED else "columns", "choose from the lists")
    return found[::-1]


def _pairs(fields: Fields, name: str) -> dict[str, str]:
    return {parts[0]: parts[1] for parts in _all_parts(fields, name, 2)}


def read_options(fields: Fields) -> ReadOptions:
    """A correction to a column lapses when its table is said to hold something else."""
    tables = _pairs(fields, "table")
    columns: dict[str, dict[str, str]] = {}
    for name, kind, column, field in _all_parts(fields, "column", 4):
        if tables.get(name, kind) == kind:
            columns.setdefault(name, {})[column] = field
    plain = (one for one in inputs_of(ReadOptions).values() if one.name not in (*MAPPINGS, *KEYED))
    values = {one.name: read_input(fields, one) for one in plain}
    values |= {name: _pairs(fields, name) or None for name in KEYED}
    return validated(ReadOptions, given(**values, tables=tables, columns=columns))
