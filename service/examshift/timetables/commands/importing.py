"""Commands that import a timetable."""

from collections.abc import Mapping

from examshift.store.tables import TimetableRow
from examshift.timetables.caller import Caller, checked_name
from examshift.timetables.domain import batches
from examshift.timetables.domain.events import TimetableImported
from examshift.timetables.domain.state import Contents
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.queries.catalogue import Summary, summary_of
from examshift.timetables.repository import Repository, append
from examshift_engine import formats
from examshift_engine.formats import Imported, ReadOptions, TableReading
from examshift_engine.messages import Sentence


class ImportReport(Summary):
    """`tables` says how each sheet and column was understood."""

    format: str
    assumptions: list[Sentence]
    tables: list[TableReading]


def import_files(
    repo: Repository,
    caller: Caller,
    name: str,
    files: Mapping[str, bytes],
    options: ReadOptions | None = None,
) -> ImportReport:
    """Store a problem, and its timetable if the files hold one."""
    caller.require("scheduler", None)
    call = IdempotentCall(caller, ImportReport, ("import", name, sorted(files.items()), options))
    return repo.stored_result(call) or _create(
        repo, call, checked_name(name), formats.parse_problem(files, options)
    )


def import_problem(repo: Repository, caller: Caller, name: str, imported: Imported) -> ImportReport:
    """Store a problem that is already in memory."""
    caller.require("scheduler", None)
    return _create(repo, IdempotentCall(caller, ImportReport, ("import", name)), checked_name(name), imported)


def _create(
    repo: Repository, call: IdempotentCall[ImportReport], name: str, imported: Imported
) -> ImportReport:
    contents = Contents.of(imported.problem, imported.timetable or {})
    event = TimetableImported(
        name=name, format=imported.format, assumptions=imported.assumptions, contents=contents
    )
    batch = batches.prepare(None, 0, [event], batches.next_moment(None))

    def attempt() -> ImportReport:
        with repo.database.write() as session:
            row = TimetableRow(name=name)
            session.add(row)
            session.flush()
            state = append(session, row.id, None, call.caller.name, batch)
            row.created_at = state.at
            report = ImportReport(
                **dict(summary_of(name, state)),
                format=imported.format,
                assumptions=list(imported.assumptions),
                tables=list(imported.tables),
            )
            call.store_result(session, report)
        repo.cache.of(state.id).newest = state
        return report

    return repo.once(call, attempt)
