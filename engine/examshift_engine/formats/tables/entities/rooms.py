"""The tables of rooms and of their closures."""

from collections.abc import Callable
from dataclasses import replace

from examshift_engine.formats.limits import quoted, too_many
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.literals import unquoted
from examshift_engine.formats.tables.cells.names import Names, loose
from examshift_engine.formats.tables.cells.season import Season
from examshift_engine.formats.tables.table import ReadState, Row, Table
from examshift_engine.model.entities import Room
from examshift_engine.model.validation import MAX_ROOMS


def read_rooms(tables: list[Table], season: Season, reading: ReadState) -> list[Room]:
    if (count := sum(len(table.rows) for table in tables)) > MAX_ROOMS:
        reading.faults.add(too_many("rooms", count, MAX_ROOMS), tables[0].name)
        return []
    rooms: dict[str, Room] = {}
    first_seen: dict[str, Row] = {}
    spellings: dict[tuple[str, str], str] = {}
    by_building = _numbers_repeat(tables, reading)
    for row in reading.rows(*tables):
        name = row.need("room", values.identifier)
        if name and by_building and (building := _building(row)):
            name = row.parse("room", f"{building} {name}", values.identifier, None)
        room = _room(row, name or "?", season, spellings)
        if name and rooms.setdefault(name, room) != room:
            first = first_seen[name]
            where = "" if first.table is row.table else f" of {first.table.name}"
            row.fault(f"room {quoted(name)} is also on row {first.number}{where}, with other details", "room")
        first_seen.setdefault(name or "", row)
    if len(rooms) > 1 and not any("shared" in table.columns for table in tables):
        reading.assume("Several exams may share a room; a 'shared' column in the rooms says otherwise.")
    return list(rooms.values())


def _building(row: Row) -> str:
    return row.text("building") or row.text("site")


def _numbers_repeat(tables: list[Table], reading: ReadState) -> bool:
    """Whether two buildings have a room of the same name, so that a room's id needs its building."""
    rooms = {(row.raw("room"), loose(_building(row))) for row in reading.rows(*tables) if _building(row)}
    repeat = len({room for room, _ in rooms}) < len(rooms)
    if repeat:
        reading.assume("Buildings have rooms of the same name, so a room's id starts with its building.")
    return repeat


def buildings_of(tables: list[Table], reading: ReadState) -> dict[str, str]:
    """By room, where a table gives a building beside the site."""
    return {row.raw("room"): row.text("building") for row in reading.rows(*tables) if row.text("building")}


def close_rooms(listed: list[Room], closures: list[Table], season: Season, reading: ReadState) -> list[Room]:
    rooms = {room.id: room for room in listed}
    names = Names("room", rooms, reading)
    for row in reading.rows(*closures):
        periods = closed_periods(row, season)
        for name in row.need("room", names.several) or ():
            room = rooms[name]
            closed = room.closed_periods | (periods or frozenset())
            rooms[name] = replace(room, closed=room.closed or periods is None, closed_periods=closed)
    return list(rooms.values())


def closed_periods(row: Row, season: Season) -> frozenset[str] | None:
    """The periods that a row's period, date and time columns name together; None if they are empty."""
    day, start, end, periods = (row.text(name) for name in ("date", "start", "end", "periods"))
    nothing: frozenset[str] = frozenset()
    found = []
    if day:
        span = f"{start or '00:00'}-{end}" if end else start if "-" in start else start and f"{start}-24:00"
        found.append(row.parse("date", f"{day} {span}".strip(), season.some, nothing))
    elif start or end:
        found.append(row.parse("start", start, lambda first: season.between(first, end), nothing))
    if periods:
        found.append(row.get("periods", season.some, nothing))
    if not found:
        return None
    if not (common := found[0] & found[-1]) and not row.faulty and season.complete:
        row.fault("no period falls at this time", "periods" if periods else "start")
    return common


def _room(row: Row, name: str, season: Season, spellings: dict[tuple[str, str], str]) -> Room:
    nothing: frozenset[str] = frozenset()
    periods = row.get("closed_periods", season.several, nothing)
    closed = not row.get("open", values.flag, True)
    # "Closed" may say whether, or when. A lone 1 is a yes, unless it could be a period among others.
    cell = row.text("closed")
    if cell.casefold() in values.TICKS and not (season.has_id(cell) and _lists_periods(row.table)):
        closed |= values.flag(cell)
    else:
        periods |= row.get("closed", season.several, nothing)

    def usual(noun: str, cell: str, parse: Callable[[str], str]) -> str:
        """The first spelling of a feature or site serves for the others."""
        return parse(cell) if unquoted(cell) else spellings.setdefault((noun, loose(cell)), parse(cell))

    def features(cell: str) -> frozenset[str]:
        return frozenset(usual("feature", item, values.identifier) for item in values.items(cell))

    return Room(
        name,
        row.need("seats", values.whole) or 0,
        row.get("features", features, nothing),
        row.get(
            "site" if "site" in row.table.columns else "building",
            lambda cell: unquoted(cell) or usual("site", cell, values.prose),
            "",
        ),
        row.get("penalty", values.whole, 0),
        row.get("shared", values.flag, True),
        closed,
        periods,
        row.get("seats_assumed", values.flag, False),
        row.get("suite", lambda cell: unquoted(cell) or usual("suite", cell, values.prose), ""),
    )


def _lists_periods(table: Table) -> bool:
    return any(cell.casefold() not in values.TICKS for cell in table.cells("closed"))
