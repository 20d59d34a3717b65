"""The command that erases what is held about a person outside the log."""

import json
import logging
from collections import Counter

from pydantic import BaseModel
from sqlalchemy import delete, select, update
from sqlmodel import Session

from examshift.logs import fields
from examshift.store import removal
from examshift.store.tables import EventRow, IdempotencyRow, ProposalRow, RunRow, table_of
from examshift.timetables.caller import Caller
from examshift.timetables.domain.mentions import Mentions
from examshift.timetables.idempotency import ERASED
from examshift.timetables.queries import personal_data
from examshift.timetables.queries.personal_data import LOG_KEEPS, Mention
from examshift.timetables.repository import Repository
from examshift_engine import Fault, InputError
from examshift_engine.formats.cell_caches import forget_cells

_PROPOSALS, _RUNS = table_of(ProposalRow), table_of(RunRow)
_TYPED = ("reason", "decision_reason", "note")  # the columns that hold an officer's own words

logger = logging.getLogger(__name__)


class Erased(BaseModel):
    """By table: the rows `removed`, and the shared documents that are `redacted` and no longer name them.

    `exams_left` are those that they still have in the timetable, as erasing withdraws nobody.
    """

    removed: dict[str, int]
    redacted: dict[str, int]
    exams_left: list[str]
    files_scrubbed: bool
    log_keeps: str = LOG_KEEPS


def erase(repo: Repository, caller: Caller, timetable: str, person: str, confirm: str | None) -> Erased:
    """In the timetable and its scenarios, archived or not. `confirm` repeats the person's id."""
    family = personal_data.family_of(repo, caller, timetable)
    if confirm != person:
        raise InputError(Fault("this cannot be undone, so repeat the person's id", field="confirm"))
    known = personal_data.export(repo, caller, timetable, person)  # a mistyped id is refused, not "erased"
    with repo.transaction(family[0], caller.name) as tx:
        session, problem = tx.session, tx.state.problem
        removed = Counter(removal.delete_rows(session, removal.rows_of_person(family, person)))
        redacted, mentions = Counter[str](), Mentions(person, problem)
        for mention in personal_data.mentions_of(session, family, person, problem):
            (redacted if _redact(session, mention, mentions) else removed)[mention.column.table.name] += 1
        _redact_reasons(session, family, mentions)
    forget_cells()
    logger.info("person erased", extra=fields(timetable=family[0], actor=caller.name))
    return Erased(
        removed=dict(+removed),
        redacted=dict(redacted),
        exams_left=[one.exam for log in known.logs if log.timetable_id == family[0] for one in log.exams],
        files_scrubbed=removal.scrub_files(repo.database),
    )


def _redact(session: Session, mention: Mention, mentions: Mentions) -> bool:
    """False if the whole row had to go."""
    (column, row, document), connection = mention, session.connection()
    table = column.table
    this_row = [key == row._mapping[key] for key in table.primary_key]
    if table is _PROPOSALS and row.state != "accepted":
        # It is laid over its version whenever it is read, which a stand-in for their id would not allow.
        connection.execute(update(_RUNS).where(_RUNS.c.proposal_id == row.id).values(proposal_id=None))
        connection.execute(delete(table).where(*this_row))
        return False
    without = json.dumps(mentions.removed_from(document), ensure_ascii=False, separators=(",", ":"))
    text = ERASED if table is table_of(IdempotencyRow) else without
    connection.execute(update(table).where(*this_row).values({column: text}))
    return True


def _redact_reasons(session: Session, family: list[str], mentions: Mentions) -> None:
    """Such as why a proposal was rejected, which is in no event."""
    connection = session.connection()
    for table, ours in removal.rows_of_timetables(family).items():
        for column in (one for one in table.c if one.name in _TYPED and table is not table_of(EventRow)):
            for text in connection.scalars(select(column).where(ours).distinct()).all():
                if (without := mentions.removed_from(text)) != text:
                    connection.execute(update(table).where(ours, column == text).values({column: without}))
