"""Reading a roster: by period and room, by person, and as spreadsheets."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal

from pydantic import BaseModel

from examshift.mail import contacts
from examshift.timetables.caller import Caller
from examshift.timetables.domain.duty_notices import DutyNotice, duty_notices
from examshift.timetables.domain.invigilation import Absence, TimedDuty, invigilation_of
from examshift.timetables.domain.roster_effects import shortfalls_to_come
from examshift.timetables.domain.rostering import roster_time
from examshift.timetables.domain.state import State
from examshift.timetables.queries import publications, unpublished
from examshift.timetables.queries.respelt_ids import UnknownPerson
from examshift.timetables.repository import Repository
from examshift.timetables.scenario_ids import parent_of
from examshift_engine import Fault, InputError, Problem
from examshift_engine.exam_day.rosters import sheets
from examshift_engine.exam_day.rosters.posts import periods_begun, posts_of
from examshift_engine.exam_day.rosters.records import Invigilator, RosterRules, Shortfall
from examshift_engine.formats import Export
from examshift_engine.formats.writing import export_rows
from examshift_engine.model.clock import wall_clock

Sheet = Literal["roster", "hours", "invigilators"]


@dataclass(frozen=True)
class Days:
    """Local dates, both included. Either end may be left open."""

    first: date | None = None
    last: date | None = None

    def __post_init__(self) -> None:
        if self.first and self.last and self.last < self.first:
            raise InputError(
                Fault(f"the dates are backwards: {self.last} is before {self.first}", field="to")
            )

    def hold(self, duty: TimedDuty) -> bool:
        return (self.first or date.min) <= duty.start.date() <= (self.last or date.max)

    @property
    def label(self) -> str:
        """For the end of a file's name."""
        return "".join(f"-{word}-{day}" for word, day in (("from", self.first), ("to", self.last)) if day)


ALL_DAYS = Days()


class StaffedRoom(BaseModel):
    """A room in a period. `minutes` includes extra time, and the `chief` is among the `invigilators`."""

    period: str
    room: str
    start: datetime
    minutes: int
    exams: list[str]
    candidates: int
    needed: int
    invigilators: list[str]
    chief: str | None
    begun: bool


class RosterView(BaseModel):
    """`made` is false until the first roster. `shortfalls` are those of periods still to come."""

    version: int
    made: bool
    rules: RosterRules
    duties: list[TimedDuty]
    rooms: list[StaffedRoom]
    shortfalls: list[Shortfall]


class Workload(BaseModel):
    """Someone who is not `listed` has left, with duties done. `minutes` counts those done and to come.

    `minutes_worked` counts those that have ended. It is null if the roster was made after the season.
    """

    invigilator: Invigilator
    listed: bool
    absences: list[Absence]
    duties: int
    as_chief: int
    minutes: int
    minutes_worked: int | None


def require_invigilator(problem: Problem, person: str) -> None:
    if person not in (known := invigilation_of(problem).invigilators):
        raise UnknownPerson(f"there is no invigilator {person}", person, known)


def _judged_at(state: State) -> datetime:
    return state.at if state.superseded else wall_clock()


def begun_in(state: State) -> frozenset[str]:
    """The periods whose duties are history."""
    return periods_begun(state.problem, roster_time(state.problem, _judged_at(state)))


def has_ended(state: State, start: datetime, minutes: int) -> bool:
    now = roster_time(state.problem, _judged_at(state))
    return now is not None and state.problem.instant(start) + timedelta(minutes=minutes) <= now


def _duties_over(state: State) -> set[tuple[str, str, str]] | None:
    """None if the clock says nothing of this roster."""
    if roster_time(state.problem, _judged_at(state)) is None:
        return None
    duties = invigilation_of(state.problem).duties
    ended = {hours: has_ended(state, *hours) for hours in {(duty.start, duty.minutes) for duty in duties}}
    return {duty.key for duty in duties if ended[duty.start, duty.minutes]}


def shortfalls(state: State) -> list[Shortfall]:
    return shortfalls_to_come(state.problem, _judged_at(state))


def roster(state: State) -> RosterView:
    problem, kept, begun = state.problem, invigilation_of(state.problem), begun_in(state)
    staff: dict[tuple[str, str], list[TimedDuty]] = defaultdict(list)
    for duty in kept.duties:
        staff[duty.period, duty.room].append(duty)
    posts, rooms = posts_of(*state.pair, kept.rules), []
    for period, room in {**posts, **staff}:
        # Duties that were done outlast an exam that was abandoned, and has moved since.
        post, duties = posts.get((period, room)), staff.get((period, room), [])
        held = post or duties[0]
        rooms.append(
            StaffedRoom(
                period=period,
                room=room,
                start=problem.periods[period].start if post else duties[0].start,
                minutes=held.minutes,
                exams=sorted(held.exams),
                candidates=post.candidates if post else 0,
                needed=post.needed if post else 0,
                invigilators=[duty.invigilator for duty in duties],
                chief=next((duty.invigilator for duty in duties if duty.chief), None),
                begun=period in begun,
            )
        )
    return RosterView(
        version=state.version,
        made=bool(kept.made_at),
        rules=kept.rules,
        duties=list(kept.duties),
        rooms=sorted(rooms, key=lambda one: one.start),
        shortfalls=shortfalls(state),
    )


def workloads(state: State, days: Days = ALL_DAYS) -> list[Workload]:
    kept, held, over = invigilation_of(state.problem), defaultdict(list), _duties_over(state)
    for duty in filter(days.hold, kept.duties):
        held[duty.invigilator].append(duty)
    return [
        Workload(
            invigilator=kept.invigilators.get(person) or Invigilator(person),
            listed=person in kept.invigilators,
            absences=list(kept.absences.get(person, ())),
            duties=len(held[person]),
            as_chief=sum(duty.chief for duty in held[person]),
            minutes=sum(duty.minutes for duty in held[person]),
            minutes_worked=None
            if over is None
            else sum(one.minutes for one in held[person] if one.key in over),
        )
        for person in sorted(kept.people, key=lambda name: (len(name), name))
    ]


def free_for(state: State, period: str, room: str) -> list[str]:
    """Those who could take a duty there, least loaded first. Some may be in another room of that period."""
    kept = invigilation_of(state.problem)
    posts, held = posts_of(*state.pair, kept.rules), defaultdict(list)
    if (post := posts.get((period, room))) is None:
        return []
    for duty in kept.duties:
        held[duty.invigilator].append(posts.get((duty.period, duty.room)))

    def is_free(person: Invigilator) -> bool:
        others = [one for one in held[person.id] if not one or one.period != period]
        if person.most_duties is not None and len(others) >= person.most_duties:
            return False
        clash = any(one and (post.overlaps(one) or post.too_far_from(one, kept.rules)) for one in others)
        return post.suits(person) and not clash and post not in held[person.id]

    return sorted(
        (one.id for one in kept.available(state.problem) if is_free(one)), key=lambda name: len(held[name])
    )


def notices(repo: Repository, timetable: str, publication: int | None = None) -> list[DutyNotice]:
    """What the publication with this version told invigilators, or else what publishing now would."""
    if publication is None:
        before, after = (
            publications.published_state(repo, timetable),
            unpublished.would_publish(repo, timetable),
        )
    else:
        after = publications.state_of(repo, timetable, publications.get(repo, timetable, publication))
        previous = publications.in_force_at(repo, timetable, publication - 1)
        before = publications.state_of(repo, timetable, previous) if previous else None
    return duty_notices(before.problem if before else None, after.problem, after.told_at)


def names_for(repo: Repository, caller: Caller, state: State) -> Mapping[str, str]:
    """Contacts are for schedulers, so anyone else sees ids alone."""
    live, people = parent_of(state.id) or state.id, invigilation_of(state.problem).people
    if not (people and caller.has_role("scheduler") and caller.reaches(live)):
        return {}
    with repo.database.read() as session:
        return contacts.names_in(session, live, people)


def export(
    repo: Repository, caller: Caller, state: State, sheet: Sheet, format: str, days: Days = ALL_DAYS
) -> Export:
    kept, names = invigilation_of(state.problem), names_for(repo, caller, state)
    duties = list(filter(days.hold, kept.duties))
    worked = {duty.key: duty.minutes for duty in duties}
    if sheet == "roster":
        rows = sheets.roster_rows(*state.pair, duties, names, worked=worked)
    elif sheet == "hours":
        rows = sheets.hours_rows(
            *state.pair, kept.invigilators.values(), duties, names, worked, _duties_over(state)
        )
    else:
        rows = sheets.invigilator_rows(state.problem, kept.invigilators.values())
    return export_rows(sheet, rows, format)
