"""Recording that a log was put back, so that those who follow it notice."""

from sqlmodel import Session, col, select

from examshift.mail import holds
from examshift.store.tables import RestoreRow, TimetableRow, WebhookRow
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of
from examshift.webhooks import outbox


def record_restore(session: Session, timetable: str) -> None:
    tip = tip_of(session, timetable, lock=True)
    restore = RestoreRow(timetable_id=timetable, version=tip.version)
    session.add(restore)
    session.flush()
    holds.hold(session, timetable)
    active = select(WebhookRow).filter_by(timetable_id=timetable).where(col(WebhookRow.disabled_at).is_(None))
    for webhook in session.exec(active).all():
        outbox.announce_restore(session, webhook, restore, tip)


def recover(repo: Repository) -> int:
    """For a database that was put back by its own tools. Gives the number of timetables."""
    with repo.database.write() as session:
        timetables = session.exec(select(TimetableRow.id).order_by(TimetableRow.id)).all()
        for timetable in timetables:
            record_restore(session, timetable)
    return len(timetables)
