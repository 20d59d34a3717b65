"""Looking back: what one person or room was shown before the events that concerned them were published."""

from collections.abc import Collection, Iterator

from sqlmodel import Session

from examshift.store import log
from examshift.timetables.domain import event_index
from examshift.timetables.queries import publications
from examshift.timetables.queries.calendars import CalendarKind
from examshift.timetables.queries.publications import Publication, PublishedState
from examshift.timetables.repository import Repository


def shown_before(
    repo: Repository,
    state: PublishedState,
    kind: CalendarKind,
    subject: str,
    types: Collection[str],
    most: int,
) -> Iterator[PublishedState]:
    """Newest first, what people saw before each publication of such an event about the subject."""
    about = [event_index.room_subject(subject) if kind == "room" else event_index.person_subject(subject)]
    for _ in range(most):
        with repo.database.read() as session:
            events = log.search(
                session,
                state.id,
                subjects=about,
                types=types,
                before=state.version + 1,
                newest_first=True,
                limit=1,
            )
            previous = _last_without(session, state, events[0].version) if events else None
        if previous is None:
            return
        state = publications.state_of(repo, state.id, previous)
        yield state


def _last_without(session: Session, state: PublishedState, version: int) -> Publication | None:
    """What people saw until the event numbered `version` was published."""
    # A second approver can publish a version after later events have been recorded.
    manual = publications.timeline_in(session, state.id, state.publication.version).manual
    lacking = [one for one in manual if one.published_version < version]
    lacking += publications.earlier_in(session, state.id, before=version, limit=1)
    return max(lacking, key=lambda one: one.version, default=None)
