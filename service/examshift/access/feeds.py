"""The calendar feed behind a link, and its ETag. Polling an unchanged feed takes one query."""

import hashlib
from collections.abc import Container
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

from sqlalchemy import Row, Select, bindparam, case, func, select

from examshift.access.tokens import digest_of
from examshift.errors import NotFound
from examshift.store.tables import EventIndexRow, EventRow, LinkRow, RestoreRow, TimetableRow, table_of
from examshift.timetables.domain import event_index
from examshift.timetables.domain.publishing import PublishingSet, TimetablePublished
from examshift.timetables.queries import calendars
from examshift.timetables.repository import Repository

# Raise the number when the same log is written as another calendar.
_WRITER = (2, version("examshift"), version("icalendar"))


class Feed(NamedTuple):
    """`data` is None if the caller has it already."""

    tag: str
    data: bytes | None


def poll(repo: Repository, secret: str, known_tags: Container[str] = ()) -> Feed:
    """A tag sums up the events that the feed depends on, so any process can vouch for it without a state.

    Where the index cannot tell those events, the tag is a digest of the calendar.
    """
    basis = _basis(repo, secret)
    if (tag := _tag_of(basis)) in known_tags:
        return Feed(tag, None)
    kept, key = repo.cache.of(basis.timetable_id).calendars, ("feed", basis.kind, basis.subject)
    holds_for, feed = kept.get(key) or (None, Feed("", None))
    if holds_for not in (tag, (tag, basis.publication)):
        data, settled = calendars.published(repo, basis.timetable_id, basis.kind, basis.subject)
        after = _basis(repo, secret)  # it may have changed while it was written
        if settled and _tag_of(after) == tag:
            kept.put(key, (tag, feed := Feed(tag, data)))
        else:
            feed = Feed(_digest(data), data)
            if after == basis:
                kept.put(key, ((tag, basis.publication), feed))
    return Feed(feed.tag, None if feed.tag in known_tags else feed.data)


def _basis(repo: Repository, secret: str) -> Row[Any]:
    with repo.database.read() as session:
        row = session.connection().execute(_basis_query(), {"digest": digest_of(secret)}).first()
    if row is None:
        raise NotFound("this link is unknown or has been revoked")
    return row


def _tag_of(basis: Row[Any]) -> str:
    return _digest(ascii((_WRITER, *basis[1:])).encode())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


@cache
def _basis_query() -> Select[Any]:
    """The latest publication, and then all that a settled feed depends on. Each part is an index look-up."""
    links, timetables, restores = table_of(LinkRow), table_of(TimetableRow), table_of(RestoreRow)
    events, index = table_of(EventRow), table_of(EventIndexRow)

    manual = timetables.c.publishing == "manual"
    shown = case((manual, timetables.c.published_version), else_=timetables.c.version)

    def last_filed_under(kind: Any) -> Any:
        filed = (index.c.kind == kind, index.c.subject == links.c.subject, index.c.version <= shown)
        query = select(func.max(index.c.version)).where(index.c.timetable_id == timetables.c.id, *filed)
        return query.scalar_subquery()

    person, seat, room = (
        subject("").kind
        for subject in (event_index.person_subject, event_index.seat_subject, event_index.room_subject)
    )
    link = (
        select(
            case((manual, timetables.c.publication), else_=timetables.c.version).label("publication"),
            links.c.timetable_id,
            links.c.kind,
            links.c.subject,
            timetables.c.name,
            timetables.c.published_rooms,
            shown.is_(None).label("unpublished"),
            last_filed_under(case((links.c.kind == "room", room), else_=person)).label("own"),
            last_filed_under(seat).label("seat"),
        )
        .join_from(links, timetables, links.c.timetable_id == timetables.c.id)
        .where(links.c.digest == bindparam("digest"), links.c.revoked_at.is_(None))
        .limit(1)  # keeps the databases from working its columns out again at each use
        .subquery()
    )
    own, seated = func.coalesce(link.c.own, 1), func.coalesce(link.c.seat, 1)
    last = case((own > seated, own), else_=seated)

    def hash_of(*conditions: Any, newest: bool = False) -> Any:
        query = select(events.c.hash).where(events.c.timetable_id == link.c.timetable_id, *conditions)
        return (
            query.order_by(events.c.version.desc() if newest else events.c.version).limit(1).scalar_subquery()
        )

    published = events.c.type == TimetablePublished.type
    other_rooms = case((link.c.published_rooms, '%"rooms":false%'), else_='%"rooms":true%')
    restored = select(func.max(restores.c.created_at)).where(restores.c.timetable_id == link.c.timetable_id)
    return select(
        link,
        hash_of(events.c.version == last),
        hash_of(published, events.c.version > last),  # which gave the change its SEQUENCE
        hash_of(published, events.c.data.like(other_rooms), newest=True),
        hash_of(events.c.type == PublishingSet.type, newest=True),
        restored.scalar_subquery(),
    )
