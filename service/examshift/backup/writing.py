"""Writing a backup, checking each log's hash chain on the way."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from typing import Any

from sqlmodel import select

from examshift.backup.contents import ACCESS, FORMAT, RECORDS
from examshift.errors import Conflict, Unavailable
from examshift.store import log
from examshift.store.tables import DeliveryRow, TimetableRow
from examshift.timetables.queries.verification import chain_faults
from examshift.timetables.repository import Repository
from examshift.timetables.scenario_ids import parent_of

_PAGE = 1000  # bounds the records in memory


def _line(kind: str, value: object) -> bytes:
    return json.dumps({kind: value}, default=log.time_text, separators=(",", ":")).encode() + b"\n"


def dump(
    repo: Repository, timetables: Sequence[str] | None = None, *, access: bool = False
) -> Iterator[bytes]:
    """Safe while others write. `access` adds the tables of `ACCESS`, and the webhook messages that wait.

    A damaged log raises before the last line, without which no restore takes the file.
    """
    with repo.database.read() as session:
        # Read before the logs' ends are, so that no row speaks of an event that the dump lacks.
        tables = RECORDS | ACCESS if access else RECORDS
        others: dict[str, Sequence[Any]] = {
            kind: session.exec(select(table)).all() for kind, table in tables.items()
        }
        waiting = session.exec(select(DeliveryRow).filter_by(state="pending")).all() if access else ()
    tips = _tips(repo, timetables)
    digest = hashlib.sha256()

    def counted(chunk: bytes) -> bytes:
        digest.update(chunk)
        return chunk

    yield counted(_line("examshift_backup", FORMAT))
    for timetable, tip in tips.items():
        for records in _checked_pages(repo, timetable, tip):
            yield counted(b"".join(_line("event", record._asdict()) for record in records))
    owners = {*tips, None} if timetables is None else set(tips)
    others = {
        kind: [row for row in rows if getattr(row, "timetable_id", None) in owners]
        for kind, rows in others.items()
    }
    # A message past the webhook's cursor came after that was read, and is made again from the log.
    relayed = {webhook.id: webhook.relayed_version for webhook in others.get("webhook", ())}
    others["delivery"] = [row for row in waiting if row.version <= relayed.get(row.webhook_id, -1)]
    for kind, rows in others.items():
        for row in rows:
            yield counted(_line(kind, dict(sorted(row.model_dump().items()))))
    yield _line("digest", digest.hexdigest())  # the rows are in no hash chain
    yield _line("end", {timetable: tip.version for timetable, tip in tips.items()})


def check_logs(repo: Repository, timetables: Sequence[str]) -> None:
    """Raise as `dump` would, for a caller that cannot take back what it has begun to send."""
    for timetable, tip in _tips(repo, timetables).items():
        for _ in _checked_pages(repo, timetable, tip):
            pass


def _tips(repo: Repository, timetables: Sequence[str] | None) -> dict[str, log.Tip]:
    """A timetable brings its scenarios, which come after it."""
    with repo.database.read() as session:
        rows = session.exec(select(TimetableRow.id, TimetableRow.version, TimetableRow.hash)).all()
    tips = {key: log.Tip(version, digest) for key, version, digest in rows}
    wanted = (key for key in tips if timetables is None or key in timetables or parent_of(key) in timetables)
    return {key: tips[key] for key in sorted(wanted, key=lambda key: bool(parent_of(key)))}


def _checked_pages(repo: Repository, timetable: str, tip: log.Tip) -> Iterator[list[log.Record]]:
    reached = log.Tip(0, "")
    for first in range(1, tip.version + 1, _PAGE):
        with repo.database.read() as session:  # not held while a slow reader takes the lines
            try:
                records = list(log.between(session, timetable, first, min(tip.version, first + _PAGE - 1)))
            except (ValueError, TypeError):
                raise _damaged(timetable, f"an event from {first} on cannot be read") from None
            if log.tip(session, timetable) is None:
                raise Conflict(f"timetable {timetable} was deleted meanwhile; make the backup again")
        for record in records:
            for fault in chain_faults(record, reached.version, reached.hash):
                raise _damaged(timetable, fault)
            reached = log.Tip(record.version, record.hash)
        yield records
    if reached.version < tip.version:
        raise _damaged(timetable, f"event {reached.version + 1} is missing")
    if reached != tip:
        raise _damaged(timetable, "the last event is not the one that the timetable names")


def _damaged(timetable: str, fault: str) -> Unavailable:
    return Unavailable(f"the log of timetable {timetable} is damaged ({fault}), so no backup was made")
