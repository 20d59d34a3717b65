"""Reading a whole problem, or a timetable, from its tables."""

from collections import defaultdict
from collections.abc import Mapping

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.options import Imported, ReadOptions, TableReading
from examshift_engine.formats.tables.cells.names import Names
from examshift_engine.formats.tables.cells.season import Season
from examshift_engine.formats.tables.entities import exams as exam_tables
from examshift_engine.formats.tables.entities.constraints import RuleReader, kind_named
from examshift_engine.formats.tables.entities.oneroster import season_days
from examshift_engine.formats.tables.entities.people import read_people, read_sittings
from examshift_engine.formats.tables.entities.periods import read_periods
from examshift_engine.formats.tables.entities.placements import read_placements
from examshift_engine.formats.tables.entities.rooms import read_rooms
from examshift_engine.formats.tables.entities.settings import ProblemSettings, read_settings
from examshift_engine.formats.tables.recognise import check_columns, option_faults, recognise
from examshift_engine.formats.tables.table import ReadState, Table
from examshift_engine.messages import message
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem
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


def describe_tables(files: Mapping[str, bytes], options: ReadOptions) -> tuple[TableReading, ...]:
    return tuple(table.reading(with_dropped_examples=True) for table in recognise(files, ReadState(options)))


def read_tables(files: Mapping[str, bytes], options: ReadOptions, with_timetable: bool) -> Imported:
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
            if check_columns(table, reading):
                usable[table.kind].append(table)
            else:
                broken.add(table.kind)
    for kind, several in usable.items():
        if len(several) > 1 and kind != "timetable":
            reading.assume(
                f"The {kind} are those of {' and '.join(table.name for table in several)} together."
            )
    settings = read_settings(usable["settings"], reading)
    if all_opened:
        _require_tables(usable, broken, settings, reading)
    problem, season = _problem(usable, settings, reading)
    timetable = _timetable(usable, problem, season, reading) if with_timetable else None
    reading.faults.raise_any()
    understood = tuple(table.reading(with_dropped_examples=False) for table in tables)
    return Imported(problem, timetable, "tables", reading.assumptions, understood)


def _require_tables(
    usable: dict[str, list[Table]], broken: set[str], settings: ProblemSettings, reading: ReadState
) -> None:
    roomless = reading.options.max_rooms == 0 or any(
        table.cells("max_rooms") == ["0"] * len(table.rows) for table in usable["exams"]
    )
    for kind, columns in _COLUMNS_WANTED.items():
        if kind in broken or (kind == "rooms" and roomless):
            continue
        if not usable[kind]:
            reading.faults.add(message("missing_table", _MISSING_TABLE, kind=kind, columns=columns))
        elif not any(table.rows for table in usable[kind]) and not settings.allow_empty:
            reading.faults.add(f"there are no {kind} under the headings", usable[kind][0].name)


def _problem(
    tables: dict[str, list[Table]], settings: ProblemSettings, reading: ReadState
) -> tuple[Problem, Season]:
    periods, order, complete = read_periods(
        tables["periods"], reading, settings.timezone, settings.overlaps_ignored
    )
    season = Season(periods, reading, order, complete)
    reading.season_days = season_days(periods)
    rooms = read_rooms(tables["rooms"], tables["closures"] if tables["rooms"] else [], season, reading)
    listed = exam_tables.read_exam_list(tables["exams"], rooms, reading)
    exam_tables.read_enrolments(tables["enrolments"], listed, reading)
    reading.faults.extend(size_faults(len(listed.details), 0, 0))
    if not listed.details:  # the other tables would only repeat that their exams are unknown
        reading.faults.raise_any()
    exams = exam_tables.finish_exams(listed, periods, rooms, reading)
    features = exam_tables.feature_reader(rooms, reading)
    people = read_people(tables["people"], listed.rows_with_needs, exams, season, features, reading)
    sittings = read_sittings(tables["sittings"], exams, reading)
    nameable = Names("exam", [*listed.details, *(sitting.id for sitting in sittings)], reading)
    rules = RuleReader(nameable, Names("room", [room.id for room in rooms], reading), season)
    constraints = [rule for exam, row in listed.rows for rule in rules.of_exam(row, exam)]
    for row in reading.rows(*tables["constraints"]):
        if kind := row.need("kind", kind_named):
            constraints += rules.of_row(row, kind)
    reading.faults.raise_any()
    problem = Problem.of(
        exams=exams,
        periods=periods,
        rooms=rooms,
        constraints=constraints,
        people=people,
        special_sittings=sittings,
        profile=settings.profile,
        timezone=settings.timezone or "UTC",
        overlaps_ignored=settings.overlaps_ignored,
    )
    return problem, season


def _timetable(
    tables: dict[str, list[Table]], problem: Problem, season: Season, reading: ReadState
) -> Timetable | None:
    if len(tables["timetable"]) > 1:
        names = " and ".join(table.name for table in tables["timetable"])
        template = "{names} each hold a timetable, so none was read; ignore all but one with {option:tables}."
        reading.advise("several_timetables", template, names=names)
        return None
    dated = [table for table in tables["exams"] if table.has_any("period", "date", "start")]
    return read_placements(reading.rows(*(tables["timetable"] or dated)), problem, season, reading) or None


def read_timetable_table(name: str, data: bytes, problem: Problem, options: ReadOptions) -> Timetable:
    reading = ReadState(options)
    found = recognise({name: data}, reading, "timetable")
    tables = [table for table in found if table.kind and check_columns(table, reading)]
    reading.faults.raise_any()
    if not tables:
        raise InputError(Fault("no sheet has the columns exam and period, or exam, date and start", name))
    season = Season(problem.periods.values(), reading)
    timetable = read_placements(reading.rows(*tables), problem, season, reading)
    reading.faults.raise_any()
    return timetable
