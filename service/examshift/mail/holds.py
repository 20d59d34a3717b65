"""Holding mail after a restore: what waits may be older than what people have since been sent."""

from sqlalchemy import select, update
from sqlmodel import Session

from examshift.mail import requests
from examshift.store.tables import MailSettingRow, TimetableRow, table_of
from examshift.timetables.repository import Repository

WARNING = (
    "Mail is held, because this timetable was restored from a backup. If publications were lost, "
    "put the timetable right and tell everyone. If none were, resume."
)
# It opens the mailing that ends a hold. A lost exam is in no log, so it cannot be named.
REPLACES = (
    "This message replaces all earlier ones about this timetable. Any exam that is not listed below "
    "is no longer in your timetable: please remove it from your calendar."
)
_SETTINGS, _TIMETABLES = table_of(MailSettingRow), table_of(TimetableRow)
HELD = select(_SETTINGS.c.id).where(_SETTINGS.c.held, _SETTINGS.c.enabled)


def hold(session: Session, timetable: str) -> None:
    session.connection().execute(update(_SETTINGS).filter_by(id=timetable, enabled=True).values(held=True))
    for kind in ("tell", "send_again"):  # it may have been sent already, or be about what was lost
        requests.supersede(session, "a restore", timetable, kind)


def release(session: Session, timetable: str) -> None:
    session.connection().execute(update(_SETTINGS).filter_by(id=timetable).values(held=False))


def held_in(session: Session, timetable: str) -> bool:
    return session.connection().execute(HELD.where(_SETTINGS.c.id == timetable)).first() is not None


def is_held(repo: Repository, timetable: str) -> bool:
    with repo.database.read() as session:
        return held_in(session, timetable)


def any_in_use(session: Session) -> bool:
    in_use = HELD.where(_TIMETABLES.c.id == _SETTINGS.c.id, _TIMETABLES.c.archived_at.is_(None))
    return session.connection().execute(in_use).first() is not None
