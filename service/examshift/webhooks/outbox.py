"""Filling the outbox from the log. The cursor moves in the same transaction, so no batch is missed."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Literal

from pydantic import BaseModel
from sqlmodel import Session, col, delete, select

from examshift.store import log
from examshift.store.tables import DeliveryRow, TimetableRow, WebhookRow, now
from examshift.timetables.queries import history
from examshift.timetables.repository import Repository

MOST_EVENTS_IN_MESSAGE = 500  # receivers limit the size of a body
KEPT_FOR = timedelta(days=30)  # long enough to look into a failure after the season
_BATCHES_AT_ONCE = 200  # one webhook's backlog must not hold up the others


class Changed(BaseModel):
    """One batch. `events` holds its first 500; fetch any others from the API."""

    timetable_id: str
    first_version: int
    version: int
    events: list[history.LoggedEvent]
    moves: list[history.DiffMove]
    students: list[str]
    staff: list[str]


class Message(BaseModel):
    """`exams.moved` when the batch placed, moved or cancelled an exam, and `events.recorded` otherwise."""

    type: Literal["exams.moved", "events.recorded"]
    timestamp: datetime
    data: Changed


def fill(repo: Repository) -> None:
    behind = select(WebhookRow).join(TimetableRow).where(WebhookRow.relayed_version < TimetableRow.version)
    with repo.database.read() as session:
        webhooks = session.exec(behind.where(col(WebhookRow.disabled_at).is_(None))).all()
    for webhook in webhooks:
        messages = list(_messages(repo, webhook.timetable_id, webhook.relayed_version))
        with repo.database.write() as session:
            current = session.get(WebhookRow, webhook.id, with_for_update=True)
            if current is None or current.relayed_version != webhook.relayed_version:
                continue  # removed, or another process was first
            for message in messages:
                current.relayed_version = version = message.data.version
                if message.data.moves or not webhook.moves_only:
                    session.add(
                        DeliveryRow(webhook_id=webhook.id, version=version, body=message.model_dump_json())
                    )


def _messages(repo: Repository, timetable: str, after: int) -> Iterator[Message]:
    for _ in range(_BATCHES_AT_ONCE):
        with repo.database.read() as session:
            if not (following := log.search(session, timetable, after=after, limit=1)):
                return
            last = log.batch_end(session, following[0])
            shown = list(
                log.between(session, timetable, after + 1, min(last, after + MOST_EVENTS_IN_MESSAGE))
            )
            types = (*history.MOVING_TYPES, "exam_cancelled", "special_sitting_cancelled")
            may_move = log.search(session, timetable, types=types, after=after, before=last + 1, limit=1)
        moved = None
        if may_move:
            moved = history.diff(repo.state(timetable, version=after), repo.state(timetable, version=last))
        yield Message(
            type="exams.moved" if moved and moved.moves else "events.recorded",
            timestamp=shown[0].at,
            data=Changed(
                timetable_id=timetable,
                first_version=after + 1,
                version=last,
                events=list(map(history.logged, shown)),
                moves=moved.moves if moved else [],
                students=moved.students if moved else [],
                staff=moved.staff if moved else [],
            ),
        )
        after = last


def purge_old_deliveries(session: Session) -> None:
    old = col(DeliveryRow.due_at) < now() - KEPT_FOR
    session.exec(delete(DeliveryRow).where(col(DeliveryRow.state) != "pending", old))
