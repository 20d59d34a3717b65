"""The lists that correct what each table, and each of its columns, is taken to hold."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from examshift.web.fields import Fields
from examshift.web.option_forms import mapping_value, sent_parts
from examshift_engine.formats import TableReading

MOST_COLUMNS = 60  # a table of ticks has one for every exam
_LIKE_DATA = re.compile(r"^\d+$|\d{3}")


def column_keys(table: TableReading) -> list[str]:
    """How a mapping names each listed column: by position, if its heading is repeated or may be data."""
    headings = [column.heading for column in table.columns]
    of_data = any(_LIKE_DATA.search(heading) for heading in headings)
    return [
        f"#{column.number}" if of_data or headings.count(column.heading) > 1 else column.heading
        for column in table.columns[:MOST_COLUMNS]
    ]


def joins_offered(table: TableReading) -> list[tuple[str, str]]:
    columns = zip(column_keys(table), table.columns, strict=False)
    return [
        (mapping_value(table.name, table.kind or "", f"{a}+{b}", "exam"), f"{one.heading} and {two.heading}")
        for (a, one), (b, two) in pairwise(columns)
    ]


def sent_mappings(fields: Fields) -> Iterator[tuple[str, str]]:
    for name, length in (("table", 2), ("column", 4)):
        yield from ((name, mapping_value(*parts)) for parts in sent_parts(fields, name, length))


def unlisted_mappings(fields: Fields, table: TableReading) -> Iterator[tuple[str, Sequence[str]]]:
    """The column mappings that were sent for this table, and that no column's own list can show."""
    for parts in dict.fromkeys(sent_parts(fields, "column", 4)):
        if parts[:2] == (table.name, table.kind) and parts[2] not in column_keys(table):
            yield mapping_value(*parts), parts[2:]
