"""What differs between two versions as people see them, exam by exam."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from typing import Literal

from pydantic import BaseModel

from examshift.timetables.domain.state import State
from examshift_engine.formats import Notice
from examshift_engine.formats.appointments import postponed_papers

Change = Literal["added", "cancelled", "postponed", "time", "room", "length", "title", "people"]


class Listed(BaseModel):
    """An exam as a timetable lists it. `start` is null while it is unplaced or postponed."""

    title: str
    start: datetime | None
    minutes: int
    rooms: list[str]


class ExamChange(BaseModel):
    """`people` counts those who are told. As a change, it means that only some people's part differs."""

    exam: str
    changes: list[Change]
    before: Listed | None
    after: Listed | None
    people: int


def exam_changes(before: State | None, after: State, told: Iterable[Notice]) -> list[ExamChange]:
    """Soonest first. An exam whose candidates are not known has no notices, and is listed all the same."""
    old, new = _listing(before) if before else {}, _listing(after)
    people = Counter(notice.exam for notice in told)
    found = [
        ExamChange(exam=exam, changes=changes, before=old.get(exam), after=new.get(exam), people=people[exam])
        for exam in {**old, **new}
        if (changes := _changes(old.get(exam), new.get(exam), people[exam]))
    ]
    return sorted(found, key=_soonest)


def unplaced_exams(state: State) -> list[str]:
    return sorted(exam for exam, listed in _listing(state).items() if listed.start is None)


def _listing(state: State) -> dict[str, Listed]:
    problem, timetable = state.pair
    postponed, found = postponed_papers(problem, timetable, state.now), {}
    for exam in problem.exams.values():
        at = None if exam.id in postponed else timetable.get(exam.id)
        start = exam.window.opens if exam.window else problem.periods[at.period].start if at else None
        rooms = sorted(at.room_ids) if at else []
        found[exam.id] = Listed(title=exam.title, start=start, minutes=exam.minutes, rooms=rooms)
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
