"""Filling the outbox from the log. The cursor moves in the same transaction, so no batch is missed."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Literal

from pydantic import BaseModel
from sqlmodel import Session, col, delete, select

from examshift.store import log
from examshift.store.tables import DeliveryRow, RestoreRow, TimetableRow, WebhookRow, now
from examshift.timetables.queries import history
from examshift.timetables.queries.restores import MARK_LENGTH
from examshift.timetables.repository import Repository
from examshift.webhooks import published
from examshift_engine import Violation

MOST_EVENTS_IN_MESSAGE = 500  # receivers limit the size of a body
MOST_VIOLATIONS_IN_MESSAGE = 20  # each can list a whole exam's students
KEPT_FOR = timedelta(days=30)  # long enough to look into a failure after the season
_BATCHES_AT_ONCE = 200  # one webhook's backlog must not hold up the others


class Changed(BaseModel):
    """One batch. `events` holds its first 500; fetch any others from the API.

    `violations_left` counts the violations that stand after it, and `violations` holds the first 20.
    `restored` marks no batch: the log was put back to `version`, and any later events that you have are void.
    """

    timetable_id: str
    first_version: int
    version: int
    events: list[history.WholeEvent]
    moves: list[history.DiffMove]
    students: list[str]
    staff: list[str]
    reseated: list[str] = []
    violations_left: int = 0
    violations: list[Violation] = []
    hash: str = ""
    previous_hash: str = ""
    restored: bool = False


class Message(BaseModel):
    """`exams.moved` when an exam's or a person's time or room changed, and `events.recorded` otherwise."""

    type: Literal["exams.moved", "events.recorded"]
    timestamp: datetime
    data: Changed


def fill(repo: Repository) -> None:
    behind = select(WebhookRow).join(TimetableRow).where(WebhookRow.relayed_version < TimetableRow.version)
    with repo.database.read() as session:
        webhooks = session.exec(behind.where(col(WebhookRow.disabled_at).is_(None))).all()
    for webhook in webhooks:
        bodies, reached = _due(repo, webhook)
        with repo.database.write() as session:
            current = session.get(WebhookRow, webhook.id, with_for_update={"skip_locked": True})
            if current is None or current.relayed_version != webhook.relayed_version:
                continue  # removed, or another process was first or is at it
            current.relayed_version = reached
            for version, body in bodies.items():
                mark = (log.hash_at(session, webhook.timetable_id, version) or "")[:MARK_LENGTH]
                session.add(DeliveryRow(webhook_id=webhook.id, version=version, body=body, mark=mark))


def announce_restore(session: Session, webhook: WebhookRow, restore: RestoreRow, tip: log.Tip) -> None:
    """The message has version 0 in the outbox, so that it goes before any other."""
    changed = Changed(
        timetable_id=restore.timetable_id,
        first_version=tip.version + 1,
        version=tip.version,
        events=[],
        moves=[],
        students=[],
        staff=[],
        hash=tip.hash,
        restored=True,
    )
    message: BaseModel = Message(type="exams.moved", timestamp=restore.created_at, data=changed)
    if webhook.follows == "published":
        message = published.restore_message(session, restore)
    session.merge(
        DeliveryRow(webhook_id=webhook.id, version=0, body=message.model_dump_json(), mark=restore.id)
    )


def _due(repo: Repository, webhook: WebhookRow) -> tuple[dict[int, str], int]:
    """The next bodies by version, and the version up to which they cover the log."""
    timetable, after = webhook.timetable_id, webhook.relayed_version
    wanted: Sequence[Message | published.PublishedMessage]
    if webhook.follows == "published":
        shown, reached = published.messages_after(repo, timetable, after, _BATCHES_AT_ONCE)
        wanted = [one for one in shown if one.moves_anyone or not webhook.moves_only]
    else:
        recorded = list(_messages(repo, timetable, after))
        reached = recorded[-1].data.version if recorded else after
        wanted = [one for one in recorded if one.type == "exams.moved" or not webhook.moves_only]
    return {one.data.version: one.model_dump_json() for one in wanted}, reached


def _messages(repo: Repository, timetable: str, after: int) -> Iterator[Message]:
    for _ in range(_BATCHES_AT_ONCE):
        with repo.database.read() as session:
            if not (following := log.search(session, timetable, after=after, limit=1)):
                return
            last = log.batch_end(session, following[0])
            shown = list(
                log.between(session, timetable, after + 1, min(last, after + MOST_EVENTS_IN_MESSAGE))
            )
        before, state = repo.state(timetable, version=after), repo.state(timetable, version=last)
        moved, left = history.diff(before, state), state.outstanding(state.now)
        yield Message(
            type="exams.moved" if moved.moves or moved.students or moved.staff else "events.recorded",
            timestamp=shown[0].at,
            data=Changed(
                timetable_id=timetable,
                first_version=after + 1,
                version=last,
                events=list(map(history.logged, shown)),
                moves=moved.moves,
                students=moved.students,
                staff=moved.staff,
                reseated=moved.reseated,
                violations_left=len(left),
                violations=left[:MOST_VIOLATIONS_IN_MESSAGE],
                hash=state.hash,
                previous_hash=before.hash,
            ),
        )
        after = last


def purge_old_deliveries(session: Session) -> None:
    old = col(DeliveryRow.due_at) < now() - KEPT_FOR
    session.exec(delete(DeliveryRow).where(col(DeliveryRow.state) != "pending", old))
