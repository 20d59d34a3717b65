"""Importing timetables, finding them, and summing one up."""

from collections.abc import Mapping
from datetime import datetime

from pydantic import BaseModel, TypeAdapter, ValidationError
from sqlmodel import col, select

from examshift.errors import NotFound
from examshift.store.tables import TimetableRow
from examshift.timetables import batches
from examshift.timetables.answers import Ask
from examshift.timetables.caller import Caller, Name
from examshift.timetables.events import TimetableImported
from examshift.timetables.ledger import Ledger, append
from examshift.timetables.state import Contents, State
from examshift_engine import Fault, InputError, Violation, formats
from examshift_engine.formats import Imported, ReadOptions, TableReading

_NAME = TypeAdapter(Name)


class Listing(BaseModel):
    id: str
    name: str
    version: int
    created_at: datetime
    updated_at: datetime


class Summary(BaseModel):
    """A timetable at one version. `at` is when that version was recorded."""

    id: str
    name: str
    version: int
    at: datetime
    hash: str
    feasible: bool
    penalty: int
    penalties: dict[str, int]
    violations: list[Violation]
    exams: int
    placed: int
    students: int
    periods: int
    rooms: int
    profile: str
    timezone: str


class ImportReport(Summary):
    """`tables` says how each sheet and column was understood."""

    format: str
    assumptions: list[str]
    tables: list[TableReading]


def checked_name(name: str, field: str = "name") -> str:
    try:
        return _NAME.validate_python(name)
    except ValidationError:
        raise InputError(Fault("a name is 1 to 200 characters on one line", field=field)) from None


def import_files(
    ledger: Ledger, caller: Caller, name: str, files: Mapping[str, bytes], options: ReadOptions | None = None
) -> ImportReport:
    """Store a problem, and its timetable if the files hold one."""
    caller.require("scheduler", None)
    ask = Ask(caller, ImportReport, ("import", name, sorted(files.items()), options))
    return ledger.recall(ask) or _create(
        ledger, ask, checked_name(name), formats.parse_problem(files, options)
    )


def import_problem(ledger: Ledger, caller: Caller, name: str, imported: Imported) -> ImportReport:
    """Store a problem that is already in memory."""
    caller.require("scheduler", None)
    return _create(ledger, Ask(caller, ImportReport, ("import", name)), checked_name(name), imported)


def _create(ledger: Ledger, ask: Ask[ImportReport], name: str, imported: Imported) -> ImportReport:
    contents = Contents.of(imported.problem, imported.timetable or {})
    event = TimetableImported(
        name=name, format=imported.format, assumptions=imported.assumptions, contents=contents
    )
    batch = batches.work_out(None, 0, [event])

    def attempt() -> ImportReport:
        with ledger.database.write() as session:
            row = TimetableRow(name=name)
            session.add(row)
            session.flush()
            state = append(session, row.id, None, ask.caller.name, batch)
            row.created_at = state.at
            report = ImportReport(
                **dict(_summary(name, state)),
                format=imported.format,
                assumptions=list(imported.assumptions),
                tables=list(imported.tables),
            )
            ask.remember(session, report)
        ledger.memory.of(state.id).newest = state
        return report

    return ledger.once(ask, attempt)


def list_timetables(ledger: Ledger, caller: Caller | None = None) -> list[Listing]:
    """Those the caller may see, oldest first."""
    with ledger.database.read() as session:
        rows = session.exec(select(TimetableRow).order_by(col(TimetableRow.created_at)))
        return [
            Listing(**row.model_dump()) for row in rows if not caller or caller.timetable in (None, row.id)
        ]


def find(ledger: Ledger, id_or_name: str) -> str:
    """The id of the timetable that a person means."""
    listings = list_timetables(ledger)
    found = [item.id for item in listings if item.id == id_or_name]
    found = found or [item.id for item in listings if item.name == id_or_name]
    if len(found) > 1:
        raise InputError(f"{len(found)} timetables are named {id_or_name}; give an id: {', '.join(found)}")
    if not found:
        raise NotFound(f"there is no timetable {id_or_name} in {ledger.database}")
    return found[0]


def name_of(ledger: Ledger, timetable: str) -> str:
    with ledger.database.read() as session:
        if row := session.get(TimetableRow, timetable):
            return row.name
    raise NotFound(f"there is no timetable {timetable}")


def summarise(ledger: Ledger, state: State) -> Summary:
    return _summary(name_of(ledger, state.id), state)


def _summary(name: str, state: State) -> Summary:
    problem, score = state.problem, state.score
    return Summary(
        id=state.id,
        name=name,
        version=state.version,
        at=state.at,
        hash=state.hash,
        feasible=score.feasible,
        penalty=score.penalty,
        penalties=dict(score.penalties),
        violations=list(score.violations),
        exams=len(problem.exams),
        placed=sum(exam in state.timetable for exam in problem.exams),
        students=len(set[str]().union(*(exam.students for exam in problem.exams.values()))),
        periods=len(problem.periods),
        rooms=len(problem.rooms),
        profile=problem.profile.name,
        timezone=problem.timezone,
    )
