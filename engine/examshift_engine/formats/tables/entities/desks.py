"""The table of rooms' seats, rows and broken desks. It is read beside a problem, and is no part of one."""

import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.limits import bad_value, quoted, too_many
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.names import Names, loose
from examshift_engine.formats.tables.table import ReadState, Row, Table
from examshift_engine.messages import message
from examshift_engine.model.entities import Room
from examshift_engine.model.seat_numbers import MOST_DESKS, Desks, SeatPattern

_MOST_IN_ALL = 500_000  # desks, as a short range stands for many
_LONGEST_LABEL = 40  # it has to fit on a desk
_RANGE = re.compile(r"(\D*?)(\d{1,6})\s*(?:[-\u2013\u2014]|\.\.|to)\s*(?:\1)?(\d{1,6})")
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T].*)?")
_PATTERNS: dict[str, SeatPattern] = {"block": "blocks", "alternat": "alternate"}


@dataclass
class _Listing:
    """What the table says of one room. A desk is its row and its seat, as a seat may recur in each row."""

    first: Row
    desks: dict[tuple[str, str], Row] = field(default_factory=dict)
    ticked: list[tuple[str, str]] = field(default_factory=list)
    named_broken: list[tuple[Row, str]] = field(default_factory=list)
    pattern: SeatPattern | None = None


def read_desks(
    tables: list[Table], rooms: Mapping[str, Room], known: Mapping[str, Desks], reading: ReadState
) -> dict[str, Desks]:
    """By room. What the table has no column for stays as in `known`."""
    for table in tables:
        if not table.has_any("seat", "seats", "broken", "pattern"):
            reading.faults.add("a table of seats needs a column seat, broken or pattern", table.name)
        elif not table.rows:
            reading.faults.add("there are no seats under the headings", table.name)
    names, listings, count = Names("room", rooms, reading), dict[str, _Listing](), 0
    for row in reading.rows(*tables):
        if room := row.need("room", names.one):
            count += _read_row(row, listings.setdefault(room, _Listing(row)))
        if count > _MOST_IN_ALL:
            row.fault(too_many("desks", count, _MOST_IN_ALL))
            return {}
    return {
        room: _desks(listing, rooms[room], known.get(room, Desks())) for room, listing in listings.items()
    }


def _read_row(row: Row, listing: _Listing) -> int:
    """Gives the number of desks that it lists."""
    line, column = row.get("row", _label, ""), "seat" if "seat" in row.table.columns else "seats"
    seats: list[str] = row.get(column, _seat_labels if column == "seat" else _labels_or_count, [])
    if line and not row.text(column):
        row.fault("give this row's seats, such as 1-12", column if column in row.table.columns else "row")
    for seat in seats:
        if (first := listing.desks.setdefault((line, seat), row)) is not row:
            row.fault(f"seat {quoted(seat)} of this room is also on row {first.number}", column)
            break
    broken = row.text("broken")
    # Beside one seat, a 1 is a yes. Beside several, it is the first of them.
    if broken.casefold() in (*values.TICKS, "broken") and (len(seats) == 1 or not re.match("[1-9]", broken)):
        if broken.casefold() == "broken" or values.flag(broken):
            listing.ticked += [(line, seat) for seat in seats]
            if not row.text(column):
                row.fault("say which seats are broken, such as 7; 12", "broken")
    else:
        listing.named_broken.append((row, line))
    if pattern := row.get("pattern", _pattern, None):
        if listing.pattern not in (None, pattern):
            row.fault("an earlier row gives this room another pattern", "pattern")
        listing.pattern = pattern
    return len(seats)


def _desks(listing: _Listing, room: Room, known: Desks) -> Desks:
    first, columns = listing.first, listing.first.table.columns
    if len(listing.desks) > MOST_DESKS:
        first.fault(too_many("desks in a room", len(listing.desks), MOST_DESKS), "room")
        return known
    labels, rows = _labelled(listing), dict[str, list[str]]()
    for desk in listing.desks:
        rows.setdefault(desk[0], []).append(labels[desk])
    layout = tuple(map(tuple, rows.values()))
    # A list of nothing but broken desks does not say that the room has no others.
    only_broken = bool(labels) and len(listing.ticked) == len(labels)
    if only_broken or not first.table.has_any("seat", "seats"):
        layout, labels = known.rows, {}
    elif layout == (Desks().seats(room),):
        layout = ()
    pattern = listing.pattern if "pattern" in columns else known.pattern
    desks = Desks(layout, pattern=pattern, numbered=known.numbered)
    seats = desks.seats(room)
    marked = [(listing.desks[line, seat], line, seat) for line, seat in listing.ticked]
    for row, line in listing.named_broken:
        named: list[str] = row.get("broken", lambda cell: _seats_among(cell, seats), [])
        marked += [(row, line, seat) for seat in named]
    broken = set() if "broken" in columns else set(known.broken.intersection(seats))
    spelt = {loose(seat): seat for seat in seats} if marked else {}
    for row, line, seat in marked:
        spellings = (labels.get((line, seat), seat), _joined(line, seat))
        if found := next((spelt[loose(one)] for one in spellings if loose(one) in spelt), None):
            broken.add(found)
        else:
            row.fault(_no_such_seat(room, seat), "broken")
    if (working := len(seats) - len(broken)) < min(room.seats, MOST_DESKS):
        says = "{room:Room} has {desks:count working desk}, but is timetabled with {seats:count seat}."
        first.reading.advise("fewer_desks", says, room=room.id, desks=working, seats=room.seats)
    return desks.with_broken(broken, room)


def _labelled(listing: _Listing) -> dict[tuple[str, str], str]:
    """Where each row counts its own seats, a label starts with the row."""
    recur = len({seat for _, seat in listing.desks}) < len(listing.desks)
    labels, taken = {}, set()
    for (line, seat), row in listing.desks.items():
        label = labels[line, seat] = _joined(line, seat) if recur else seat
        if label in taken:
            row.fault(f"another seat of this room is also called {quoted(label)}", "row")
        taken.add(label)
    return labels


def _joined(line: str, seat: str) -> str:
    return f"{line}/{seat}" if line and line[-1].isdigit() == seat[0].isdigit() else f"{line}{seat}"


def _label(cell: str) -> str:
    return values.identifier(cell, _LONGEST_LABEL)


def seats_named(items: Iterable[str], desks: Desks, room: Room, field: str) -> frozenset[str]:
    """The room's seats that a user has typed. Raises `InputError`, naming `field`, for any other."""
    seats = desks.seats(room)
    spelt = {loose(seat): seat for seat in seats}
    try:
        typed = [seat for item in items for seat in _seats_among(item, seats)]
    except InputError as error:
        raise InputError(*(Fault(fault.message, field=field) for fault in error.faults)) from None
    if wrong := [seat for seat in typed if loose(seat) not in spelt]:
        raise InputError(Fault(_no_such_seat(room, wrong[0]), field=field))
    return frozenset(seat if seat in seats else spelt[loose(seat)] for seat in typed)


def _no_such_seat(room: Room, seat: str) -> str:
    return message("no_such_seat", "{room:room} has no seat {seat}", room=room.id, seat=quoted(seat))


def _seats_among(cell: str, seats: Container[str]) -> list[str]:
    """As `_seat_labels`, but one of `seats` is never taken for a range."""
    return [seat for item in values.items(cell) for seat in ([item] if item in seats else _seat_labels(item))]


def _seat_labels(cell: str) -> list[str]:
    """Such as "A1", "1-12" or "A1-A6; A8". A range may run backwards."""
    if _DATE.fullmatch(cell):
        raise bad_value(cell, "is a date; a spreadsheet has changed it, so write a range as 1 to 12")
    found: list[str] = []
    for item in values.items(cell):
        if not (span := _RANGE.fullmatch(item)):
            found.append(_label(item))
            continue
        first, last, width = int(span[2]), int(span[3]), len(span[2]) * span[2].startswith("0")
        if len(found) + abs(last - first) >= MOST_DESKS:
            raise bad_value(cell, f"is more than the limit of {MOST_DESKS:,} desks in a room")
        step = 1 if first <= last else -1
        found += [_label(f"{span[1]}{number:0{width}}") for number in range(first, last + step, step)]
    return found


def _labels_or_count(cell: str) -> list[str]:
    if cell.isdecimal():
        return [str(number + 1) for number in range(values.whole(cell, MOST_DESKS))]
    return _seat_labels(cell)


def _pattern(cell: str) -> SeatPattern:
    for stem, pattern in _PATTERNS.items():
        if values.plain(cell).removeprefix("in ").startswith(stem):
            return pattern
    raise bad_value(cell, "is neither blocks nor alternate")
