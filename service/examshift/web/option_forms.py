"""The forms that say how to read files."""

import json

from examshift.web.fields import Fields, given, read_input, refusal
from examshift_engine.formats import ReadOptions
from examshift_engine.model.inputs import inputs_of, validated


def mapping_value(*parts: str) -> str:
    """What a mapping control sends: (table, kind), or (table, kind, column, field)."""
    return json.dumps(parts)


def read_options(fields: Fields) -> ReadOptions:
    """A correction to a column lapses when its table is said to hold something else."""
    try:
        tables = dict(map(json.loads, fields.all("table")))
        columns: dict[str, dict[str, str]] = {}
        for name, kind, column, field in map(json.loads, fields.all("column")):
            if tables.get(name, kind) == kind:
                columns.setdefault(name, {})[column] = field
    except (TypeError, ValueError, RecursionError):
        raise refusal("columns", "choose from the lists") from None
    plain = (one for one in inputs_of(ReadOptions).values() if one.name not in ("tables", "columns"))
    values = {one.name: read_input(fields, one) for one in plain}
    return validated(ReadOptions, given(**values, tables=tables, columns=columns))
