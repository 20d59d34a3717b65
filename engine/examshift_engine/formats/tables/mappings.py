"""What a user said of a table and its columns, kept so that it fits a later table under any name."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath

from examshift_engine.formats.limits import quoted
from examshift_engine.formats.options import IGNORE, ReadOptions, TableReading
from examshift_engine.formats.tables.headings import joined_positions, positions_of
from examshift_engine.formats.tables.table import SHEET_MARK
from examshift_engine.formats.tables.vocabulary import TABLE_FIELDS
from examshift_engine.messages import message

# What each kind of table is when it comes again, as changes. No other kind comes again.
_PUSHED_AS = {"enrolments": "changes", "changes": "changes", "timetable": "timetable", IGNORE: IGNORE}


@dataclass(frozen=True)
class TableMapping:
    """`headings` are checksums, as the top row of a table with no headings is somebody's record."""

    name: str
    headings: tuple[int, ...]
    kind: str | None = None
    columns: dict[str, str] = field(default_factory=dict)


def _headings(table: TableReading) -> list[str]:
    at = {column.number: column.heading for column in table.columns}
    return [at.get(number, "") for number in range(1, max(at, default=0) + 1)]


def _checksums(table: TableReading) -> tuple[int, ...]:
    return tuple(zlib.crc32(ascii(heading.casefold()).encode()) for heading in _headings(table))


def _own_name(table: TableReading) -> str:
    file, _, sheet = table.name.partition(SHEET_MARK)
    return (sheet or PurePath(file).stem).casefold()


def _said_of(table: TableReading, options: ReadOptions) -> tuple[str | None, dict[str, str]]:
    stem = PurePath(table.name.partition(SHEET_MARK)[0]).stem
    names = {table.name.casefold(), _own_name(table), stem.casefold()}
    kind = next((kind for name, kind in options.tables.items() if name.casefold() in names), None)
    named = (one for name, one in options.columns.items() if name == table.kind or name.casefold() in names)
    return kind, {heading: field for fields in named for heading, field in fields.items()}


def given(options: ReadOptions, tables: Sequence[TableReading]) -> Iterator[TableMapping]:
    for table in tables:
        kind, columns = _said_of(table, options)
        if kind in _PUSHED_AS or (columns and table.kind in (*_PUSHED_AS, "exams")):
            yield TableMapping(_own_name(table), _checksums(table), _PUSHED_AS.get(kind or ""), columns)


def _columns_over(earlier: dict[str, str], later: dict[str, str]) -> dict[str, str]:
    """A later word on a column, or on a field, replaces an earlier one."""
    headings, fields = {heading.casefold() for heading in later}, set(later.values()) - {IGNORE}
    kept = {h: f for h, f in earlier.items() if h.casefold() not in headings and f not in fields}
    return kept | later


def merged(later: Sequence[TableMapping], earlier: Sequence[TableMapping]) -> tuple[TableMapping, ...]:
    def is_same(one: TableMapping, other: TableMapping) -> bool:
        by_name = IGNORE in (one.kind, other.kind) or any(heading[:1] == "#" for heading in other.columns)
        return one.headings == other.headings and (one.name == other.name or not by_name)

    kept, made = list(earlier), []
    for new in later:
        old = next((one for one in kept if is_same(new, one)), None)
        if old:
            kept.remove(old)
            new = replace(new, kind=new.kind or old.kind, columns=_columns_over(old.columns, new.columns))
        made.append(new)
    return (*made, *kept)


def _likeness(mapping: TableMapping, table: TableReading) -> float:
    old, new = set(mapping.headings), set(_checksums(table))
    return len(old & new) / (len(old | new) or 1)


def _best(mappings: Iterable[TableMapping], table: TableReading, alone: bool) -> TableMapping | None:
    """Most of the headings must agree. A table is ignored by its name, and never when it is the only one."""
    name = _own_name(table)
    fitting = [
        one
        for one in mappings
        if _likeness(one, table) >= 0.5
        and (one.kind != IGNORE or (one.name == name and not alone))
        and (one.name == name or _headings(table)[0] != "#1")  # tables with no headings all look alike
    ]
    return max(fitting, key=lambda one: (_likeness(one, table), one.name == name), default=None)


def _fitting_columns(mapping: TableMapping, table: TableReading) -> dict[str, str]:
    headings, unchanged = _headings(table), mapping.headings == _checksums(table)
    fields = {IGNORE, *TABLE_FIELDS["changes"], *TABLE_FIELDS["timetable"], *TABLE_FIELDS["enrolments"]}
    return {
        heading: field
        for heading, field in mapping.columns.items()
        if field in fields
        and (unchanged or "#" not in [part.strip()[:1] for part in heading.split("+")])
        and positions_of(headings, heading) + joined_positions(headings, heading)
    }


def applied(
    mappings: Sequence[TableMapping], options: ReadOptions, tables: Sequence[TableReading]
) -> ReadOptions:
    """The options, with whatever of the mappings fits these tables and is not overruled."""
    kinds, columns, alone = dict(options.tables), dict(options.columns), len(tables) == 1
    for table in tables:
        if mapping := _best(mappings, table, alone):
            kind, own = _said_of(table, options)
            may_name = options.changes_as == "auto" and (alone or mapping.name == _own_name(table))
            if mapping.kind and not kind and may_name:
                kinds[table.name] = mapping.kind
            fitting = _columns_over(_fitting_columns(mapping, table), own)
            if fitting != own:
                added = {heading: field for heading, field in fitting.items() if heading not in own}
                columns[table.name] = added | columns.get(table.name, {})
    return replace(options, tables=kinds, columns=columns)


def described(filled: ReadOptions, own: ReadOptions) -> Iterator[str]:
    """What `applied` added."""
    for name, kind in filled.tables.items():
        if name not in own.tables:
            template = "{table} is not used" if kind == IGNORE else "{table} holds the {kind}"
            yield message("table_remembered", template, table=name, kind=kind)
    for name, fields in filled.columns.items():
        for heading, field_name in fields.items():
            if heading not in own.columns.get(name, ()):
                template = "column {heading} " + (
                    "is not used" if field_name == IGNORE else "gives the {field}"
                )
                about = {"heading": quoted(heading), "field": field_name.replace("_", " ")}
                yield message("column_remembered", template, **about)
