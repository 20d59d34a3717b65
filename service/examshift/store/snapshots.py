"""Snapshots, which only spare a replay. Deleting them loses nothing."""

import zlib

from sqlmodel import Session, col, select

from examshift.store.tables import SnapshotRow


def save(session: Session, timetable: str, version: int, data: bytes) -> None:
    session.add(SnapshotRow(timetable_id=timetable, version=version, data=zlib.compress(data, 1)))


def versions(session: Session, timetable: str, *, after: int = 0, until: int) -> list[int]:
    """Newest first."""
    query = select(SnapshotRow.version).where(
        SnapshotRow.timetable_id == timetable, SnapshotRow.version > after, SnapshotRow.version <= until
    )
    return list(session.exec(query.order_by(col(SnapshotRow.version).desc())))


def load(session: Session, timetable: str, version: int) -> bytes:
    """Empty when the snapshot is gone or damaged."""
    query = select(SnapshotRow.data).filter_by(timetable_id=timetable, version=version)
    try:
        return zlib.decompress(session.exec(query).first() or b"")
    except zlib.error:
        return b""
