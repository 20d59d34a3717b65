"""The page of one student, member of staff or room. It reads nothing but what has been published."""

from datetime import datetime

from fastapi import Request, Response
from starlette.datastructures import URL

from examshift.api.addresses import public_url
from examshift.timetables.queries import catalogue, history, publications
from examshift.timetables.queries.calendars import CalendarKind
from examshift.timetables.queries.earlier_publications import shown_before
from examshift.timetables.queries.publications import PublishedState
from examshift.timetables.repository import Repository
from examshift.web.agenda import Entry, agenda, overlaps
from examshift.web.rendering import render
from examshift.web.words import Words
from examshift_engine.model.changes import ExamCancelled, PeriodClosed, RoomClosed

RECENT_MOVES = 4  # or closures; each one loads a past state
MOST_CANCELLATIONS = 20  # likewise; more than anyone has exams
_DISPLACING = (*history.MOVING_TYPES, RoomClosed.type, PeriodClosed.type)


def own_page(
    request: Request,
    repo: Repository,
    timetable: str,
    kind: CalendarKind,
    subject: str,
    *,
    feed: str | None = None,
    template: str = "own_page",
    **context: object,
) -> Response:
    """`feed` is the path of the calendar, for a page that was reached by a private link."""
    state = publications.published_state(repo, timetable)
    context |= {"kind": kind, "subject": subject, "name": catalogue.name_of(repo, timetable)}
    context |= {"feed": feed, "base": URL(public_url(request)), "state": state, "entries": []}
    if state is not None:
        entries, cancelled = agenda(state, kind, subject), cancelled_exams(repo, state, kind, subject)
        everything = entries + [entry for entry, _ in cancelled.values()]
        context |= {
            "words": Words(state.problem),
            "entries": sorted(everything, key=lambda entry: (entry.start or datetime.max, entry.paper.id)),
            "cancelled": {exam: title for exam, (_, title) in cancelled.items()},
            "overlaps": overlaps(entries) if kind == "student" else {},
            "accepted": _accepted_papers(state, subject),
            "earlier": earlier_places(repo, state, kind, subject, entries),
        }
    return render(template, 200, **context)


def has_been_shown(repo: Repository, timetable: str, student: str) -> bool:
    """Whether the student's page has anything on it."""
    if (state := publications.published_state(repo, timetable)) is None:
        return False
    enrolled = any(student in exam.students for exam in state.problem.exams.values())
    return enrolled or bool(cancelled_exams(repo, state, "student", student))


def cancelled_exams(
    repo: Repository, state: PublishedState, kind: CalendarKind, subject: str
) -> dict[str, tuple[Entry, str]]:
    """By exam, with its title: those that the subject was shown, and that have since been cancelled."""
    found: dict[str, tuple[Entry, str]] = {}
    for past in shown_before(repo, state, kind, subject, [ExamCancelled.type], MOST_CANCELLATIONS):
        for entry in agenda(past, kind, subject, as_placed=True):
            if (exam := entry.paper.exam) not in state.problem.exams:
                found.setdefault(exam, (entry, past.problem.exams[exam].title))
    return found


def earlier_places(
    repo: Repository, state: PublishedState, kind: CalendarKind, subject: str, entries: list[Entry]
) -> dict[str, Entry]:
    """By exam, where a person was told to be before their latest few moves, if elsewhere."""
    if kind == "room":
        return {}
    current = {entry.paper.exam: entry for entry in entries}
    earlier: dict[str, Entry] = {}
    for past in shown_before(repo, state, kind, subject, _DISPLACING, RECENT_MOVES):
        for was in agenda(past, kind, subject, as_placed=True):
            if was.start and (now := current.get(was.paper.exam)):
                comparable = state.publication.rooms and not (was.room_to_follow or now.closed_rooms)
                if was.start != now.start or (comparable and was.rooms != now.rooms):
                    earlier.setdefault(was.paper.exam, was)
    return earlier


def _accepted_papers(state: PublishedState, student: str) -> set[str]:
    """Those in a clash that the office has decided to leave, and so will not be moving."""
    clashes = (one for one in state.problem.acceptances.values() if student in one.people)
    return {paper for one in clashes if len(one.periods) > 1 for paper in one.periods}
