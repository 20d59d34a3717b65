"""What a restore has put back in force, for the operator to check against what was changed since."""

from collections.abc import Collection
from urllib.parse import urlsplit

from pydantic import BaseModel
from sqlmodel import col, select

from examshift.mail import holds
from examshift.store.tables import PublicPageRow, TimetableRow, WebhookRow
from examshift.timetables.repository import Repository


class InForce(BaseModel):
    """`webhooks` gives each receiver's host alone, as its path can hold a secret."""

    name: str
    publishing: str
    second_approver: bool
    public: bool
    mail_held: bool
    webhooks: list[str]


def in_force(repo: Repository, timetables: Collection[str] | None = None) -> list[InForce]:
    """Scenarios reach nobody, and are left out."""
    with repo.database.read() as session:
        public = set(session.exec(select(PublicPageRow.id)))
        webhooks = session.exec(select(WebhookRow).filter_by(disabled_at=None)).all()
        rows = session.exec(
            select(TimetableRow).filter_by(parent_id=None).order_by(col(TimetableRow.created_at))
        )
        return [
            InForce(
                name=row.name,
                publishing=row.publishing,
                second_approver=row.second_approver,
                public=row.id in public,
                mail_held=holds.held_in(session, row.id),
                webhooks=[urlsplit(one.url).hostname or "" for one in webhooks if one.timetable_id == row.id],
            )
            for row in rows
            if timetables is None or row.id in timetables
        ]
