"""Telling a table of desks from the tables of a problem, which have rooms and seats too."""

from examshift_engine.formats.tables import vocabulary
from examshift_engine.formats.tables.table import RawTable, Table, is_blank

KIND = "seats"
_HEADER_WITHIN = 30  # rows, as for other tables
_NAMES = frozenset({"seat", "seats", "desk", "desks", "seating", "seatplan", "seatmap", "layout", "layouts"})
_SEAT = [f"{noun}{ending}" for noun in ("seat", "desk") for ending in ("", "number", "no", "id", "label")]
_BROKEN = ("broken", "damaged", "unusable", "outofuse", "outoforder", "blocked")
# `seats` may be a list of them, or their number.
_HEADINGS = {
    "seat": {*_SEAT, "seatnumbers", "desknumbers", "seatlabels"},
    "seats": {"seats", "desks", "numberofseats", "numberofdesks", "seatsinrow", "desksinrow"},
    "row": {"row", "rowno", "rownumber", "rowletter", "rowlabel", "seatrow"},
    "broken": {f"{word}{noun}" for word in _BROKEN for noun in ("", "seat", "seats", "desk", "desks")},
    "pattern": {"pattern", "seatingpattern", "seatpattern", "arrangement"},
}


def as_desks(source: RawTable) -> Table:
    """With the header that names most of the fields."""
    rows = enumerate(source.rows[:_HEADER_WITHIN])
    tables = (Table(source, KIND, header=at, columns=_columns(headings)) for at, headings in rows)
    return max(tables, key=lambda table: len(table.columns), default=Table(source, KIND))


def _columns(headings: list[str]) -> dict[str, list[int]]:
    columns: dict[str, list[int]] = {}
    keys = [vocabulary.key_of(heading.partition("(")[0]) for heading in headings]
    for field, known in _HEADINGS.items():
        if found := [at for at, key in enumerate(keys) if key in known]:
            columns[field] = found[:1]
    if columns:
        ranks = [
            (rank, at) for at, text in enumerate(headings) if (rank := vocabulary.rank("rooms", "room", text))
        ]
        columns |= {"room": [min(ranks)[1]]} if ranks else {}
    return columns


def is_named_for_desks(source: RawTable) -> bool:
    return any(not _NAMES.isdisjoint(vocabulary.words_of(label)) for label in source.labels[:1])


def holds_desks(source: RawTable) -> bool:
    """Not if it places students or exams, or could be the list of rooms."""
    table = as_desks(source)
    if "room" not in table.columns or table.header is None:
        return False
    others = [text for at, text in enumerate(table.headings) if at not in table.fields_by_column]
    foreign = (
        ("enrolments", "student"),
        ("enrolments", "exam"),
        ("closures", "date"),
        ("closures", "periods"),
    )
    if any(vocabulary.rank(kind, field, text) for kind, field in foreign for text in others):
        return False

    def cells(field: str) -> list[str]:
        rows, columns = source.rows[(table.header or 0) + 1 :], table.columns.get(field, ())
        return [row[at] for row in rows for at in columns if at < len(row) and not is_blank(row[at])]

    rooms = cells("room")
    repeats = len(set(rooms)) < len(rooms)
    if table.has_any("seat", "seats") and "row" in table.columns and (repeats or is_named_for_desks(source)):
        return True
    if "seat" in table.columns and repeats:
        return True
    if any(vocabulary.rank("rooms", "seats", text) for text in others):
        return False
    counts = cells("seats") + cells("seat")
    if not counts:
        return table.has_any("broken", "pattern") or ("seat" in table.columns and is_named_for_desks(source))
    return is_named_for_desks(source) and not any(
        cell.replace(",", "").replace(".", "").isdecimal() for cell in counts
    )
