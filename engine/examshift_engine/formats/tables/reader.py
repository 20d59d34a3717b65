"""Reading a whole problem, or a timetable, from its tables."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.options import IGNORE, Imported, ReadOptions, TableReading
from examshift_engine.formats.questions import question
from examshift_engine.formats.tables.cells.names import Names
from examshift_engine.formats.tables.cells.places import Places
from examshift_engine.formats.tables.cells.season import Season
from examshift_engine.formats.tables.content import Known, mentions_exams
from examshift_engine.formats.tables.data_rows import take_rows
from examshift_engine.formats.tables.entities import exams as exam_tables
from examshift_engine.formats.tables.entities.constraints import RuleReader, held_together
from examshift_engine.formats.tables.entities.desks import read_desks
from examshift_engine.formats.tables.entities.oneroster import season_days
from examshift_engine.formats.tables.entities.people import read_people, read_sittings
from examshift_engine.formats.tables.entities.periods import read_periods
from examshift_engine.formats.tables.entities.rooms import buildings_of, close_rooms, read_rooms
from examshift_engine.formats.tables.entities.rule_words import kind_named
from examshift_engine.formats.tables.entities.settings import ProblemSettings, read_settings
from examshift_engine.formats.tables.headings import chosen_kind
from examshift_engine.formats.tables.published import importing, seats
from examshift_engine.formats.tables.published.beside import read_beside
from examshift_engine.formats.tables.published.entries import Entry, read_entries, read_places
from examshift_engine.formats.tables.published.finding import forget_timetable, plain_days, published_tables
from examshift_engine.formats.tables.published.period_plan import PeriodPlan
from examshift_engine.formats.tables.published.sittings import with_published
from examshift_engine.formats.tables.recognise import (
    check_columns,
    identify,
    open_tables,
    option_faults,
    recognise,
    state_unused,
)
from examshift_engine.formats.tables.table import ReadState, Table
from examshift_engine.model.entities import Room, Timetable
from examshift_engine.model.problem import Problem
from examshift_engine.model.seat_numbers import Desks
from examshift_engine.model.validation import size_faults

_COLUMNS_WANTED = {
    "enrolments": "student and exam",
    "rooms": "room and seats",
    "periods": "date, start and length",
}
_MISSING_TABLE = (
    "there is no table of {kind}: add a file or sheet called {kind} with the columns {columns}, "
    "or say with {option:tables} which one holds them"
)
_NO_ROOMS = "; if no exam needs a room, give {option:max_rooms=0}"
_UNKNOWN_TABLE = (
    "its headings are {headings}, and nothing says what it holds. If it is the enrolments, say so with "
    "{option:tables} and name its columns with {option:columns}; otherwise ignore it"
)


def describe_tables(files: Mapping[str, bytes], options: ReadOptions) -> tuple[TableReading, ...]:
    return tuple(table.reading(with_dropped_examples=True) for table in recognise(files, ReadState(options)))


def read_tables(files: Mapping[str, bytes], options: ReadOptions, with_timetable: bool) -> Imported:
    """A timetable that is not asked for still gives what the other tables lack, if it can be read."""
    if with_timetable:
        return _read_tables(files, options, True)
    try:
        return replace(_read_tables(files, options, True), timetable=None)
    except InputError as error:
        try:
            return _read_tables(files, options, False)
        except InputError:
            raise error from None


def _read_tables(files: Mapping[str, bytes], options: ReadOptions, with_timetable: bool) -> Imported:
    reading = ReadState(options)
    tables = recognise(files, reading)
    all_opened = not reading.faults
    reading.faults.extend(option_faults(tables, reading))
    usable: dict[str, list[Table]] = defaultdict(list)
    broken = set()
    for table in tables:
        if table.kind is None or table.kind == "changes":
            if table.kind and table.name not in options.tables:
                reading.assume(f"{table.name} holds changes, not the problem.")
            elif table.name not in options.tables:
                template = "{table} was not used ({option:tables} says what it holds)."
                reading.advise("table_unused", template, table=table.name)
        elif table.kind != "timetable" or with_timetable:
            if check_columns(table, reading, deferred=True):
                usable[table.kind].append(table)
            else:
                broken.add(table.kind)
    for kind, several in usable.items():
        if len(several) > 1:
            names, verb = (
                " and ".join(table.name for table in several),
                "is that" if kind == "timetable" else "are those",
            )
            reading.assume(f"The {kind} {verb} of {names} together.")
    published = published_tables(usable, reading) if with_timetable else []
    for table in (table for several in usable.values() for table in several):
        if not with_timetable and table.kind in ("exams", "enrolments"):
            forget_timetable(table)
        state_unused(table, reading)
    settings = read_settings(usable["settings"], reading)
    if all_opened:
        dated = any(table.rows for table in published) or "timetable" in broken
        _require_tables(usable, broken, dated, settings, reading)
        if published and not usable["enrolments"] and "enrolments" not in broken:
            _ask_about_unused(tables, published, reading)
    problem, timetable = _problem(usable, published, settings, reading)
    reading.faults.raise_any()
    understood = tuple(table.reading(with_dropped_examples=False) for table in tables)
    seats = [table for table in reading.set_aside if table.kind == "seats"]
    desks, sources = _desks(seats, problem, reading), tuple(table.name for table in seats)
    return Imported(problem, timetable or None, "tables", reading.assumptions, understood, desks, sources)


def _desks(tables: list[Table], problem: Problem, reading: ReadState) -> dict[str, Desks] | None:
    """A fault among the seats does not keep the problem from being read."""
    own = ReadState(reading.options)
    for table in tables:
        take_rows(table)
        check_columns(table, own, required=["room"])
    desks = {} if own.faults else read_desks(tables, problem.rooms, {}, own)
    if faults := own.faults.listed():
        reading.assume(f"The table of seats was not used: {faults[0]}.")
        return None
    reading.notes |= own.notes
    return desks or None


def _require_tables(
    usable: dict[str, list[Table]],
    broken: set[str],
    dated: bool,
    settings: ProblemSettings,
    reading: ReadState,
) -> None:
    """A timetable stands in for any of them."""
    roomless = reading.options.max_rooms == 0 or any(
        table.cells("max_rooms") == ["0"] * len(table.rows) for table in usable["exams"]
    )
    for kind, columns in _COLUMNS_WANTED.items():
        if kind in broken or (kind == "rooms" and roomless):
            continue
        if not usable[kind] and not dated:
            template = _MISSING_TABLE + (_NO_ROOMS if kind == "rooms" else "")
            reading.faults.add(
                question("missing_table", template, "tables", [kind], kind=kind, columns=columns)
            )
        elif usable[kind] and not any(table.rows for table in usable[kind]) and not settings.allow_empty:
            reading.faults.add(f"there are no {kind} under the headings", usable[kind][0].name)


def _ask_about_unused(tables: list[Table], published: list[Table], reading: ReadState) -> None:
    """With no enrolments, a table that names exams, or is named after one, may be them."""
    known = Known(published)
    for table in tables:
        unexplained = not (table.kind or table.source.hidden or chosen_kind(table.source, reading))
        if not unexplained:
            continue
        if known.is_exam(table.source.labels[0]) or (table.headings[1:] and mentions_exams(table, known)):
            headings = ", ".join(quoted(heading) for heading in table.headings[:12] if heading)
            answers = ["enrolments", IGNORE]
            reading.faults.add(
                question("table_unknown", _UNKNOWN_TABLE, "tables", answers, headings=headings), table.name
            )


def _problem(
    tables: dict[str, list[Table]], published: list[Table], settings: ProblemSettings, reading: ReadState
) -> tuple[Problem, Timetable]:
    zone = settings.timezone
    given = read_periods(tables["periods"], reading, zone, settings.overlaps_ignored, plain_days(published))
    plan = PeriodPlan(given.periods, given.without_length, reading)
    season = Season(given.periods, reading, given.order, given.complete)
    entries = read_entries(published, season, plan, zone, reading, given.sessions)
    season = Season(plan.periods.values(), reading, given.order, given.complete)
    reading.season_days = season_days(plan.periods.values())
    rooms, unsized = _rooms(tables, entries, season, reading)
    codes = importing.listed_codes(tables["enrolments"], reading) if published and tables["exams"] else None
    listed = exam_tables.read_exam_list(tables["exams"], rooms, reading, codes)
    exam_tables.read_enrolments(tables["enrolments"], listed, reading)
    bookings = importing.book_exams(entries, listed, tables["enrolments"], reading) if entries else []
    reading.faults.extend(size_faults(len(listed.details), 0, len(rooms)))
    if not listed.details:  # the other tables would only repeat that their exams are unknown
        reading.faults.raise_any()
    exams = exam_tables.finish_exams(
        listed, plan.listed, rooms, reading, importing.as_published(bookings, plan)
    )
    importing.make_room(exams, bookings, plan)
    features = exam_tables.feature_reader(rooms, reading)
    people = read_people(tables["people"], listed.rows_with_needs, exams, season, features, reading)
    sittings = with_published(read_sittings(tables["sittings"], exams, reading), bookings)
    nameable = Names("exam", [*listed.details, *(sitting.id for sitting in sittings)], reading)
    students = partial(Names, "student", (one for exam in exams for one in exam.students), reading)
    rules = RuleReader(nameable, Names("room", [room.id for room in rooms], reading), students, season)
    constraints = [rule for exam, row in listed.rows for rule in rules.of_exam(row, exam)]
    for row in reading.rows(*tables["constraints"]):
        if kind := row.need("kind", kind_named):
            constraints += rules.of_row(row, kind)
    grouped = [
        (exam, row)
        for row in reading.rows(*tables["groups"])
        for exam in row.need("exam", nameable.several) or ()
    ]
    constraints += held_together([*listed.rows, *grouped], nameable) + importing.cross_listings(
        bookings, reading
    )
    reading.faults.raise_any()
    problem = Problem.of(
        exams=exams,
        periods=plan.periods.values(),
        rooms=rooms,
        constraints=constraints,
        people=people,
        special_sittings=sittings,
        profile=settings.profile,
        timezone=settings.timezone or "UTC",
        overlaps_ignored=settings.overlaps_ignored,
        break_minutes=settings.break_minutes,
    )
    return importing.place(problem, bookings, unsized, reading) if bookings else (problem, {})


def _rooms(
    tables: dict[str, list[Table]], entries: list[Entry], season: Season, reading: ReadState
) -> tuple[list[Room], list[str]]:
    """The listed rooms and those that only the timetable names, and which of them have no known size."""
    rooms = read_rooms(tables["rooms"], season, reading)
    places = Places(rooms, reading, buildings=buildings_of(tables["rooms"], reading))
    new = read_places(entries, places)
    closures = tables["closures"] if new or tables["rooms"] else []
    return close_rooms(rooms + new, closures, season, reading), [
        room.id for room in new if room.seats_assumed
    ]


def read_timetable_table(name: str, data: bytes, problem: Problem, options: ReadOptions) -> Timetable:
    """A timetable of a problem that is settled: it can add no exam, period or room."""
    reading = ReadState(options)
    found = identify(
        open_tables({name: data}, reading),
        reading,
        "timetable",
        Known((), problem.exams, problem.rooms, problem.periods),
    )
    tables = [table for table in found if table.kind and check_columns(table, reading, deferred=True)]
    reading.faults.raise_any()
    if not tables:
        raise InputError(Fault("no sheet has the columns exam and period, or exam, date and start", name))
    beside = read_beside(tables, problem, reading, may_add=False)
    with_published(list(problem.special_sittings.values()), beside.bookings)
    exams = Names("exam", {*problem.papers, *problem.exams}, reading)
    for booking in beside.bookings:
        if booking.when.fate in (None, "pending"):
            booking.row.parse("exam", booking.exam, exams.one, None)
    reading.faults.raise_any()
    return seats.seat(problem, beside.bookings, (), reading, {})
