"""The audit: who did what, when and why; what differs between two versions; why an exam is where it is."""

import json
from collections.abc import Collection, Iterator
from datetime import datetime
from itertools import filterfalse
from typing import Annotated

from pydantic import BaseModel, ConfigDict
from sqlmodel import Session

from examshift.errors import NotFound
from examshift.store import log
from examshift.timetables.domain import event_index
from examshift.timetables.domain.events import (
    EVENT_TYPES,
    ProposalAccepted,
    decode,
)
from examshift.timetables.domain.state import State, moved_papers, same_place
from examshift.timetables.queries.event_schemas import BULK_FIELDS, ByType
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of
from examshift_engine import Placement, Problem, Violation, formats
from examshift_engine.formats import Notice
from examshift_engine.messages import Message, Sentence, message
from examshift_engine.model.changes import AcceptanceEnded, StudentEnrolled
from examshift_engine.model.violation import COUNTS_PEOPLE
from examshift_engine.scoring.neighbours import papers_in

MOVING_TYPES = [name for name, event in EVENT_TYPES.items() if event.moves_exams]
MOST_CAUSES = 100  # they are stored with every move, so they are bounded


class LoggedEvent(BaseModel):
    """An event's own fields stand beside these. An import's contents are left out."""

    model_config = ConfigDict(extra="allow")

    version: int
    batch: int
    at: datetime
    actor: str
    reason: str | None
    type: str
    summary: Sentence
    schema_version: int
    hash: str


WholeEvent = Annotated[LoggedEvent, ByType(LoggedEvent)]


class EventPage(BaseModel):
    """`next` is null on the last page. Otherwise pass it as `after`, or as `before` when newest are first."""

    items: list[WholeEvent]
    next: int | None


class DiffMove(BaseModel):
    """A placement is null where the exam was unplaced, not yet added, or cancelled."""

    exam: str
    title: str
    before: Placement | None
    after: Placement | None
    students: int


class Diff(BaseModel):
    """`students` and `staff` are those of the exams that moved, and anyone else whose time or room changed.

    A time is a start or an end. The `reseated` have another room for an exam that did not move.
    """

    from_version: int
    to_version: int
    moves: list[DiffMove]
    students: list[str]
    staff: list[str]
    exams_added: list[str]
    exams_cancelled: list[str]
    reseated: list[str] = []


class Step(BaseModel):
    """One change of an exam's place. The fields after `after` are known for moves that a solver proposed."""

    event: LoggedEvent
    before: Placement | None
    after: Placement | None
    method: str | None = None
    serves: Sentence | None = None
    because_of: str | None = None
    caused_by: list[LoggedEvent] = []


class Explanation(BaseModel):
    """Where an exam is, and every step that brought it there, newest first."""

    exam: str
    version: int
    placement: Placement | None
    steps: list[Step]


def logged(record: log.Record, *, brief: bool = False) -> LoggedEvent:
    """`brief` leaves out the event's own fields."""
    event = decode(record)
    own = {} if brief else json.loads(record.data)
    for name in BULK_FIELDS.get(event.type, ()):
        own.pop(name, None)
    columns = {name: value for name, value in record._asdict().items() if name in LoggedEvent.model_fields}
    return LoggedEvent(**(own | columns), summary=event.describe())


def events(
    repo: Repository,
    timetable: str,
    *,
    exam: str | None = None,
    student: str | None = None,
    room: str | None = None,
    actor: str | None = None,
    types: Collection[str] = (),
    versions: Collection[int] | None = None,
    after: int = 0,
    before: int | None = None,
    newest_first: bool = False,
    limit: int = 100,
) -> EventPage:
    """The events that meet every filter. A student's, or a room's, include the moves of their exams."""
    wanted = (
        (event_index.exam_subject, exam),
        (event_index.person_subject, student),
        (event_index.room_subject, room),
    )
    with repo.database.read() as session:
        tip_of(session, timetable)
        records = log.search(
            session,
            timetable,
            subjects=[subject(name) for subject, name in wanted if name is not None],
            actor=actor,
            types=types,
            versions=versions,
            after=after,
            before=before,
            newest_first=newest_first,
            limit=limit + 1,
        )
    items = [_naming_violation(repo, timetable, logged(record)) for record in records[:limit]]
    return EventPage(items=items, next=items[-1].version if len(records) > limit else None)


def _naming_violation(repo: Repository, timetable: str, event: LoggedEvent) -> LoggedEvent:
    """The end of an acceptance is stored with an id alone, so its words come from the state before it."""
    if event.type == AcceptanceEnded.type and event.batch > 1:
        accepted = repo.state(timetable, version=event.batch - 1).problem.acceptances
        if ended := accepted.get((event.model_extra or {})["violation"]):
            event.summary = message(
                event.type, "Violation no longer accepted: {violation}", violation=ended.message
            )
    return event


def notices(before: State, after: State) -> list[Notice]:
    """Versions that were stored in the first format read as they did."""
    return formats.notices(before.pair, after.pair, after.now, as_placed=after.first_format)


def diff(before: State, after: State) -> Diff:
    moves, students, staff = [], set[str](), set[str]()
    for name in moved_papers(before.timetable, after.timetable):
        problem = after.problem if name in after.problem.papers else before.problem
        paper = problem.papers[name]
        students |= paper.students
        staff |= paper.staff
        moves.append(
            DiffMove(
                exam=name,
                title=problem.exams[paper.exam].title,
                before=before.timetable.get(name),
                after=after.timetable.get(name),
                students=paper.size,
            )
        )
    reseated = set[str]()
    for notice in notices(before, after):
        if notice.change in ("time", "length", "room", "unplaced") or _is_placed_at_last(
            notice, before.problem
        ):
            (students if notice.role == "student" else staff).add(notice.person)
        if _has_another_room(notice) and _is_reseated(notice.person, notice.exam, before, after):
            reseated.add(notice.person)
    return Diff(
        from_version=before.version,
        to_version=after.version,
        moves=sorted(moves, key=lambda move: move.exam),
        students=sorted(students),
        staff=sorted(staff),
        exams_added=list(filterfalse(before.problem.exams.__contains__, after.problem.exams)),
        exams_cancelled=list(filterfalse(after.problem.exams.__contains__, before.problem.exams)),
        reseated=sorted(reseated),
    )


def _has_another_room(notice: Notice) -> bool:
    """As against one that has closed or reopened."""
    old, new = notice.before, notice.after
    return notice.change == "room" and bool(old and new and old.rooms != new.as_placed.rooms)


def _is_placed_at_last(notice: Notice, before: Problem) -> bool:
    """As against someone who has only just joined the exam."""
    exam = before.exams.get(notice.exam)
    if notice.change != "added" or exam is None:
        return False
    return notice.person in (exam.students if notice.role == "student" else exam.staff)


def _is_reseated(student: str, exam: str, before: State, after: State) -> bool:
    return any(
        student in paper.students
        and paper.id in before.timetable
        and student in before.problem.papers[paper.id].students
        and same_place(before.timetable[paper.id], after.timetable.get(paper.id))
        for paper in papers_in(after.problem, exam)
    )


def explain(repo: Repository, state: State, exam: str) -> Explanation:
    if exam not in state.problem.papers and exam not in state.problem.exams:
        raise NotFound(f"there is no exam {exam} at version {state.version}")
    steps = list(_steps(repo, state, exam))
    return Explanation(
        exam=exam, version=state.version, placement=state.timetable.get(exam), steps=steps[::-1]
    )


def _steps(repo: Repository, state: State, exam: str) -> Iterator[Step]:
    with repo.database.read() as session:
        records = log.search(session, state.id, versions=[1]) + log.search(
            session,
            state.id,
            subjects=[event_index.exam_subject(exam)],
            types=MOVING_TYPES,
            before=state.version + 1,
        )
    for record in records:
        event = decode(record)
        if isinstance(event, ProposalAccepted):
            for move in (move for move in event.moves if move.exam == exam):
                serves = Message.of(move.serves or "", move.phrase) if move.phrase else move.serves
                caused_by = events(repo, state.id, versions=move.caused_by).items
                yield Step(
                    event=logged(record, brief=True),
                    **vars(move) | {"serves": serves, "caused_by": caused_by},
                )
            continue
        before = None
        if record.version > 1:
            before = repo.state(state.id, version=record.version - 1).timetable.get(exam)
        after = repo.state(state.id, version=record.version).timetable.get(exam)
        if not same_place(before, after):
            yield Step(event=logged(record, brief=True), before=before, after=after)


def causes_of(session: Session, timetable: str, violation: Violation, version: int) -> tuple[int, ...]:
    """The versions of the events that made a violation which stands at `version`; the import, if none did."""
    # Format 1 filed a violation of a room's sharing under its exams too.
    for key in (violation.key, violation.key._replace(exams=tuple(sorted(violation.exams)))):
        about = [event_index.violation_subject(key)]
        if blamed := log.search(
            session, timetable, subjects=about, before=version + 1, newest_first=True, limit=MOST_CAUSES
        ):
            break
    # The same violation may have come and gone before, so go back only until all of it is accounted for.
    unexplained = violation.amount if violation.kind in COUNTS_PEOPLE else 1
    found: list[log.Record] = []
    for record in blamed:
        if found and unexplained <= 0 and record.batch != found[-1].batch:
            break
        event = decode(record)
        if not isinstance(event, StudentEnrolled):
            unexplained = 0
        elif event.student in violation.students:
            unexplained -= 1
        else:
            continue
        found.append(record)
    return tuple(record.version for record in reversed(found)) or (1,)
