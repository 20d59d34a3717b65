"""What an archived timetable and a scenario may not do, and the columns that say which one is."""

from sqlmodel import Session

from examshift.errors import Conflict
from examshift.store import log
from examshift.store.log import Record
from examshift.store.tables import TimetableRow
from examshift.timetables.domain import lifecycle
from examshift.timetables.scenario_ids import parent_of


def require_live(session: Session, timetable: str) -> None:
    """For whatever reaches students or other systems."""
    if parent_of(timetable):
        raise Conflict("this is a scenario, which reaches nobody; apply it, and do this in the timetable")
    require_unarchived(session, timetable)


def require_unarchived(session: Session, timetable: str) -> None:
    if tip := log.tip(session, timetable):
        require_writable(tip)


def require_writable(tip: log.Tip) -> None:
    if tip.applied_version:
        raise Conflict(f"this scenario was applied as version {tip.applied_version}, and is now read-only")
    if tip.archived_at:
        raise Conflict("this timetable is archived, and so read-only; take it out of the archive first")


def note(row: TimetableRow, record: Record, event: lifecycle.CatalogueEvent) -> None:
    """Bring the timetable's row into line with its log."""
    if isinstance(event, lifecycle.TimetableRenamed):
        row.name = event.name
    elif isinstance(event, lifecycle.ArchivingSet):
        row.archived_at, row.applied_version = record.at if event.archived else None, event.applied_version
    else:
        row.parent_id, row.base_version = parent_of(row.id), event.base_version
