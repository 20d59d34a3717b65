"""What has been published: the version that people see, the publications so far, and who is told of each.

Whatever reaches a student or the public starts from `published_state`, never from `Repository.state`.
"""

import json
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict
from sqlalchemy import ColumnElement, bindparam, select
from sqlmodel import Session

from examshift.errors import NotFound
from examshift.store import log
from examshift.store.tables import EventRow, TimetableRow, table_of
from examshift.timetables.domain.publishing import Mode, PublishingSet, TimetablePublished
from examshift.timetables.domain.state import Pair, State
from examshift.timetables.repository import Repository
from examshift_engine import Exam, formats
from examshift_engine.formats import Notice
from examshift_engine.formats.appointments import is_over, without_rooms
from examshift_engine.model.changes import ExamCancelled

STATES_KEPT = 12  # a student's page looks back over a few publications

_EVENTS, _TIMETABLES = table_of(EventRow), table_of(TimetableRow)
_STANDING = select(_TIMETABLES).where(_TIMETABLES.c.id == bindparam("timetable"))
# Without `data`, which for an import is the whole problem.
_HEADS = select(*(_EVENTS.c[name] for name in ("version", "at", "actor", "reason", "hash")))


class Publishing(BaseModel):
    """How a timetable is published. `version` is the working one.

    `publication` is the `version` of the latest publication. It and `published_version` are null until then.
    """

    mode: Mode
    second_approver: bool
    version: int
    publication: int | None
    published_version: int | None
    rooms: bool


class Publication(BaseModel):
    """People have seen `published_version` since the event numbered `version`, whose `hash` this is.

    While publishing is `automatic`, each batch is a publication, and both versions are its last.
    """

    model_config = ConfigDict(frozen=True)

    version: int
    published_version: int
    rooms: bool
    automatic: bool
    at: datetime
    actor: str
    reason: str | None
    requested_by: str | None = None
    hash: str


@dataclass(frozen=True, kw_only=True)
class PublishedState(State):
    """A version as people may see it. If `publication.rooms` is false, it holds no room at all.

    It says the same until the next publication, as calendars and mail cannot change without one.
    """

    publication: Publication

    @property
    def told_at(self) -> datetime:
        return self.publication.at

    @property
    def as_placed(self) -> bool:
        return self.first_format


class Timeline(NamedTuple):
    """Every publication so far: the ranges of versions that were automatic, and the `manual` ones."""

    automatic: list[range]
    manual: list[Publication]


def publishing_in(session: Session, timetable: str) -> Publishing:
    """Reads one row."""
    row = session.connection().execute(_STANDING, {"timetable": timetable}).first()
    if row is None:
        raise NotFound(f"there is no timetable {timetable}")
    manual = row.publishing == "manual"
    return Publishing(
        mode=row.publishing,
        second_approver=row.second_approver,
        version=row.version,
        publication=row.publication if manual else row.version,
        published_version=row.published_version if manual else row.version,
        rooms=row.published_rooms,
    )


def publishing_of(repo: Repository, timetable: str) -> Publishing:
    with repo.database.read() as session:
        return publishing_in(session, timetable)


def latest_in(session: Session, timetable: str) -> Publication | None:
    standing = publishing_in(session, timetable)
    if standing.publication is None:
        return None
    if standing.publication == standing.published_version:
        return automatic_at(session, timetable, [standing.publication])[0]
    return _manual(*log.between(session, timetable, standing.publication, standing.publication))


def latest(repo: Repository, timetable: str) -> Publication | None:
    with repo.database.read() as session:
        return latest_in(session, timetable)


def published_state(repo: Repository, timetable: str) -> PublishedState | None:
    """What students may see, or None if nothing has been published."""
    publication = latest(repo, timetable)
    return state_of(repo, timetable, publication) if publication else None


def state_of(repo: Repository, timetable: str, publication: Publication) -> PublishedState:
    """What a publication showed. Its `now` is the clock, whatever has been recorded since."""
    cached = repo.cache.of(timetable)
    if known := cached.published.get(publication.hash):
        assert isinstance(known, PublishedState)
        return known
    state = repo.state(timetable) if publication.automatic else None
    if state is None or state.version != publication.published_version:
        state = repo.state(timetable, version=publication.published_version)
    shown = as_published(state, publication)
    if not publication.automatic:  # those come too fast to keep, and cost nothing to make
        cached.published = dict([*cached.published.items(), (publication.hash, shown)][-STATES_KEPT:])
    return shown


def as_published(state: State, publication: Publication) -> PublishedState:
    parts = {field.name: getattr(state, field.name) for field in fields(State)} | {"superseded": False}
    if not publication.rooms:
        parts["problem"], parts["timetable"] = without_rooms(*state.pair, publication.at)
    return PublishedState(**parts, publication=publication)


def timeline_in(session: Session, timetable: str, until: int) -> Timeline:
    """As it stood at version `until`, which must end a batch."""
    found, start = Timeline([], []), 1
    types = (PublishingSet.type, TimetablePublished.type)
    for record in log.search(session, timetable, types=types, before=until + 1):
        if record.type == TimetablePublished.type:
            found.manual.append(_manual(record))
        elif json.loads(record.data)["mode"] == "automatic":
            start = start or record.batch
        elif start:
            found.automatic.append(range(start, record.batch))
            start = 0
    found.automatic.append(range(start, until + 1) if start else range(0))
    return Timeline([span for span in found.automatic if span], found.manual)


def publications_in(
    session: Session, timetable: str, *, after: int = 0, limit: int = 100
) -> list[Publication]:
    """Oldest first. To go on, pass the last one's `version` as `after`."""
    timeline = timeline_in(session, timetable, publishing_in(session, timetable).version)
    found = [one for one in timeline.manual if one.version > after]
    for span in (span for span in timeline.automatic if span[-1] > after):
        later = _EVENTS.c.version.between(max(after + 1, span[0]) + 1, span[-1])
        starts = _batch_starts(session, timetable, later, _EVENTS.c.version, limit)
        found += automatic_at(session, timetable, [*(start - 1 for start in starts), span[-1]][:limit])
    return sorted(found, key=lambda one: one.version)[:limit]


def earlier_in(session: Session, timetable: str, *, before: int, limit: int = 100) -> list[Publication]:
    """Those whose `version` is less than `before`, newest first."""
    timeline = timeline_in(session, timetable, publishing_in(session, timetable).version)
    found = [one for one in timeline.manual if one.version < before]
    for span in (span for span in timeline.automatic if span[0] < before):
        earlier = _EVENTS.c.version.between(span[0] + 1, min(before, span[-1]))
        starts = _batch_starts(session, timetable, earlier, _EVENTS.c.version.desc(), limit)
        ends = [span[-1]] * (span[-1] < before) + [start - 1 for start in starts]
        found += automatic_at(session, timetable, ends)
    return sorted(found, key=lambda one: -one.version)[:limit]


def list_publications(
    repo: Repository, timetable: str, *, after: int = 0, limit: int = 100
) -> list[Publication]:
    with repo.database.read() as session:
        return publications_in(session, timetable, after=after, limit=limit)


def newest_first(repo: Repository, timetable: str, limit: int) -> list[Publication]:
    with repo.database.read() as session:
        return earlier_in(
            session, timetable, before=publishing_in(session, timetable).version + 1, limit=limit
        )


def in_force_at(repo: Repository, timetable: str, version: int) -> Publication | None:
    """The latest publication made by then. So the one before `p` is that in force at `p.version - 1`."""
    with repo.database.read() as session:
        return next(iter(earlier_in(session, timetable, before=version + 1, limit=1)), None)


def first_showing(repo: Repository, state: PublishedState, versions: Iterable[int]) -> list[Publication]:
    """Up to `state`: the publications that first showed these versions, or gave or withheld rooms.

    While publishing was automatic, each of the versions stands as a publication of its own.
    """
    with repo.database.read() as session:
        spans, manual = timeline_in(session, state.id, state.publication.version)
        wanted = sorted(version for version in versions if version <= state.version)
        direct = {version for version in wanted if any(version in span for span in spans)}
        automatic = automatic_at(session, state.id, sorted(direct.union(span[0] for span in spans)))
    found, shown, rooms = [], 0, True
    for one in sorted(automatic + manual, key=lambda one: one.version):
        if one.rooms != rooms or bisect_right(wanted, one.published_version) > bisect_right(wanted, shown):
            found.append(one)
        shown, rooms = one.published_version, one.rooms
    return found


def get(repo: Repository, timetable: str, version: int) -> Publication:
    found = in_force_at(repo, timetable, version)
    if found is None or found.version != version:
        raise NotFound(f"nothing was published at version {version}")
    return found


def last_without(session: Session, state: PublishedState, version: int) -> Publication | None:
    """What people saw until the event numbered `version` was published."""
    # A second approver can publish a version after later events have been recorded.
    manual = timeline_in(session, state.id, state.publication.version).manual
    lacking = [one for one in manual if one.published_version < version]
    lacking += earlier_in(session, state.id, before=version, limit=1)
    return max(lacking, key=lambda one: one.version, default=None)


def cancelled_in(repo: Repository, state: PublishedState) -> dict[str, Exam]:
    """The exams that were published and are now cancelled, as people last saw them."""
    known, found = repo.cache.of(state.id).cancelled, {}
    with repo.database.read() as session:
        records = log.search(session, state.id, types=[ExamCancelled.type], before=state.version + 1)
        batches = {record.batch for record in records if record.hash not in known}
        previous = {batch: last_without(session, state, batch) for batch in batches}
    for record in records:
        name = json.loads(record.data)["exam"]
        if record.hash not in known:
            shown = previous[record.batch]
            known[record.hash] = state_of(repo, state.id, shown).problem.exams.get(name) if shown else None
        if (exam := known[record.hash]) and name not in state.problem.exams:
            found[name] = exam
    return found


def differences(
    before: PublishedState | None, after: PublishedState, repo: Repository | None = None
) -> list[Notice]:
    """One notice for each person and exam that differs, in order of person. From None, all are `added`.

    Without `repo`, an exam that is reinstated reads as a new one.
    """
    if before is None:
        nothing: Pair = replace(after.problem, exams={}), {}
        return formats.notices(nothing, after.pair, after.told_at, as_placed=after.as_placed)
    gains = after.problem.exams.keys() - before.problem.exams.keys()
    return formats.notices(
        before.pair,
        after.pair,
        after.told_at,
        as_placed=after.as_placed,
        told_at=before.told_at,
        cancelled=cancelled_in(repo, before) if repo and gains else None,
    )


def worth_telling(found: Iterable[Notice], after: PublishedState) -> list[Notice]:
    """Another room, seat or length for an exam that is over mends the record, and is no news."""
    return [
        one
        for one in found
        if one.change not in ("room", "length", "supervision", "seat")
        or after.as_placed
        or not (one.after and is_over(after.problem, one.after, after.told_at))
    ]


def changes_between(
    before: PublishedState | None, after: PublishedState, repo: Repository | None = None
) -> list[Notice]:
    """The `differences` that people are told of."""
    return worth_telling(differences(before, after, repo), after)


def changes_of(repo: Repository, timetable: str, publication: Publication) -> list[Notice]:
    """What it changed for each person, against the publication before it."""
    previous = in_force_at(repo, timetable, publication.version - 1)
    before = state_of(repo, timetable, previous) if previous else None
    return changes_between(before, state_of(repo, timetable, publication), repo)


def automatic_at(session: Session, timetable: str, versions: list[int]) -> list[Publication]:
    query = _HEADS.where(_EVENTS.c.timetable_id == timetable, _EVENTS.c.version.in_(versions))
    return [
        Publication(**row._asdict(), published_version=row.version, rooms=True, automatic=True)
        for row in session.connection().execute(query.order_by(_EVENTS.c.version))
    ]


def _manual(record: log.Record) -> Publication:
    return Publication(**(json.loads(record.data) | record._asdict()), automatic=False)


def _batch_starts(
    session: Session, timetable: str, among: ColumnElement[bool], order: ColumnElement[int], limit: int
) -> list[int]:
    first = (_EVENTS.c.timetable_id == timetable, among, _EVENTS.c.version == _EVENTS.c.batch)
    query = select(_EVENTS.c.version).where(*first).order_by(order).limit(limit)
    return list(session.connection().scalars(query))
