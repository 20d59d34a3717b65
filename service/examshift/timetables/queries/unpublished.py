"""What is not yet published: how much, what publishing it would change and for whom, and what is pressing."""

from collections import Counter
from collections.abc import Collection

from pydantic import BaseModel
from sqlmodel import Session, col, func, select

from examshift.errors import Conflict
from examshift.store import log
from examshift.store.tables import EventRow
from examshift.timetables.domain.batches import next_time
from examshift.timetables.domain.duty_notices import DutyNotice, duty_notices
from examshift.timetables.domain.events import AutoRepairSet
from examshift.timetables.domain.exam_changes import ExamChange, exam_changes
from examshift.timetables.domain.publishing import PUBLISHING_TYPES
from examshift.timetables.domain.seat_events import SeatsGiven
from examshift.timetables.queries import publication_requests, publication_warnings as warn, publications
from examshift.timetables.queries.publication_requests import PublicationRequest
from examshift.timetables.queries.publication_warnings import Caution
from examshift.timetables.queries.publications import Publication, PublishedState, Publishing
from examshift.timetables.repository import Repository
from examshift.timetables.scenario_ids import parent_of
from examshift_engine import Violation
from examshift_engine.formats import Notice
from examshift_engine.formats.appointments import has_started
from examshift_engine.formats.change_notices import Kind
from examshift_engine.messages import message
from examshift_engine.model.changes import PolicyChanged
from examshift_engine.model.clock import wall_clock
from examshift_engine.model.papers import exam_of
from examshift_engine.model.violation import gravest_first

_SETTINGS = (*PUBLISHING_TYPES, AutoRepairSet.type, PolicyChanged.type, SeatsGiven.type)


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
    `duties` are the notices to invigilators.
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
    duties: list[DutyNotice] = []


def events_since(session: Session, timetable: str, version: int, ignoring: Collection[str]) -> int:
    later = EventRow.timetable_id == timetable, EventRow.version > version
    return session.exec(select(func.count()).where(*later, col(EventRow.type).not_in(ignoring))).one()


def changes_since(repo: Repository, timetable: str, version: int, until: int) -> int:
    """Publishing changes nothing in a timetable, so its events are not counted."""
    with repo.database.read() as session:
        own = log.search(session, timetable, types=PUBLISHING_TYPES, after=version, before=until + 1)
    return until - version - len(own)


def before_archiving(repo: Repository, timetable: str) -> list[str]:
    """What an officer should know first. Nothing can be published from the archive."""
    if parent_of(timetable):
        return []
    state, standing, found = repo.state(timetable), status(repo, timetable), list[str]()
    problem, now = state.problem, wall_clock()
    to_come = {
        exam_of(name) for name, at in state.timetable.items() if not has_started(problem, at.period, now)
    }
    to_come |= {
        one.id for one in problem.exams.values() if one.window and problem.instant(one.window.closes) > now
    }
    if to_come and standing.published_version is not None:
        says = (
            "It has {exams:count exam} still to come. In the archive its public timetable closes, "
            "and students who sign in no longer find it."
        )
        found.append(message("archived_early", says, exams=len(to_come)))
    if standing.unpublished and standing.published_version is not None:
        says = (
            "It has {changes:count unpublished change}, which people will not hear of while it is archived."
        )
        found.append(message("archived_unpublished", says, changes=standing.unpublished))
    return found


def status(repo: Repository, timetable: str) -> PublishingStatus:
    with repo.database.read() as session:
        standing = publications.publishing_in(session, timetable)
        count, waiting = 0, None
        if standing.mode == "manual":
            count = events_since(session, timetable, standing.published_version or 0, _SETTINGS)
            waiting = publication_requests.waiting_in(session, timetable)
    urgent: list[Caution] = []
    if warn.horizon_of(repo.state(timetable)) and (shown := publications.published_state(repo, timetable)):
        if count or not standing.rooms:
            draft = would_publish(repo, timetable)
            if count:
                urgent += warn.pressing(
                    draft, warn.kept_shifts(repo, shown, draft), warn.exams_not_held(repo, shown, draft)
                )
                urgent += warn.untold_duties(shown, draft)
            urgent += warn.without_rooms(draft)
        urgent += warn.still_without_a_room(shown)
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
        at=next_time(newest),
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
    differences = publications.differences(shown, draft, repo)
    told = publications.worth_telling(differences, draft)
    violations = gravest_first(repo.state(timetable, version=draft.version).outstanding(draft.now))
    people = Counter(role for role, _ in {(one.role, one.person) for one in told})
    back = publications.cancelled_in(repo, shown).keys() & draft.problem.exams.keys() if shown else ()
    exams = exam_changes(shown, draft, told, back)
    newest = draft if version is None else would_publish(repo, timetable, rooms)
    warnings = list(warn.overtaken(shown, draft, newest, differences))
    if shown:
        warnings += warn.pressing(
            draft,
            warn.shifts_between(repo, shown, draft, differences),
            warn.exams_not_held(repo, shown, draft),
        )
    return Preview(
        version=draft.version,
        published_version=shown.version if shown else None,
        rooms=draft.publication.rooms,
        exams=exams,
        students=people["student"],
        staff=people["staff"],
        notices=Counter(one.change for one in told),
        violations=violations,
        warnings=[
            *warnings,
            *warn.without_rooms(draft),
            *warn.short_of_desks(draft),
            *warn.unfinished(shown, draft, violations),
        ],
        duties=duty_notices(shown.problem if shown else None, draft.problem, draft.told_at),
    ), told
