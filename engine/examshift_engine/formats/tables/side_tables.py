"""Tables for the day of an exam. They may lie among a problem's tables, and are no part of the problem."""

from collections.abc import Mapping, Sequence

from examshift_engine.formats.tables import vocabulary
from examshift_engine.formats.tables.headings import (
    HEADER_WITHIN,
    as_kind,
    chosen_fields,
    chosen_kind,
    lacking,
    positions_of,
    unknown,
)
from examshift_engine.formats.tables.table import RawTable, ReadState, Table

_INVIGILATOR = (
    "invigilator id, invigilator code, invigilator number, invigilator no, proctor id, invigilator, proctor,"
    "invigilators, proctors,"
)
_ANYONE = (
    "staff id, staff number, staff no, employee id, employee number, payroll number, person id, id, code,"
    "supervisor, staff, person, invigilator name, proctor name, name, full name"
)
_CHIEF = (
    "chief, may be chief, can be chief, is chief, chief invigilator, senior, senior invigilator, lead, role"
)
_ROOM = "room, room id, room code, room name, venue, hall, exam room"
_ABSENCE = (
    f"{vocabulary.UNAVAILABLE}, absences, absence, days off, day off, time off, off, leave, on leave,"
    "annual leave, study leave, sick leave, holiday, holidays, on holiday, vacation, vacations, cannot work,"
    "not working, non working, busy"
)
_ABOUT_TIME = ("date", "dates", "day", "days", "period", "periods", "session", "sessions", "times", "other")

# In each list, the better heading comes first.
SIDE_HEADINGS: Mapping[str, Mapping[str, str]] = {
    "invigilators": {
        "invigilator": _INVIGILATOR + _ANYONE,
        "unavailable": _ABSENCE,
        "available": "available, available periods, available dates, availability",
        "most_duties": "most duties, max duties, maximum duties, duty limit, most sessions, max sessions,"
        "maximum sessions, max shifts, max load, most, max, maximum, limit",
        "sites": "sites, site, campuses, campus, allowed sites, buildings, building",
        "chief": _CHIEF + ", may chief, can chief",
        "name": "full name, invigilator name, staff name, name",
        "first_name": "first name, given name, forename",
        "surname": "surname, last name, family name",
        "email": "email, email address, work email, mail",
    },
    "duties": {
        "invigilator": _INVIGILATOR + _ANYONE,
        "period": "period, period id, slot, timeslot, session",
        "room": _ROOM,
        "chief": _CHIEF,
        "exams": "exams",
    },
    "hours": {"invigilator": _INVIGILATOR, "duties": "duties", "hours": "hours"},
    "seats": {
        "room": _ROOM,
        "seat": "seat, seat number, seat no, seat id, seat label, seat numbers, desk, desk number, desk no,"
        "desk id, desk label, desk numbers",
        "seats": "seats, desks, number of seats, number of desks, seats in row, desks in row",
        "row": "row, row number, row no, row letter, seat row",
        "broken": "broken, broken desks, broken seats, broken desk, broken seat, out of use, out of order,"
        "damaged, unusable, blocked",
        "pattern": "pattern, seating pattern, arrangement",
    },
}
_NAMES = {
    "invigilators": {"invigilator", "invigilators", "invigilation", "proctor", "proctors"},
    "seats": {"seat", "seats", "seating", "desk", "desks"},
}
_RANKS = {
    kind: {field: vocabulary.ranks_of(names) for field, names in fields.items()}
    for kind, fields in SIDE_HEADINGS.items()
}


def as_side_table(source: RawTable, kind: str, reading: ReadState) -> Table:
    """Its header and columns. `take_rows` gives it its rows."""
    choices = chosen_fields(source, kind, reading)
    candidates = [
        Table(source, kind, header=header, columns=_columns(row, kind, choices))
        for header, row in enumerate(source.rows[:HEADER_WITHIN])
    ]
    # A title such as "Invigilators" looks like the heading of a bare list, unless a heading follows it.
    if candidates[1:] and _width(candidates[0]) == 1 and candidates[1].columns:
        del candidates[0]
    table = max(candidates, key=lambda one: (len(one.columns), _width(one)), default=Table(source, kind))
    if not table.columns:
        table.header = unknown(source).header
    return table


def _width(table: Table) -> int:
    return sum(map(bool, table.headings))


def _columns(headings: list[str], kind: str, choices: Mapping[str, str]) -> dict[str, list[int]]:
    chosen = {at: field for heading, field in choices.items() for at in positions_of(headings, heading)}
    columns = {field: [at] for at, field in chosen.items() if field in SIDE_HEADINGS[kind]}
    free = {at: heading for at, heading in enumerate(headings) if heading and at not in chosen}
    if kind == "invigilators":  # every column of absences counts, not only the best named
        away = [at for at, field in chosen.items() if field == "unavailable"]
        if away := sorted(away + [at for at, heading in free.items() if _heads_absences(heading)]):
            columns["unavailable"] = away
    for field, ranks in _RANKS[kind].items():
        ranked = {at: rank for at, heading in free.items() if (rank := vocabulary.rank_among(ranks, heading))}
        if ranked and field not in columns:
            columns[field] = [at for at, rank in ranked.items() if rank == min(ranked.values())]
    return columns


def _heads_absences(heading: str) -> bool:
    """Also with a number or a word for time, as in "Leave 2" or "Dates not available"."""
    words = [word for word in vocabulary.words_of(heading) if not word.isdecimal()]
    forms = heading, " ".join(words), " ".join(word for word in words if word not in _ABOUT_TIME)
    return any(vocabulary.rank_among(_RANKS["invigilators"]["unavailable"], form) for form in forms)


def side_tables(sources: Sequence[RawTable], reading: ReadState) -> list[Table]:
    """Those of a folder's or workbook's tables that are of a kind in `SIDE_HEADINGS`."""
    kinds = ((source, side_kind(source, reading, sources)) for source in sources)
    return [as_side_table(source, kind, reading) for source, kind in kinds if kind]


def side_kind(source: RawTable, reading: ReadState, sources: Sequence[RawTable] = ()) -> str | None:
    if (chosen := chosen_kind(source, reading)) or source.hidden:
        return chosen if chosen in SIDE_HEADINGS else None
    named = _kind_named(source) or ("seats" if _heads_desks(unknown(source).headings) else None)
    if not named and not any(map(_heads_invigilators, unknown(source).headings)):
        return None
    headings = as_side_table(source, named or "invigilators", reading).headings

    def has(kind: str, field: str) -> bool:
        return any(vocabulary.rank(kind, field, heading) for heading in headings)

    if named == "seats":
        return None if has("groups", "exam") or _gives_the_rooms(source, sources, reading) else named
    columns = {kind: _columns(headings, kind, {}) for kind in ("duties", "hours")}
    if columns["duties"].keys() >= {"period", "room"} and columns["duties"].get("invigilator") == [0]:
        others = (heading for at, heading in enumerate(headings) if [at] != columns["duties"].get("exams"))
        return None if any(vocabulary.rank("groups", "exam", heading) for heading in others) else "duties"
    if len(columns["hours"]) == len(SIDE_HEADINGS["hours"]):
        return "hours"
    # A timetable, or a list of rooms or periods, may say who invigilates.
    own = [at for found in _columns(headings, "invigilators", {}).values() for at in found]
    headings = [heading for at, heading in enumerate(headings) if at not in own]
    has_exams, has_rooms = has("groups", "exam"), has("closures", "room")
    has_times = any(has("timetable", field) for field in ("period", "date", "start"))
    if named and set(vocabulary.kinds_named(source.labels[0])) <= {"people"}:
        # Teachers who invigilate may be listed with their subject, or their own room.
        return None if has_exams and (has_times or has("sittings", "student")) else named
    return None if has_exams or has_rooms or (has_times and not named) else "invigilators"


def _heads_desks(headings: list[str]) -> bool:
    """Whatever its name, a table of nothing but rooms' seats and their rows is one of desks."""
    columns = _columns(headings, "seats", {})
    return columns.keys() >= {"room", "seat", "row"} and len(columns) == sum(map(bool, headings))


def _heads_invigilators(heading: str) -> bool:
    return bool(vocabulary.rank_among(_RANKS["hours"]["invigilator"], heading))


def _kind_named(source: RawTable) -> str | None:
    """By the sheet's name, or by the file's where the sheet's says nothing."""
    for label in source.labels:
        words, others = set(vocabulary.words_of(label)), vocabulary.kinds_named(label)
        found = next((kind for kind, names in _NAMES.items() if words & names), None)
        if found or others:
            return found
    return None


def _gives_the_rooms(source: RawTable, sources: Sequence[RawTable], reading: ReadState) -> bool:
    """A table of rooms and their sizes may well be called "seats"."""
    others = (other for other in sources if other is not source and _kind_named(other) != "seats")
    if lacking(as_kind(source, "rooms", reading)):
        return False
    return all(lacking(as_kind(other, "rooms", reading)) for other in others)
