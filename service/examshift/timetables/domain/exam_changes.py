"""What differs between two versions as people see them, exam by exam."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime
from typing import Literal

from pydantic import BaseModel

from examshift.timetables.domain.state import State
from examshift_engine.formats import Notice
from examshift_engine.formats.appointments import Appointment, closed_rooms, postponed_papers

Change = Literal["added", "reinstated", "cancelled", "postponed", "time", "room", "length", "title", "people"]


class Listed(BaseModel):
    """An exam as a timetable lists it. `start` is null while it is unplaced or postponed."""

    title: str
    start: datetime | None
    minutes: int
    rooms: list[str]
    closed_rooms: list[str] = []
    room_to_follow: bool = False


class Group(BaseModel):
    """People with the same old and new place. `before` is null if they join, and `after` if they leave."""

    people: int
    before: Listed | None
    after: Listed | None

    @property
    def in_brief(self) -> str:
        if self.before and self.after:
            return f"{self.people:,} {'person' if self.people == 1 else 'people'}"
        verb = "join" if self.after else "leave"
        return f"{self.people:,} {verb}{'s' * (self.people == 1)}"


class ExamChange(BaseModel):
    """`people` counts those who are told. As a change, it means that only some people's part differs.

    `before` and `after` are the main sitting's. `groups` are those told who do not simply go with it.
    """

    exam: str
    changes: list[Change]
    before: Listed | None
    after: Listed | None
    people: int
    groups: list[Group] = []


def exam_changes(
    before: State | None, after: State, told: Iterable[Notice], cancelled: Collection[str] = ()
) -> list[ExamChange]:
    """Soonest first. An exam whose candidates are not known has no notices, and is listed all the same.

    `cancelled` are the exams that were known to be so before.
    """
    old, new, notices = _listing(before) if before else {}, _listing(after), defaultdict(list)
    for notice in told:
        notices[notice.exam].append(notice)
    found = []
    for exam in {**old, **new}:
        was, becomes, people = old.get(exam), new.get(exam), len(notices[exam])
        if changes := ["reinstated"] if exam in cancelled else _changes(was, becomes, people):
            found.append(ExamChange(exam=exam, changes=changes, before=was, after=becomes, people=people))
            found[-1].groups = _groups(found[-1], notices[exam]) if before else []
    return sorted(found, key=_soonest)


def _groups(change: ExamChange, told: list[Notice]) -> list[Group]:
    def listed(at: Appointment | None, title: str, postponed: bool = False) -> Listed | None:
        if at is None:
            return Listed(title=title, start=None, minutes=0, rooms=[]) if postponed else None
        return Listed(
            title=title,
            start=at.start,
            minutes=at.minutes,
            rooms=[room for room in at.rooms if room not in at.closed_rooms],
            closed_rooms=list(at.closed_rooms),
            room_to_follow=at.room_to_follow or bool(at.closed_rooms),
        )

    def within(own: Listed | None, main: Listed | None) -> bool:
        if own is None or main is None or main.start is None:
            return not (own and own.start) and not (main and main.start)
        return own.start == main.start and set(own.rooms) <= set(main.rooms)

    all_stay, groups = set(change.changes) <= {"people", "title"}, []
    was_off = change.before is not None and change.before.start is None  # notices still name its old place
    for (old, new, title, off), people in Counter(
        (_place(one.before), _place(one.after), one.title, one.change == "unplaced")
        for one in told
        if one.change != "seat"
    ).most_common():
        was, becomes = listed(old, title), listed(new, title, off)
        follows = (within(was, change.before) or was_off) and within(becomes, change.after)
        if all_stay or not follows:
            groups.append(Group(people=people, before=was, after=becomes))
    return groups


def _place(at: Appointment | None) -> Appointment | None:
    return at and at.without_seat


def unplaced_exams(state: State) -> list[str]:
    return sorted(exam for exam, listed in _listing(state).items() if listed.start is None)


def _listing(state: State) -> dict[str, Listed]:
    problem, timetable = state.pair
    postponed = frozenset() if state.as_placed else postponed_papers(problem, timetable, state.told_at)
    closed, found = {} if state.as_placed else closed_rooms(problem, timetable, state.told_at), {}
    for exam in problem.exams.values():
        at = None if exam.id in postponed else timetable.get(exam.id)
        start = exam.window.opens if exam.window else problem.periods[at.period].start if at else None
        lost = closed.get(exam.id, frozenset()) if at else frozenset()
        found[exam.id] = Listed(
            title=exam.title,
            start=start,
            minutes=exam.minutes,
            rooms=sorted(at.room_ids - lost) if at else [],
            closed_rooms=sorted(lost),
            room_to_follow=bool(lost),
        )
    return found


def _changes(old: Listed | None, new: Listed | None, people: int) -> list[Change]:
    if old is None or new is None:
        return ["cancelled" if old else "added"]
    differs: dict[Change, bool] = {
        "time" if new.start else "postponed": old.start != new.start,
        "room": bool(old.start and new.start) and old.rooms != new.rooms,
        "length": old.minutes != new.minutes,
        "title": old.title != new.title,
    }
    return [change for change, so in differs.items() if so] or (["people"] if people else [])


def _soonest(change: ExamChange) -> tuple[datetime, str]:
    starts = (one.start for one in (change.before, change.after) if one and one.start)
    return min(starts, default=datetime.max), change.exam
