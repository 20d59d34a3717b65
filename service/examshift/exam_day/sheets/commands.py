"""Recording which sheets were printed, and which were thrown away."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from examshift.errors import Conflict
from examshift.exam_day.sheets import queries
from examshift.exam_day.sheets.queries import PrintSummary, SheetRequest, Survey
from examshift.exam_day.sheets.record import Entry, StoredSheet
from examshift.store.tables import PrintRow, add_dated, owned_row
from examshift.timetables.caller import Caller
from examshift.timetables.lifetime import require_live
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of
from examshift_engine.exam_day.sheets.listing import ListedSheet
from examshift_engine.exam_day.sheets.options import KINDS
from examshift_engine.exam_day.sheets.reprints import Standing
from examshift_engine.formats import Export
from examshift_engine.messages import Worded


class Print(PrintSummary):
    """`items` stand as they did before it: throw away the old copies of those that had `changed`."""

    items: list[ListedSheet]
    warnings: list[Worded]


def record_print(
    repo: Repository,
    caller: Caller,
    timetable: str,
    request: SheetRequest,
    *,
    fonts: Iterable[Path] = (),
    save: Callable[[Export], None] | None = None,
) -> Print:
    """With `save`, the PDF is drawn at once, and nothing is recorded unless that succeeds."""
    caller.require("scheduler", timetable)
    with repo.database.read() as session:
        require_live(session, timetable)
    found = _published(queries.survey(repo, caller, timetable, request, fonts=fonts))
    sheets = found.chosen(request)
    if save:
        save(found.pdf(sheets))
    entry = Entry(
        version=found.state.version,
        style=found.style,
        selection=found.selection,
        whole=not request.only_changed,
        sheets=_stored(sheets),
    )
    summary = _add(repo, caller, timetable, entry)
    return Print(**dict(summary), items=list(map(ListedSheet.of, sheets)), warnings=found.warnings(sheets))


def discard_obsolete(
    repo: Repository, caller: Caller, timetable: str, request: SheetRequest
) -> list[ListedSheet]:
    """Record that the selection's obsolete copies were thrown away."""
    caller.require("scheduler", timetable)
    as_printed = request.model_copy(update={"since": None})
    found = _published(queries.survey(repo, caller, timetable, as_printed, KINDS))
    if obsolete := found.comparison.obsolete:
        _add(
            repo,
            caller,
            timetable,
            Entry(version=found.state.version, discarded=[one.key for one in obsolete]),
        )
    return list(map(ListedSheet.of, obsolete))


def forget_print(repo: Repository, caller: Caller, timetable: str, print_id: str) -> None:
    """For one that never reached paper."""
    caller.require("scheduler", timetable)
    with repo.database.write() as session:
        require_live(session, timetable)
        session.delete(owned_row(session, PrintRow, timetable, print_id))


def _published(found: Survey) -> Survey:
    if found.edition.draft:
        raise Conflict(
            f"version {found.state.version} is not the one published with its rooms, so its sheets are"
            " drafts, and drafts are not recorded"
        )
    return found


def _stored(sheets: Sequence[Standing]) -> list[StoredSheet]:
    replaced = queries.replaced_versions(sheets)
    return [
        StoredSheet(one.key, one.digest, one.start, one.until, replaced.get(one.key)) for one, _, _ in sheets
    ]


def _add(repo: Repository, caller: Caller, timetable: str, entry: Entry) -> PrintSummary:
    row = PrintRow(timetable_id=timetable, actor=caller.name, data=entry.model_dump_json())
    with repo.database.write() as session:
        repo.database.advisory_lock(session, f"examshift prints {timetable}")
        tip_of(session, timetable)
        require_live(session, timetable)
        add_dated(session, row)
        return PrintSummary.of(row, entry)
