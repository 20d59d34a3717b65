"""Tables, raw and recognised, their rows, and the state shared while they are read."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import TypeVar

from examshift_engine.errors import InputError
from examshift_engine.formats.limits import Faults
from examshift_engine.formats.options import ColumnReading, ReadOptions, TableReading
from examshift_engine.messages import message

_Value = TypeVar("_Value")
_Default = TypeVar("_Default")

_NOTHING = frozenset({"", "-", "--", "\u2013", "\u2014", "n/a", "#n/a", "null", "nan", "none", "\\n"})
_EXAMPLES = 3  # enough for a user to tell what a column holds
SHEET_MARK = ", sheet "


def is_blank(cell: str) -> bool:
    return len(cell) < 5 and cell.lower() in _NOTHING


@dataclass
class RawTable:
    """Blank rows are left out, so `numbers` gives each row's number as its user sees it.

    `labels` are the names that may tell what it holds: the sheet's, then the file's.
    """

    name: str
    labels: tuple[str, ...]
    rows: list[list[str]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    hidden: bool = False
    notes: list[str] = field(default_factory=list)
    errors: frozenset[str] = frozenset()  # the spreadsheet errors among its cells, such as #REF!
    # The different cells of columns, by header and positions, while the table is being recognised.
    distinct: dict[object, set[str]] = field(default_factory=dict, init=False, compare=False, repr=False)
    titles: list[str] = field(default_factory=list)  # rows that were over it before it was rewritten


@dataclass(frozen=True)
class Telling:
    """The values of a column that leave a row out (False), or may (None). Its others change nothing."""

    meanings: dict[str, bool | None]
    of_terms: bool = False  # a row of another term says nothing of this one, so it withdraws nobody


@dataclass
class Table:
    """`columns` gives each field's positions. Only the exams of a row for each student have several."""

    source: RawTable
    kind: str | None = None
    named: bool = False  # its name or an option tells its kind, and not its columns alone
    header: int | None = None  # the header's position among the source's rows
    columns: dict[str, list[int]] = field(default_factory=dict)
    ticked: bool = False  # a column for each exam, with a tick for each student who sits it
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    joins: dict[str, list[int]] = field(default_factory=dict)  # fields made of several columns
    guessed: list[str] = field(default_factory=list)  # the columns that were recognised by their cells
    telling: dict[int, Telling] = field(default_factory=dict)  # columns that qualify the status, by position
    merged: dict[int, str] = field(default_factory=dict)  # columns folded into another, with its field

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def headings(self) -> list[str]:
        return [] if self.header is None else self.source.rows[self.header]

    def heading(self, name: str) -> str:
        return self.headings[self.columns[name][0]] if name in self.columns else name

    @property
    def fields_by_column(self) -> dict[int, str]:
        fields = {at: name for name, columns in (self.columns | self.joins).items() for at in columns}
        return (
            dict.fromkeys(self.telling, "action" if self.kind == "changes" else "status")
            | self.merged
            | fields
        )

    def has_any(self, *names: str) -> bool:
        return not self.columns.keys().isdisjoint(names)

    def cells(self, name: str) -> list[str]:
        """The cells of a field that hold something."""
        columns = self.columns.get(name, ())
        return [cells[column] for _, cells in self.rows for column in columns if not is_blank(cells[column])]

    def reading(self, with_dropped_examples: bool) -> TableReading:
        fields, columns = self.fields_by_column, []
        for column, heading in enumerate(self.headings):
            examples = [cells[column] for _, cells in self.rows[:20] if cells[column]]
            if heading or examples:
                shown = with_dropped_examples or column in fields  # a dropped column may hold names
                kept = tuple(dict.fromkeys(cell[:80] for cell in examples))[: _EXAMPLES if shown else 0]
                columns.append(
                    ColumnReading(heading or f"#{column + 1}", fields.get(column), kept, column + 1)
                )
        header_row = None if self.header is None else self.source.numbers[self.header]
        return TableReading(self.name, self.kind, header_row, len(self.rows), tuple(columns))


@dataclass
class ReadState:
    """The options, and the faults and assumptions gathered so far."""

    options: ReadOptions
    faults: Faults = field(default_factory=Faults)
    notes: dict[object, str] = field(default_factory=dict)
    season_days: tuple[date, date] | None = None  # the first and the last, once the periods are known
    set_aside: list[Table] = field(default_factory=list)  # the side tables among the problem's

    def assume(self, note: str, topic: object = None) -> None:
        """State an assumption, once for each topic."""
        self.notes.setdefault(topic or note, note)

    def advise(self, code: str, template: str, /, **params: object) -> None:
        """State an assumption that an option overrides. Each entry point names the option its own way."""
        self.assume(message(code, template, **params))

    @property
    def assumptions(self) -> tuple[str, ...]:
        return tuple(self.notes.values())

    def rows(self, *tables: Table) -> Iterator["Row"]:
        return (Row(self, table, number, cells) for table in tables for number, cells in table.rows)


@dataclass(slots=True)
class Row:
    """One row. What cannot be read becomes a fault, and reading goes on."""

    reading: ReadState
    table: Table
    number: int
    cells: list[str]
    faulty: bool = False

    def raw(self, name: str) -> str:
        columns = self.table.columns.get(name)
        return self.cells[columns[0]] if columns else ""

    def text(self, name: str) -> str:
        return "" if is_blank(cell := self.raw(name)) else cell

    def fault(self, text: str, name: str | None = None) -> None:
        self.faulty = True
        self.reading.faults.add(text, self.table.name, self.number, name and self.table.heading(name))

    def get(self, name: str, parse: Callable[[str], _Value], default: _Default) -> _Value | _Default:
        return self.parse(name, cell, parse, default) if (cell := self.text(name)) else default

    def each(self, name: str, parse: Callable[[str], _Value]) -> Iterator[tuple[str, _Value]]:
        """Each filled cell of a field that has several columns, with its value."""
        for at in self.table.columns.get(name, ()):
            try:
                if not is_blank(cell := self.cells[at]):
                    yield cell, parse(cell)
            except InputError as error:
                self.faulty = True
                for fault in error.faults:
                    self.reading.faults.add(
                        fault.message, self.table.name, self.number, self.table.headings[at]
                    )

    def need(self, name: str, parse: Callable[[str], _Value]) -> _Value | None:
        if cell := self.raw(name):
            return self.parse(name, cell, parse, None)
        self.fault("this is empty" if name in self.table.columns else "this row needs such a column", name)
        return None

    def parse(
        self, name: str, cell: str, parse: Callable[[str], _Value], default: _Default
    ) -> _Value | _Default:
        try:
            return parse(cell)
        except InputError as error:
            for fault in error.faults:
                self.fault(fault.message, name)
            return default
