"""Filling the outbox from publications. The cursor moves in the same transaction, so none is missed.

A person has one open message at most, besides one that may be on its way. A new message takes the place of
the open one, and starts from what that one started from, so nobody is sent news that is already stale.
"""

import logging
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from time import monotonic
from typing import Literal, NamedTuple

from sqlalchemy import ColumnElement, bindparam, insert, select, update
from sqlmodel import Session, func

from examshift.errors import Conflict, NotFound
from examshift.logs import fields
from examshift.mail import contacts
from examshift.mail.letters import Edition, News
from examshift.mail.options import MailOptions
from examshift.store.tables import (
    MailingRow,
    MailSettingRow,
    MessageRow,
    TimetableRow,
    add_dated,
    now,
    table_of,
)
from examshift.timetables.lifetime import require_live
from examshift.timetables.queries import publications
from examshift.timetables.repository import Repository

Unreached = Literal["no_address", "refused", "given_up", "stopped"]
UNREACHED: tuple[Unreached, ...] = ("no_address", "refused", "given_up", "stopped")
MESSAGES = table_of(MessageRow)
_LONGEST_WAIT = 5  # quiet times, so that a steady trickle of changes cannot hold mail back for good

logger = logging.getLogger(__name__)


def lock(repo: Repository, session: Session) -> None:
    """Every change to the outbox is made under this."""
    repo.database.advisory_lock(session, "examshift mail")


class _Seen(NamedTuple):
    told: int
    publication: int
    first_at: float
    last_at: float


class Filler:
    def __init__(self, repo: Repository) -> None:
        self._repo = repo
        self._seen: dict[str, _Seen] = {}

    def poll(self, *, wait_for_quiet: bool = True) -> None:
        setting, timetable = table_of(MailSettingRow).c, table_of(TimetableRow).c
        behind = select(setting.id, setting.told_version, setting.data).where(
            setting.enabled,
            ~setting.held,
            timetable.archived_at.is_(None),
            setting.id == timetable.id,
            setting.told_version < timetable.version,
        )
        with self._repo.database.read() as session:
            rows = session.connection().execute(behind).all()
        for key, told, data in rows:
            with suppress(NotFound, Conflict):  # deleted or archived
                standing = publications.publishing_of(self._repo, key)
                if (latest := standing.publication or 0) <= told:
                    continue
                waits = wait_for_quiet and standing.mode == "automatic"
                if not waits or self._is_quiet(key, told, latest, MailOptions.model_validate_json(data)):
                    catch_up(self._repo, key)

    def _is_quiet(self, timetable: str, told: int, latest: int, options: MailOptions) -> bool:
        """So that a change and its repair, a moment later, make one message."""
        seen, time = self._seen.get(timetable), monotonic()
        if seen is None or seen.told != told:
            seen = _Seen(told, latest, time, time)
        elif seen.publication != latest:
            seen = seen._replace(publication=latest, last_at=time)
        self._seen[timetable] = seen
        quiet = options.quiet_seconds
        return time >= min(seen.last_at + quiet, seen.first_at + _LONGEST_WAIT * quiet)


def catch_up(repo: Repository, timetable: str, *, enabled: bool = True) -> None:
    """Queue a message for everyone whom the publications since the cursor concern, if mail is on.

    With `enabled` false it acts if mail is off, and the messages are stopped from the start: they keep what
    each person has missed for the next one to tell.
    """
    with repo.database.read() as session:
        require_live(session, timetable)
        setting = session.get(MailSettingRow, timetable)
        latest = publications.publishing_in(session, timetable).publication or 0
    if setting is None or setting.enabled != enabled or latest <= (told := setting.told_version):
        return
    if not (enabled or told):
        return  # nobody has been told of a timetable that is now out of date
    before = Edition.at(repo, timetable, told) if told else None
    people = News(before, Edition.at(repo, timetable, latest)).people()
    with repo.database.write() as session:
        lock(repo, session)
        current = session.get(MailSettingRow, timetable)
        if current is None or current.enabled != enabled or current.told_version != told:
            return  # switched meanwhile, or another server was first
        current.told_version = latest
        if people:
            mailing = MailingRow(timetable_id=timetable, number=0, version=latest)
            enqueue(session, mailing, people, told, state="waiting" if enabled else "stopped")
    if people and enabled:
        logger.info("mail queued", extra=fields(timetable=timetable, version=latest, people=len(people)))


def is_open() -> ColumnElement[bool]:
    """Whether a message has not reached its person, and is not on its way."""
    return MESSAGES.c.state.in_(UNREACHED) | ((MESSAGES.c.state == "waiting") & ~MESSAGES.c.in_doubt)


def last_heard(session: Session, timetable: str, person: str) -> int | None:
    """The publication from which their next message starts, if they may have missed a later one."""
    theirs = select(func.min(MESSAGES.c.since)).filter_by(timetable_id=timetable, person=person)
    setting = session.get(MailSettingRow, timetable)
    starts = session.connection().scalar(theirs.where(is_open())), (setting and setting.told_version) or None
    return min((one for one in starts if one is not None), default=None)


def enqueue(
    session: Session,
    mailing: MailingRow,
    people: Sequence[str],
    since: int,
    *,
    always: bool = False,
    state: str = "waiting",
) -> int:
    """Numbers and stores the mailing, and counts those in it who have an address.

    With `always`, a message goes even to someone with no change.
    """
    timetable, connection = mailing.timetable_id, session.connection()
    mailings = table_of(MailingRow).c
    last = select(func.max(mailings.number)).where(mailings.timetable_id == timetable)
    mailing.number = (connection.scalar(last) or 0) + 1
    add_dated(session, mailing)
    rows = {person: {"since": since, "always": always} for person in people}
    replaced = []
    for old in connection.execute(MESSAGES.select().where(MESSAGES.c.timetable_id == timetable, is_open())):
        if row := rows.get(old.person):
            # If the old one may have arrived after all, even a change back is news.
            row.update(since=min(row["since"], old.since), always=row["always"] or old.always or old.in_doubt)
            replaced.append({"who": old.person, "which": old.number})
    if replaced:
        this = update(MESSAGES).filter_by(
            timetable_id=timetable, person=bindparam("who"), number=bindparam("which")
        )
        connection.execute(this.values(state="superseded"), replaced)
    reachable = contacts.reachable_in(session, timetable)
    common, start = {"timetable_id": timetable, "number": mailing.number}, now()
    # The latest due goes first. Those with the same `since` go together, as they share one comparison.
    in_order = sorted(rows, key=lambda person: -rows[person]["since"])
    connection.execute(
        insert(MESSAGES),
        [
            common
            | rows[person]
            | {"person": person, "state": state if person in reachable else "no_address"}
            | {"due_at": start - timedelta(microseconds=place)}
            for place, person in enumerate(in_order)
        ],
    )
    return len(reachable & rows.keys())
