"""Commands that rename, archive and delete a timetable."""

import json
import logging
from collections.abc import Collection

from pydantic import BaseModel
from sqlmodel import Session, col, select, update

from examshift.errors import Conflict
from examshift.logs import fields
from examshift.store import removal
from examshift.store.tables import IdempotencyRow, RunRow, TimetableRow
from examshift.timetables.caller import Caller, checked_name
from examshift.timetables.commands.recording import Recorded, checked_reason
from examshift.timetables.domain.lifecycle import ArchivingSet, TimetableRenamed
from examshift.timetables.idempotency import ERASED, IdempotentCall
from examshift.timetables.queries import scenarios, unpublished
from examshift.timetables.repository import Repository, Transaction
from examshift.timetables.state_cache import tip_of
from examshift_engine import Fault, InputError

logger = logging.getLogger(__name__)


class Deleted(BaseModel):
    """`files_scrubbed` says whether the database's own files were rewritten, as only SQLite's can be."""

    id: str
    name: str
    scenarios: list[str]
    files_scrubbed: bool


def what_remains(files_scrubbed: bool) -> str:
    """Of what was deleted or erased."""
    backups = "Backups and downloads made earlier still hold the data, until you destroy them."
    if files_scrubbed:
        return backups
    return f"The database's own files can hold the data until they are vacuumed. {backups}"


def rename(
    repo: Repository, caller: Caller, timetable: str, name: str, *, reason: str | None = None
) -> Recorded:
    caller.require("scheduler", timetable)
    event = TimetableRenamed(name=checked_name(name), reason=checked_reason(reason))

    def work(tx: Transaction) -> Recorded:
        return _record(tx, event, tx.session.get_one(TimetableRow, timetable).name != event.name)

    return repo.write(timetable, IdempotentCall(caller, Recorded, (timetable, event)), work)


def set_archived(
    repo: Repository, caller: Caller, timetable: str, archived: bool, *, reason: str | None = None
) -> Recorded:
    """An archived timetable can be read as before, but takes no change and starts no work."""
    caller.require("scheduler", timetable)
    event = ArchivingSet(archived=archived, reason=checked_reason(reason))
    cautions = unpublished.before_archiving(repo, timetable) if archived else []

    def work(tx: Transaction) -> Recorded:
        active = select(RunRow.id).where(RunRow.timetable_id == timetable, col(RunRow.finished_at).is_(None))
        if archived and (run := tx.session.exec(active).first()):
            raise Conflict(f"run {run} is under way; wait for it, or cancel it")
        differs = bool(tx.session.get_one(TimetableRow, timetable).archived_at) != archived
        return _record(tx, event, differs).model_copy(update={"assumptions": cautions})

    return repo.write(
        timetable, IdempotentCall(caller, Recorded, (timetable, event)), work, archived_too=True
    )


def _record(tx: Transaction, event: TimetableRenamed | ArchivingSet, differs: bool) -> Recorded:
    if differs:
        tx.append(tx.prepare([event]))
    return Recorded(version=tx.state.version, events=int(differs), violations=[])


def delete(repo: Repository, caller: Caller, timetable: str, confirm: str | None) -> Deleted:
    """Remove the timetable, its scenarios and everything about their people. `confirm` repeats its id."""
    caller.require("admin", timetable)
    with repo.database.read() as session:
        tip_of(session, timetable)
    if confirm != timetable:
        says = f"this cannot be undone, so repeat the timetable's id, {timetable}"
        raise InputError(Fault(says, field="confirm"))
    deleted = _remove(repo, caller, timetable)
    deleted.files_scrubbed = removal.scrub_files(repo.database)
    return deleted


def discard(repo: Repository, caller: Caller, timetable: str, scenario: str) -> Deleted:
    """Delete a scenario. What was applied from it stays in the live timetable."""
    caller.require("scheduler", timetable)
    with repo.database.read() as session:
        scenarios.row_of(session, timetable, scenario)
    return _remove(repo, caller, scenario)


def _remove(repo: Repository, caller: Caller, timetable: str) -> Deleted:
    """It loads no state, so a timetable whose log is damaged can still go."""
    with repo.database.write() as session:
        tip_of(session, timetable, lock=True)  # no scenario can be branched from here on
        name = session.get_one(TimetableRow, timetable).name
        branches = list(session.exec(select(TimetableRow.id).filter_by(parent_id=timetable)))
        _erase_unfiled_answers(session, [timetable, *branches])
        removal.delete_timetables(repo.database, session, [timetable, *branches])
    repo.forget({timetable, *branches})
    logger.info("timetable deleted", extra=fields(timetable=timetable, actor=caller.name))
    return Deleted(id=timetable, name=name, scenarios=branches, files_scrubbed=False)


def _erase_unfiled_answers(session: Session, timetables: Collection[str]) -> None:
    """An earlier release did not say whose an answer was, so any that could name these people is erased."""
    unfiled = col(IdempotencyRow.timetable_id).is_(None), IdempotencyRow.data != ERASED
    for actor, key, data in session.exec(
        select(IdempotencyRow.actor, IdempotencyRow.key, IdempotencyRow.data).where(*unfiled)
    ).all():
        answer = json.loads(data)
        owner = answer.get("timetable_id") or answer.get("id")
        figures_alone = not any(value for value in answer.values() if isinstance(value, str | list | dict))
        if owner in timetables or not (owner or figures_alone):
            session.exec(update(IdempotencyRow).filter_by(actor=actor, key=key).values(data=ERASED))
