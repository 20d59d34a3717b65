"""Commands that set and swap duties by hand. The plain checker has the last word."""

from collections.abc import Callable
from dataclasses import replace

from examshift.errors import Conflict
from examshift.exam_day.rosters.queries import require_invigilator
from examshift.exam_day.rosters.recording import RosterRecorded, record
from examshift.timetables.caller import Caller
from examshift.timetables.domain import batches
from examshift.timetables.domain.invigilation import RosterChanged, TimedDuty, invigilation_of
from examshift.timetables.domain.rostering import Rostering, change_between
from examshift.timetables.domain.state import State
from examshift.timetables.repository import Repository
from examshift_engine import apply_changes
from examshift_engine.errors import refuse
from examshift_engine.exam_day.rosters.checking import SHORTAGES, check_roster
from examshift_engine.exam_day.rosters.posts import periods_begun
from examshift_engine.exam_day.rosters.records import Duty
from examshift_engine.messages import MOST_LISTED, joined, message
from examshift_engine.model.validation import unknown

_HAS_NONE = "{person} has no duty {period:during}"
_HAS_BEGUN = (
    "{period:Period} has begun, so its duties are history; record a correction if they were otherwise"
)
_IS_FULL = "{room:Room} {period:during} has all that it needs, so say whose place this is"


def set_duty(
    repo: Repository,
    caller: Caller,
    timetable: str,
    invigilator: str,
    period: str,
    room: str,
    *,
    instead_of: str | None = None,
    chief: bool = False,
    correction: bool = False,
    reason: str | None = None,
    dry_run: bool = False,
) -> RosterRecorded:
    """Put someone in a room, or make them its chief. A place that they leave is filled again.

    A `correction` records who really worked in a period that has begun.
    """

    def edit(draft: _Draft) -> None:
        draft.require_open(period, correction)
        require_invigilator(draft.problem, invigilator)
        if (period, room) not in draft.rostering.posts:
            raise Conflict(
                message(
                    "no_post", "there is no exam in {room:room} {period:during}", room=room, period=period
                )
            )
        leads = chief
        if instead_of and instead_of != invigilator:
            if (replaced := draft.take(instead_of, period)).room != room:
                says = "{person} is in {room:room} then"
                raise Conflict(message("duty_elsewhere", says, person=instead_of, room=replaced.room))
            leads |= replaced.chief and draft.may_be_chief(invigilator)
        if own := draft.held(invigilator, period):
            leads |= draft.take(invigilator, period).chief and own.room == room
        if not correction and len(draft.staff(period, room)) >= draft.rostering.posts[period, room].needed:
            raise Conflict(message("room_full", _IS_FULL, room=room, period=period))
        draft.give(Duty(invigilator, period, room, leads))

    asked = ("duty", invigilator, period, room, instead_of, chief, correction)
    return record(repo, caller, timetable, asked, _edited(edit), reason=reason, dry_run=dry_run)


def swap(
    repo: Repository,
    caller: Caller,
    timetable: str,
    invigilator: str,
    period: str,
    other: str,
    other_period: str,
    *,
    reason: str | None = None,
    dry_run: bool = False,
) -> RosterRecorded:
    """Two people exchange a duty each."""

    def edit(draft: _Draft) -> None:
        if invigilator == other:
            raise Conflict("a swap takes two people")
        for one in (period, other_period):
            draft.require_open(one, correction=False)
        first, second = draft.take(invigilator, period), draft.take(other, other_period)
        for person, duty in ((other, first), (invigilator, second)):
            draft.give(Duty(person, duty.period, duty.room, duty.chief and draft.may_be_chief(person)))

    asked = ("swap", invigilator, period, other, other_period)
    return record(repo, caller, timetable, asked, _edited(edit), reason=reason, dry_run=dry_run)


def strike_out(
    repo: Repository,
    caller: Caller,
    timetable: str,
    invigilator: str,
    period: str,
    *,
    reason: str | None = None,
    dry_run: bool = False,
) -> RosterRecorded:
    """Record that a duty which has begun was not worked."""

    def edit(draft: _Draft) -> None:
        draft.take(invigilator, period)
        if period not in draft.begun:
            raise Conflict("this duty is still to come; report them away for it, or give it to someone else")

    asked = ("strike out", invigilator, period)
    return record(repo, caller, timetable, asked, _edited(edit), reason=reason, dry_run=dry_run)


def _edited(edit: Callable[["_Draft"], None]) -> Callable[[State], list[RosterChanged]]:
    def events_for(state: State) -> list[RosterChanged]:
        edit(draft := _Draft(state))
        draft.require_lawful()
        change = draft.completed()
        return [change] if draft.rostering.is_altered_by(change) else []

    return events_for


class _Draft:
    """A roster while it is edited."""

    def __init__(self, state: State) -> None:
        self.problem, self._kept = state.problem, invigilation_of(state.problem)
        if not self._kept.made_at:
            raise Conflict("there is no roster yet; make it first")
        self.rostering = Rostering(state.pair, batches.next_time(state))
        self.begun = periods_begun(self.problem, self.rostering.now)
        self._duties, self._given = list(self._kept.duties), list[TimedDuty]()

    def require_open(self, period: str, correction: bool) -> None:
        refuse(unknown("period", [period], self.problem.periods, "period"))
        if period in self.begun and not correction:
            raise Conflict(message("duty_begun", _HAS_BEGUN, period=period))
        if correction and period not in self.begun:
            raise Conflict("only a period that has begun can be corrected")

    def may_be_chief(self, person: str) -> bool:
        return person in self._kept.invigilators and self._kept.invigilators[person].chief

    def held(self, person: str, period: str) -> TimedDuty | None:
        return next((one for one in self._duties if (one.invigilator, one.period) == (person, period)), None)

    def staff(self, period: str, room: str) -> list[TimedDuty]:
        return [one for one in self._duties if (one.period, one.room) == (period, room)]

    def take(self, person: str, period: str) -> TimedDuty:
        if (duty := self.held(person, period)) is None:
            raise Conflict(message("no_duty", _HAS_NONE, person=person, period=period))
        self._duties.remove(duty)
        return duty

    def give(self, duty: Duty) -> None:
        for one in self.staff(duty.period, duty.room) if duty.chief else ():
            self._duties[self._duties.index(one)] = replace(one, chief=False)
        self._given.append(timed := self.rostering.timed(duty))
        self._duties.append(timed)

    def require_lawful(self) -> None:
        """A place that is left empty can be filled again, but a room must not lose its only chief."""
        people, rules, now = self._kept.available(self.problem), self._kept.rules, self.rostering.now
        old, new = (
            check_roster(*self.rostering.pair, people, duties, rules, now=now)
            for duties in (self._kept.duties, sorted(self._duties, key=lambda one: one.start))
        )
        edited = {(duty.period, duty.room) for duty in self._given}
        faults = [
            one.message
            for one in new
            if one not in old
            and (one.kind not in SHORTAGES or (one.kind == "no_chief" and (one.period, one.room) in edited))
        ]
        if faults:
            raise Conflict(
                message("breaks_roster", "this would break a rule: {why}", why=joined(faults[:MOST_LISTED]))
            )

    def completed(self) -> RosterChanged:
        """With whatever else must change, such as a place to fill or a chief to name."""
        pair, kept = self.rostering.pair, self._kept
        edited = apply_changes(*pair, [change_between(kept.duties, self._duties, cause="by_hand")])
        rest = Rostering(edited, self.rostering.at, fixed=tuple(self._given)).least_change()
        duties = invigilation_of(apply_changes(*edited, [rest])[0]).duties
        return change_between(kept.duties, duties, cause="by_hand", shortfalls=rest.shortfalls)
