"""What a consumer needs in order to notice that a timetable was restored from a backup."""

from sqlmodel import Session, col, select

from examshift.errors import Conflict
from examshift.store import log
from examshift.store.tables import RestoreRow
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of

MARK_LENGTH = 16  # of a hash's 64 digits: enough to tell two histories apart


def restores_of(session: Session, timetable: str) -> list[RestoreRow]:
    """Oldest first."""
    query = select(RestoreRow).filter_by(timetable_id=timetable).order_by(col(RestoreRow.created_at))
    return list(session.exec(query))


def hash_if_held(session: Session, timetable: str, version: int, hash_start: str) -> str | None:
    """This version's hash, if the log has it and it starts so. Version 0 is always held, with no hash."""
    if version == 0:
        return ""
    found = log.hash_at(session, timetable, version)
    return found if found is not None and found.startswith(hash_start) else None


def require_held(repo: Repository, timetable: str, version: int, hash_start: str) -> None:
    with repo.database.read() as session:
        tip_of(session, timetable)
        if hash_if_held(session, timetable, version, hash_start) is None:
            raise Conflict(
                f"the log has no event {version} with that hash, as after a restore;"
                f" read again after version {last_shared(session, timetable, version)}"
            )


def last_shared(session: Session, timetable: str, lost_version: int) -> int:
    """A version up to which a consumer's lost history is surely this one. With no restore on record, 0."""
    versions = (restore.version for restore in restores_of(session, timetable))
    return min((version for version in versions if version < lost_version), default=0)
