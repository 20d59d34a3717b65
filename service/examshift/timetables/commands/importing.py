"""Commands that import a timetable."""

from collections.abc import Mapping

from examshift.store.tables import TimetableRow
from examshift.timetables.caller import Caller, checked_name
from examshift.timetables.domain import batches
from examshift.timetables.domain.events import TimetableImported
from examshift.timetables.domain.state import Contents
from examshift.timetables.idempotency import Ask
from examshift.timetables.queries.catalogue import (
    Summary,
    summary_of,
)
from examshift.timetables.repository import Ledger, append
from examshift_engine import formats
from examshift_engine.formats import Imported, ReadOptions, TableReading


class ImportReport(Summary):
    """`tables` says how each sheet and column was understood."""

    format: str
    assumptions: list[str]
    tables: list[TableReading]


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
                **dict(summary_of(name, state)),
                format=imported.format,
                assumptions=list(imported.assumptions),
                tables=list(imported.tables),
            )
            ask.remember(session, report)
        ledger.memory.of(state.id).newest = state
        return report

    return ledger.once(ask, attempt)
