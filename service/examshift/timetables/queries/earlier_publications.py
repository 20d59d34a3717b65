"""Looking back: what one person or room was shown before the events that concerned them were published."""

from collections.abc import Collection, Iterator

from examshift.store import log
from examshift.timetables.domain import event_index
from examshift.timetables.queries import publications
from examshift.timetables.queries.calendars import CalendarKind
from examshift.timetables.queries.publications import PublishedState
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
    about = [event_index.person_subject(subject), event_index.seat_subject(subject)]
    for _ in range(most):
        with repo.database.read() as session:
            versions = [
                event.version
                for one in ([event_index.room_subject(subject)] if kind == "room" else about)
                for event in log.search(
                    session,
                    state.id,
                    subjects=[one],
                    types=types,
                    before=state.version + 1,
                    newest_first=True,
                    limit=1,
                )
            ]
            previous = publications.last_without(session, state, max(versions)) if versions else None
        if previous is None:
            return
        state = publications.state_of(repo, state.id, previous)
        yield state
