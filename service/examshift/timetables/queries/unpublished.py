"""What is not yet published: how much, what publishing it would change and for whom, and what is pressing."""

import json
from collections import Counter
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from itertools import chain
from typing import Literal

from pydantic import BaseModel
from sqlmodel import Session, col, func, select

from examshift.errors import Conflict
from examshift.store import log
from examshift.store.tables import EventRow
from examshift.timetables.domain.batches import next_moment
from examshift.timetables.domain.events import AutoRepairSet
from examshift.timetables.domain.exam_changes import ExamChange, exam_changes, unplaced_exams
from examshift.timetables.domain.publishing import PUBLISHING_TYPES
from examshift.timetables.domain.state import State
from examshift.timetables.queries import publication_requests, publications
from examshift.timetables.queries.publication_requests import PublicationRequest
from examshift.timetables.queries.publications import Publication, PublishedState, Publishing
from examshift.timetables.repository import Repository
from examshift_engine import Violation
from examshift_engine.formats import Notice
from examshift_engine.formats.change_notices import Kind
from examshift_engine.messages import Sentence, message
from examshift_engine.model.changes import ExamAbandoned, PolicyChanged
from examshift_engine.model.clock import periods_started
from examshift_engine.model.papers import exam_of

SOON_HOURS = 48  # or the standing notice time, if that is longer
_SETTINGS = (*PUBLISHING_TYPES, AutoRepairSet.type, PolicyChanged.type)
# An exam, someone's published and unpublished starts of it, and whether that is a move.
_Shift = tuple[str, datetime | None, datetime | None, bool]


class Caution(BaseModel):
    """Something to weigh. None of them stops a publication."""

    kind: Literal[
        "not_held", "passed", "soon", "in_the_past", "no_rooms", "rooms_withdrawn", "violations", "unplaced"
    ]
    message: Sentence
    exams: list[str] = []


class PublishingStatus(Publishing):
    """`unpublished` counts the events since the published version, settings apart.

    `urgent` tells of exams that are near or past, and about which people have not been told everything.
    """

    unpublished: int
    urgent: list[Caution]
    waiting: PublicationRequest | None


class Preview(BaseModel):
    """What publishing `version` would change, against `published_version`, which is null the first time.

    `students` and `staff` count the people who would be told, and `notices` their notices by kind.
    """

    version: int
    published_version: int | None
    rooms: bool
    exams: list[ExamChange]
    students: int
    staff: int
    notices: dict[Kind, int]
    violations: list[Violation]
    warnings: list[Caution]


def events_since(session: Session, timetable: str, version: int, ignoring: Collection[str]) -> int:
    later = EventRow.timetable_id == timetable, EventRow.version > version
    return session.exec(select(func.count()).where(*later, col(EventRow.type).not_in(ignoring))).one()


def status(repo: Repository, timetable: str) -> PublishingStatus:
    with repo.database.read() as session:
        standing = publications.publishing_in(session, timetable)
        if standing.mode == "automatic":
            return PublishingStatus(**dict(standing), unpublished=0, urgent=[], waiting=None)
        count = events_since(session, timetable, standing.published_version or 0, _SETTINGS)
        waiting = publication_requests.waiting_in(session, timetable)
    urgent: list[Caution] = []
    in_season = _horizon(repo.state(timetable)) is not None
    if (
        in_season
        and (count or not standing.rooms)
        and (shown := publications.published_state(repo, timetable))
    ):
        draft = would_publish(repo, timetable)
        if count:
            urgent += _pressing(draft, _kept_shifts(repo, shown, draft), _not_held(repo, shown, draft))
        urgent += _without_rooms(draft)
    return PublishingStatus(**dict(standing), unpublished=count, urgent=urgent, waiting=waiting)


def would_publish(
    repo: Repository, timetable: str, rooms: bool | None = None, version: int | None = None
) -> PublishedState:
    """What people would see. By default: the newest version, with rooms shown or withheld as they are."""
    standing, newest = publications.publishing_of(repo, timetable), repo.state(timetable)
    state = newest if version in (None, newest.version) else repo.state(timetable, version=version)
    if state.version < (standing.published_version or 0) and version is not None:
        raise Conflict(f"version {standing.published_version} is published, which is later than {version}")
    publication = Publication(
        version=newest.version + 1,
        published_version=state.version,
        rooms=standing.rooms if rooms is None else rooms,
        automatic=False,
        at=next_moment(newest).at,
        actor="",
        reason=None,
        hash="",
    )
    return publications.as_published(state, publication)


def preview(
    repo: Repository, timetable: str, rooms: bool | None = None, version: int | None = None
) -> tuple[Preview, list[Notice]]:
    """With the notices that it counts."""
    shown, draft = (
        publications.published_state(repo, timetable),
        would_publish(repo, timetable, rooms, version),
    )
    told = publications.changes_between(shown, draft)
    violations = repo.state(timetable, version=draft.version).outstanding(draft.now)
    people = Counter(role for role, _ in {(one.role, one.person) for one in told})
    pressing = _pressing(draft, _shifts(shown, draft, told), _not_held(repo, shown, draft)) if shown else ()
    return Preview(
        version=draft.version,
        published_version=shown.version if shown else None,
        rooms=draft.publication.rooms,
        exams=exam_changes(shown, draft, told),
        students=people["student"],
        staff=people["staff"],
        notices=Counter(one.change for one in told),
        violations=violations,
        warnings=[*pressing, *_without_rooms(draft), *_unfinished(shown, draft, violations)],
    ), told


def _horizon(state: State) -> tuple[datetime, datetime] | None:
    """Now, and the end of what counts as soon. None outside the season."""
    hours = max(SOON_HOURS, state.problem.policy.notice_hours)
    return (now, now + timedelta(hours=hours)) if (now := state.clock(hours)) else None


def _shifts(shown: State, draft: State, told: list[Notice]) -> set[_Shift]:
    altered = [one for one in exam_changes(shown, draft, []) if one.changes != ["title"]]
    found = set[_Shift]()
    for one in chain[Notice | ExamChange](told, altered):
        old, new = (
            draft.problem.instant(at.start) if at and at.start else None for at in (one.before, one.after)
        )
        # A late enrolment in an exam that is over is a record, and no move.
        found.add((one.exam, old, new, old != new and (old is not None or isinstance(one, ExamChange))))
    return found


def _kept_shifts(repo: Repository, shown: PublishedState, draft: PublishedState) -> set[_Shift]:
    """Every page of the console asks, and a large draft has thousands of notices."""
    cached = repo.cache.of(draft.id)
    key = shown.publication.hash, draft.hash, periods_started(draft.problem, draft.now)
    if (kept := cached.unpublished) is None or kept[0] != key:
        kept = cached.unpublished = key, _shifts(shown, draft, publications.changes_between(shown, draft))
    return kept[1]


def _not_held(repo: Repository, shown: State, draft: State) -> set[str]:
    """The exams that the draft has abandoned, or whose published period or room it has closed."""
    newest, types = repo.state(draft.id), [ExamAbandoned.type]
    problem = (newest if newest.version == draft.version else draft).problem  # with rooms, if it can be
    with repo.database.read() as session:
        records = log.search(session, draft.id, types=types, after=shown.version, before=draft.version + 1)
    closed = {period.id for period in problem.period_list if period.closed}
    shut = {(period, room.id) for room in problem.rooms.values() for period in room.closed_periods}
    called_off = (
        name
        for name, at in shown.timetable.items()
        if at.period in closed or any((at.period, seating.room) in shut for seating in at.rooms)
    )
    return set(map(exam_of, [*called_off, *(json.loads(record.data)["exam"] for record in records)]))


def _pressing(draft: State, shifts: set[_Shift], not_held: set[str]) -> Iterator[Caution]:
    if (horizon := _horizon(draft)) is None:
        return
    now, limit = horizon
    called_off, passed, soon, in_the_past = (set[str]() for _ in range(4))
    for exam, old, new, moves in shifts:
        if moves and old and old <= now and exam in not_held:
            called_off.add(exam)
        elif moves and old and new and old <= now:
            passed.add(exam)
        elif moves and new and new <= now:
            in_the_past.add(exam)
        elif any(now < start <= limit for start in (old, new) if start):
            soon.add(exam)
    if exams := sorted(called_off):
        says = "People have not been told that {exams:exam} must be held at another time."
        yield Caution(kind="not_held", message=message("not_held", says, exams=exams), exams=exams)
    if passed:
        says = (
            "The published time of {exams:exam} has passed, and the new one is not published. "
            "If it was held then, undo the move; if not, publish."
        )
        yield Caution(kind="passed", message=message("passed", says, exams=passed), exams=sorted(passed))
    if late := sorted(in_the_past - passed):
        says = "The new time of {exams:exam} has passed, and nobody was told of it."
        yield Caution(kind="in_the_past", message=message("never_told", says, exams=late), exams=late)
    if near := sorted(soon - called_off - passed - in_the_past):
        says = "Unpublished changes concern {exams:exam}, due within {hours} hours."
        hours = f"{(limit - now) / timedelta(hours=1):g}"
        yield Caution(kind="soon", message=message("soon", says, exams=near, hours=hours), exams=near)


def _without_rooms(draft: PublishedState) -> Iterator[Caution]:
    if draft.publication.rooms or (horizon := _horizon(draft)) is None:
        return
    problem, (now, limit) = draft.problem, horizon
    near = {
        paper.exam
        for name, at in draft.timetable.items()
        if (paper := problem.papers[name]).max_rooms
        and now < problem.instants[problem.positions[at.period]] <= limit
    }
    if near:
        says = "Rooms are withheld, with {exams:count exam} due within {hours} hours."
        hours = f"{(limit - now) / timedelta(hours=1):g}"
        text = message("no_rooms", says, exams=len(near), hours=hours)
        yield Caution(kind="no_rooms", message=text, exams=sorted(near))


def _unfinished(
    shown: PublishedState | None, draft: PublishedState, violations: list[Violation]
) -> Iterator[Caution]:
    if shown and shown.publication.rooms and not draft.publication.rooms:
        says = "Rooms that people have seen would be taken away, and shown as to be confirmed."
        yield Caution(kind="rooms_withdrawn", message=message("rooms_withdrawn", says))
    if unplaced := unplaced_exams(draft):
        says = "{exams:count exam} would be shown with no time."
        text = message("unplaced", says, exams=len(unplaced))
        yield Caution(kind="unplaced", message=text, exams=unplaced)
    if violations:
        says = "{violations:count violation} would be published unmended."
        exams = sorted({exam for one in violations for exam in one.exams})
        text = message("violations_left", says, violations=len(violations))
        yield Caution(kind="violations", message=text, exams=exams)
