"""Taking one message from the outbox, and recording what became of it. Any number of servers may do so."""

import random
from datetime import timedelta
from typing import NamedTuple

from sqlalchemy import bindparam, exists, func, insert, select, update
from sqlmodel import Session

from examshift.mail.holds import HELD
from examshift.mail.outbox import MESSAGES, lock
from examshift.mail.smtp import Outcome
from examshift.store.tables import MailPaceRow, now, table_of
from examshift.timetables.repository import Repository

PACE = table_of(MailPaceRow)
_SKEW = timedelta(minutes=1)  # by which servers' clocks may differ
_TIMEOUTS_IN_LEASE = 6  # a message takes four answers from the server, and time to write

_EARLIER = MESSAGES.alias("earlier")
_AHEAD = exists().where(
    _EARLIER.c.timetable_id == MESSAGES.c.timetable_id,
    _EARLIER.c.person == MESSAGES.c.person,
    _EARLIER.c.number < MESSAGES.c.number,
    _EARLIER.c.state.concat("") == "waiting",  # the "" keeps planners off the index of all that wait
)
# The latest first, so that an urgent change does not queue behind a mailing to everyone.
_NEXT = (
    MESSAGES.select()
    .where(MESSAGES.c.state == "waiting", MESSAGES.c.due_at <= bindparam("now"), ~_AHEAD)
    .where(MESSAGES.c.timetable_id.not_in(HELD))
    .order_by(MESSAGES.c.due_at.desc())
    .limit(1)
)
_NEXT_AT, _SET_PACE = select(PACE.c.next_at), update(PACE)
_SET = update(MESSAGES).filter_by(
    timetable_id=bindparam("of"), person=bindparam("to"), number=bindparam("mailing")
)
# Unless it was stopped meanwhile, or its lease ran out and another server took it.
_SET_IF_OURS = _SET.filter_by(state="waiting", attempts=bindparam("tried"))


class Claim(NamedTuple):
    """`attempts` counts this one. `in_doubt` speaks of the earlier ones."""

    timetable_id: str
    person: str
    number: int
    since: int
    always: bool
    attempts: int
    in_doubt: bool


def any_due(repo: Repository) -> bool:
    with repo.database.read() as session:
        return session.connection().execute(_NEXT, {"now": now()}).first() is not None


def take(repo: Repository) -> Claim | float | None:
    """The next message; or the seconds until the rate allows one; or None if none is due."""
    settings = repo.settings
    with repo.database.write() as session:
        lock(repo, session)
        connection, time = session.connection(), now()
        if (row := connection.execute(_NEXT, {"now": time}).first()) is None:
            return None
        if (next_at := connection.scalar(_NEXT_AT)) is None:
            connection.execute(insert(PACE).values(id=1, next_at=(next_at := time)))
        gap = timedelta(minutes=1 / settings.mail_per_minute)
        if time < next_at <= time + gap + _SKEW:  # a later time is left from a slower rate, or a wrong clock
            return float((next_at - time).total_seconds())
        # A turn that is taken a little late keeps its time, or else the rate would fall short.
        connection.execute(_SET_PACE, {"next_at": (next_at if time - gap < next_at <= time else time) + gap})
        claim = Claim(*(row._mapping[name] for name in Claim._fields))._replace(attempts=row.attempts + 1)
        lease = timedelta(seconds=_TIMEOUTS_IN_LEASE * settings.smtp_timeout_seconds)
        _set(session, claim, attempts=claim.attempts, in_doubt=True, due_at=time + lease)
        return claim


def finish(repo: Repository, claim: Claim, outcome: Outcome) -> None:
    if outcome.kind in ("sent", "refused"):
        return settle(repo, claim, outcome.kind, outcome.reply)
    claim = claim._replace(in_doubt=claim.in_doubt or outcome.kind == "lost")
    if not (waits := repo.settings.mail_retry_seconds[claim.attempts - 1 :]):
        return settle(repo, claim, "given_up", outcome.reply)
    due_at = now() + timedelta(seconds=waits[0] * random.uniform(1, 1.1))
    return settle(repo, claim, "waiting", outcome.reply, due_at=due_at)


def give_back(repo: Repository, claim: Claim) -> None:
    """It costs no attempt. It goes last, in case it is what upsets the server."""
    with repo.database.read() as session:
        last = session.connection().scalar(select(func.min(MESSAGES.c.due_at)).filter_by(state="waiting"))
    due_at = min(last or now(), now()) - timedelta(microseconds=1)
    settle(repo, claim, "waiting", None, due_at=due_at, attempts=claim.attempts - 1)


def settle(repo: Repository, claim: Claim, state: str, reply: str | None = None, **others: object) -> None:
    values = {"state": state, "outcome": reply or None, "in_doubt": claim.in_doubt, "due_at": now()} | others
    with repo.database.write() as session:
        lock(repo, session)
        if state == "sent":
            _set(session, claim, **values | {"in_doubt": False})
        elif (
            session.connection()
            .execute(_SET_IF_OURS, _key(claim) | values | {"tried": claim.attempts})
            .rowcount
        ):
            must_go_first = state == "waiting" and claim.in_doubt
            if not must_go_first and _hand_on(session, claim):
                _set(session, claim, state="superseded")


def _hand_on(session: Session, claim: Claim) -> bool:
    """If the person has a later message, that one tells this one's news too."""
    theirs = MESSAGES.select().filter_by(timetable_id=claim.timetable_id, person=claim.person)
    later = theirs.where(MESSAGES.c.number > claim.number, MESSAGES.c.state.not_in(("sent", "superseded")))
    if row := session.connection().execute(later.order_by(MESSAGES.c.number)).first():
        news = {"since": min(row.since, claim.since), "always": row.always or claim.always or claim.in_doubt}
        _set(session, claim._replace(number=row.number), **news)
    return row is not None


def note_trouble(repo: Repository, trouble: str | None) -> None:
    """What stops all mail, for every server's console to show. None says that it has passed."""
    with repo.database.write() as session:
        lock(repo, session)
        pace = session.get(MailPaceRow, 1) or MailPaceRow()
        pace.trouble, pace.trouble_since = trouble, (pace.trouble_since or now()) if trouble else None
        session.add(pace)


def _key(claim: Claim) -> dict[str, object]:
    return {"of": claim.timetable_id, "to": claim.person, "mailing": claim.number}


def _set(session: Session, claim: Claim, **values: object) -> None:
    session.connection().execute(_SET, _key(claim) | values)
