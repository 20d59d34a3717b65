"""What an archived timetable and a scenario may not do, and the columns that say which one is."""

from sqlalchemy import bindparam, select
from sqlmodel import Session

from examshift.errors import Conflict
from examshift.store.log import Record
from examshift.store.tables import TimetableRow, table_of
from examshift.timetables.domain import lifecycle
from examshift.timetables.scenario_ids import parent_of

_TIMETABLES = table_of(TimetableRow)
_ARCHIVING = select(_TIMETABLES.c.archived_at, _TIMETABLES.c.applied_version).where(
    _TIMETABLES.c.id == bindparam("timetable")
)


def require_live(session: Session, timetable: str) -> None:
    """For whatever reaches students or other systems."""
    if parent_of(timetable):
        raise Conflict("this is a scenario, which reaches nobody; apply it, and do this in the timetable")
    require_unarchived(session, timetable)


def require_unarchived(session: Session, timetable: str) -> None:
    row = session.connection().execute(_ARCHIVING, {"timetable": timetable}).first()
    if row and row.applied_version:
        raise Conflict(f"this scenario was applied as version {row.applied_version}, and is now read-only")
    if row and row.archived_at:
        raise Conflict("this timetable is archived, and so read-only; take it out of the archive first")


def note(row: TimetableRow, record: Record, event: lifecycle.CatalogueEvent) -> None:
    """Bring the timetable's row into line with its log."""
    if isinstance(event, lifecycle.TimetableRenamed):
        row.name = event.name
    elif isinstance(event, lifecycle.ArchivingSet):
        row.archived_at, row.applied_version = record.at if event.archived else None, event.applied_version
    else:
        row.parent_id, row.base_version = parent_of(row.id), event.base_version
