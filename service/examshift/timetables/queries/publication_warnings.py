"""What an officer should weigh before publishing, and what is pressing until they do."""

import json
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cache
from itertools import chain
from typing import Literal

from pydantic import BaseModel

from examshift.store import log
from examshift.timetables.domain import event_index
from examshift.timetables.domain.duty_notices import duty_notices
from examshift.timetables.domain.exam_changes import ExamChange, exam_changes, unplaced_exams
from examshift.timetables.domain.roster_effects import shortfalls_to_come
from examshift.timetables.domain.spare_sittings import prompt_to_end, spare_sittings
from examshift.timetables.domain.state import State
from examshift.timetables.queries import publications
from examshift.timetables.queries.publications import PublishedState
from examshift.timetables.repository import Repository
from examshift_engine import Violation
from examshift_engine.exam_day.seats import seat_numbers_of, shortfalls
from examshift_engine.formats import Notice
from examshift_engine.formats.appointments import closed_rooms, postponed_papers
from examshift_engine.messages import Sentence, message
from examshift_engine.model.changes import ExamAbandoned
from examshift_engine.model.clock import periods_started
from examshift_engine.model.papers import exam_of

SOON_HOURS = 48  # or the standing notice time, if that is longer
# An exam, someone's published and unpublished starts of it, and whether that is a "move", another
# change that was "due" to be told as it was recorded before the start, or a mere "record".
_Shift = tuple[str, datetime | None, datetime | None, str]


class Caution(BaseModel):
    """Something to weigh. None of them stops a publication."""

    kind: Literal[
        "not_held",
        "passed",
        "soon",
        "in_the_past",
        "no_rooms",
        "rooms_withdrawn",
        "violations",
        "unplaced",
        "too_late",
        "room_closed",
        "reversed",
        "replaced",
        "spare_sittings",
        "too_few_desks",
        "too_few_invigilators",
        "duties_soon",
    ]
    message: Sentence
    exams: list[str] = []


def horizon_of(state: State) -> tuple[datetime, datetime] | None:
    """Now, and the end of what counts as soon. None outside the season."""
    hours = max(SOON_HOURS, state.problem.policy.notice_hours)
    return (now, now + timedelta(hours=hours)) if (now := state.clock(hours)) else None


def overtaken(
    shown: PublishedState | None, draft: PublishedState, newest: PublishedState, asked: list[Notice]
) -> Iterator[Caution]:
    """What an earlier version would tell people, and the newest no longer says."""
    if draft.version == newest.version:
        return

    def altered(
        before: PublishedState | None, after: PublishedState, told: list[Notice] | None = None
    ) -> set[tuple[str, str]]:
        told = publications.differences(before, after) if told is None else told
        whole = {(one.exam, "") for one in exam_changes(before, after, []) if one.changes != ["title"]}
        return whole | {(one.exam, one.person) for one in told}

    stale = altered(shown, draft, asked) & altered(draft, newest)
    replaced = {exam for exam, _ in stale & altered(shown, newest)} if stale else set()
    if undone := sorted({exam for exam, _ in stale} - replaced):
        says = (
            "The draft has since reversed this version's change to {exams:exam}. "
            "Publishing it would tell people something that no longer holds."
        )
        yield Caution(kind="reversed", message=message("reversed", says, exams=undone), exams=undone)
    if again := sorted(replaced):
        says = "The draft has since changed {exams:exam} again, so what people would be told is out of date."
        yield Caution(kind="replaced", message=message("replaced", says, exams=again), exams=again)


def shifts_between(repo: Repository, shown: State, draft: State, told: list[Notice]) -> set[_Shift]:
    @cache
    def first_recorded(exam: str) -> datetime | None:
        about = [event_index.exam_subject(exam)]
        with repo.database.read() as session:
            records = log.search(session, draft.id, subjects=about, after=shown.version, limit=1)
        return records[0].at if records and records[0].version <= draft.version else None

    altered = [one for one in exam_changes(shown, draft, []) if one.changes != ["title"]]
    found, now = set[_Shift](), draft.now
    for one in chain[Notice | ExamChange](told, altered):
        old, new = (
            draft.problem.instant(at.start) if at and at.start else None for at in (one.before, one.after)
        )
        # A late enrolment in an exam that is over is a record, and no move.
        kind = "move" if old != new and (old is not None or isinstance(one, ExamChange)) else "record"
        if kind == "record" and now and new and new <= now and (first_recorded(one.exam) or now) < new:
            kind = "due"
        found.add((one.exam, old, new, kind))
    return found


def kept_shifts(repo: Repository, shown: PublishedState, draft: PublishedState) -> set[_Shift]:
    """Every page of the console asks, and a large draft has thousands of notices."""
    cached = repo.cache.of(draft.id)
    key = shown.publication.hash, draft.hash, periods_started(draft.problem, draft.now)
    if (kept := cached.unpublished) is None or kept[0] != key:
        kept = cached.unpublished = (
            key,
            shifts_between(repo, shown, draft, publications.differences(shown, draft)),
        )
    return kept[1]


def exams_not_held(repo: Repository, shown: State, draft: State) -> set[str]:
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


def pressing(draft: State, shifts: set[_Shift], not_held: set[str]) -> Iterator[Caution]:
    if (horizon := horizon_of(draft)) is None:
        return
    now, limit = horizon
    called_off, passed, soon, in_the_past, too_late = (set[str]() for _ in range(5))
    for exam, old, new, kind in shifts:
        moves = kind == "move"
        if moves and old and old <= now and exam in not_held:
            called_off.add(exam)
        elif moves and old and new and old <= now:
            passed.add(exam)
        elif moves and new and new <= now:
            in_the_past.add(exam)
        elif kind == "due":
            too_late.add(exam)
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
    if missed := sorted(too_late - called_off - passed - in_the_past):
        says = (
            "A change of room, length or candidates was not published before {exams:exam} began. "
            "Find out who sat where, and correct the record."
        )
        yield Caution(kind="too_late", message=message("too_late", says, exams=missed), exams=missed)
    if near := sorted(soon - called_off - passed - in_the_past):
        says = "Unpublished changes concern {exams:exam}, due within {hours} hours."
        hours = f"{(limit - now) / timedelta(hours=1):g}"
        yield Caution(kind="soon", message=message("soon", says, exams=near, hours=hours), exams=near)


def untold_duties(shown: PublishedState, draft: PublishedState) -> Iterator[Caution]:
    if (horizon := horizon_of(draft)) is None:
        return
    (now, limit), notices = horizon, duty_notices(shown.problem, draft.problem, draft.told_at)
    if people := {one.invigilator for one in notices if draft.problem.instant(one.start) <= limit}:
        says = (
            "Unpublished changes concern the duties of {people:count invigilator}, due within {hours} hours."
        )
        hours = f"{(limit - now) / timedelta(hours=1):g}"
        yield Caution(
            kind="duties_soon", message=message("duties_soon", says, people=len(people), hours=hours)
        )


def _awaiting_a_room(state: PublishedState) -> dict[str, datetime]:
    """The papers whose people are told that a room is closed and another will follow, with their starts."""
    problem, timetable = state.pair
    if state.as_placed or not (closed := closed_rooms(problem, timetable, state.told_at)):
        return {}
    waiting = closed.keys() - postponed_papers(problem, timetable, state.told_at)
    return {name: problem.instants[problem.positions[timetable[name].period]] for name in waiting}


def still_without_a_room(shown: PublishedState) -> Iterator[Caution]:
    if (horizon := horizon_of(shown)) is None:
        return
    starts, (now, limit) = _awaiting_a_room(shown), horizon
    if begun := sorted({exam_of(name) for name, start in starts.items() if start <= now}):
        says = (
            "The time of {exams:exam} has come, and people were last told that another room would follow. "
            "Publish where it was held, or a repair."
        )
        yield Caution(kind="room_closed", message=message("no_room_came", says, exams=begun), exams=begun)
    if near := sorted({exam_of(name) for name, start in starts.items() if now < start <= limit}):
        says = "People are waiting to be told another room for {exams:exam}, due within {hours} hours."
        text = message("room_awaited", says, exams=near, hours=f"{(limit - now) / timedelta(hours=1):g}")
        yield Caution(kind="room_closed", message=text, exams=near)


def without_rooms(draft: PublishedState) -> Iterator[Caution]:
    if draft.publication.rooms or (horizon := horizon_of(draft)) is None:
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


def short_of_desks(draft: PublishedState) -> Iterator[Caution]:
    numbers = seat_numbers_of(draft.problem)
    if numbers and (found := shortfalls(*draft.pair, numbers, now=draft.now)):
        says = "{first}." + " Desks are short in {more:count more case}." * (len(found) > 1)
        said = message("short_of_desks", says, first=found[0].message, more=len(found) - 1)
        yield Caution(kind="too_few_desks", message=said)


def unfinished(
    shown: PublishedState | None, draft: PublishedState, violations: list[Violation]
) -> Iterator[Caution]:
    if shown and shown.publication.rooms and not draft.publication.rooms:
        says = "Rooms that people have seen would be taken away, and shown as to be confirmed."
        yield Caution(kind="rooms_withdrawn", message=message("rooms_withdrawn", says))
    if exams := sorted(set(map(exam_of, _awaiting_a_room(draft)))):
        says = "{exams:count exam} would be shown with a room closed, and another to be confirmed."
        yield Caution(kind="room_closed", message=message("room_closed", says, exams=len(exams)), exams=exams)
    if shown and (spare := spare_sittings(shown.pair, draft.pair, draft.now)):
        yield Caution(kind="spare_sittings", message=prompt_to_end(spare), exams=spare)
    if unplaced := unplaced_exams(draft):
        says = "{exams:count exam} would be shown with no time."
        text = message("unplaced", says, exams=len(unplaced))
        yield Caution(kind="unplaced", message=text, exams=unplaced)
    yield from (
        Caution(kind="too_few_invigilators", message=one.message) for one in shortfalls_to_come(draft.problem)
    )
    if violations:
        says = "{violations:count violation} would be published unmended."
        exams = sorted({exam for one in violations for exam in one.exams})
        text = message("violations_left", says, violations=len(violations))
        yield Caution(kind="violations", message=text, exams=exams)
