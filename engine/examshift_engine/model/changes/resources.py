"""Events about rooms and periods."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, replace
from typing import Annotated, Any, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from examshift_engine.errors import Fault, InputError, refuse
from examshift_engine.messages import message
from examshift_engine.model.changes.base import Edit, Reasoned, named_by
from examshift_engine.model.constraints.shapes import ExamRule
from examshift_engine.model.draft import Draft
from examshift_engine.model.entities import Period, Room
from examshift_engine.model.fields import RECORD, Count, Id, Ids, Minutes, Text, Weight
from examshift_engine.model.inputs import Label
from examshift_engine.model.validation import size_faults, taken, unknown, window_faults
from examshift_engine.model.violation import Violation


@dataclass(frozen=True, config=RECORD)
class RoomAdded(Reasoned):
    """A new room."""

    sentence = "{room:Room} added, with {seats:count seat}"

    room: Room
    type: Literal["room_added"] = "room_added"

    def apply(self, draft: Draft) -> None:
        closed = unknown("period", self.room.closed_periods, draft.periods, "closed_periods")
        refuse(taken("room", self.room.id, draft.rooms), closed, size_faults(0, 0, len(draft.rooms) + 1))
        draft.rooms[self.room.id] = self.room

    def details(self) -> dict[str, object]:
        return {"room": self.room.id, "seats": self.room.seats}

    def concerns(self) -> Iterable[tuple[str, str]]:
        return [("room", self.room.id)]


def _refuse_if_used(noun: str, name: str, placed: list[str], draft: Draft) -> None:
    naming = [rule for rule in draft.constraints if (noun, name) in named_by(rule)]
    ruled = [rule.exam for rule in naming if isinstance(rule, ExamRule)]
    if naming and not (placed or ruled):
        held = message(
            "in_a_rule", f"{{id:{noun}}} is in the rule that {{rule}}", id=name, rule=naming[0].describe()
        )
        raise InputError(Fault(held, field=noun))
    if placed or ruled:
        says = f"{{id:{noun}}} is " + (
            "used by exam {exams:exam}" if placed else "in a rule on exam {exams:exam}"
        )
        raise InputError(Fault(message("in_use", says, id=name, exams=placed or ruled), field=noun))


@dataclass(frozen=True, config=RECORD)
class RoomRemoved(Reasoned):
    """A room that no exam or rule uses is dropped."""

    sentence = "{room:Room} removed"

    room: Id
    type: Literal["room_removed"] = "room_removed"

    def apply(self, draft: Draft) -> None:
        placed = [exam for exam, at in draft.timetable.items() if self.room in at.room_ids]
        _refuse_if_used("room", self.room, placed, draft)
        del draft.rooms[self.room]


@dataclass(frozen=True, config=RECORD)
class RoomChanged(Edit):
    """New values for a room, such as its seats. A field left out keeps its value."""

    sentence = "{room:Room} changed: {values}"
    label, spellings = "Change a room", "seats, change seats, capacity"
    causes = ("capacity", "features", "unshared_room", "adjoining_rooms")

    room: Id
    seats: Annotated[Count | None, Label("Seats from now on")] = None
    features: Annotated[Ids | None, Label("Features", "Such as computers, with commas between.")] = None
    site: Text | None = None
    penalty: Annotated[Weight | None, Label("Penalty", "For each exam held in it.")] = None
    shared: Annotated[bool | None, Label("Several exams may share it")] = None
    type: Literal["room_changed"] = "room_changed"
    _: KW_ONLY
    seats_assumed: Annotated[bool | None, Label("The seats are only a guess")] = None
    suite: Annotated[Text | None, Label("Suite", "Rooms of the same suite adjoin.")] = None

    def apply(self, draft: Draft) -> None:
        stated: dict[str, Any] = {} if self.seats is None else {"seats_assumed": False}
        draft.rooms[self.room] = replace(draft.rooms[self.room], **stated | self.new_values())


@dataclass(frozen=True, config=RECORD)
class _RoomOutage(Reasoned):
    room: Id
    periods: Annotated[Ids, Field(min_length=1)] | None = None

    def details(self) -> dict[str, object]:
        named = self.periods and message("when", "{periods:during}", periods=self.periods)
        return {"when": named or "in every period"}


@dataclass(frozen=True, config=RECORD)
class RoomClosed(_RoomOutage):
    """A room cannot be used in these periods, or from now on when `periods` is left out."""

    sentence = "{room:Room} closed {when}"
    alters_what_was_sat = True

    type: Literal["room_closed"] = "room_closed"

    def apply(self, draft: Draft) -> None:
        room = draft.rooms[self.room]
        # In season the periods are named, as that is what says which exams were not sat.
        past = frozenset(filter(draft.has_started, draft.periods))
        from_now_on = (room.closed_periods & past).union(draft.periods.keys() - past if past else ())
        periods = room.closed_periods | self.periods if self.periods else from_now_on
        draft.rooms[room.id] = replace(room, closed=room.closed or not self.periods, closed_periods=periods)

    def can_cause(self, violation: Violation) -> bool:
        named = self.periods is None or violation.period in self.periods
        return violation.kind == "overrun" or (violation.kind == "room_closed" and named)


@dataclass(frozen=True, config=RECORD)
class RoomReopened(_RoomOutage):
    """A room can be used again in these periods, or from now on when `periods` is left out."""

    sentence = "{room:Room} reopened {when}"
    alters_what_was_sat = True

    type: Literal["room_reopened"] = "room_reopened"

    def apply(self, draft: Draft) -> None:
        room = draft.rooms[self.room]
        to_come = frozenset(period for period in draft.periods if not draft.has_started(period))
        closed = room.closed_periods | to_come if room.closed else room.closed_periods
        draft.rooms[room.id] = replace(room, closed=False, closed_periods=closed - (self.periods or to_come))


@dataclass(frozen=True, config=RECORD)
class PeriodAdded(Reasoned):
    """A new period, which takes its place in time order."""

    sentence = "Period {period} added, at {start}"
    causes = ("after", "overrun", "exam_limit")

    period: Period
    type: Literal["period_added"] = "period_added"

    def apply(self, draft: Draft) -> None:
        new = self.period
        refuse(taken("period", new.id, draft.periods), size_faults(0, len(draft.periods) + 1, 0))
        periods = list(draft.periods.values())
        periods.insert(sum(period.start <= new.start for period in periods), new)
        refuse(window_faults(periods, draft.profile))
        draft.periods = {period.id: period for period in periods}

    def details(self) -> dict[str, object]:
        return {"period": self.period.id, "start": f"{self.period.start:%Y-%m-%d %H:%M}"}


@dataclass(frozen=True, config=RECORD)
class PeriodRemoved(Reasoned):
    """A period that no exam or rule uses is dropped."""

    sentence = "Period {period} removed"

    period: Id
    type: Literal["period_removed"] = "period_removed"

    def apply(self, draft: Draft) -> None:
        placed = [exam for exam, at in draft.timetable.items() if at.period == self.period]
        _refuse_if_used("period", self.period, placed, draft)
        if len(draft.periods) == 1:
            raise InputError(Fault("the only period cannot be removed", field="period"))
        del draft.periods[self.period]
        for room in draft.rooms.values():
            draft.rooms[room.id] = replace(room, closed_periods=room.closed_periods - {self.period})
        for person in draft.people.values():
            draft.people[person.id] = replace(person, unavailable=person.unavailable - {self.period})


@dataclass(frozen=True, config=RECORD)
class PeriodChanged(Edit):
    """A new length or penalty for a period. A field left out keeps its value."""

    sentence = "{period:Period} changed: {values}"
    label = "Change a period"

    period: Id
    minutes: Annotated[Minutes | None, Label("New length in minutes")] = None
    penalty: Annotated[Weight | None, Label("Penalty", "For each exam held in it.")] = None
    type: Literal["period_changed"] = "period_changed"

    def apply(self, draft: Draft) -> None:
        draft.periods[self.period] = replace(draft.periods[self.period], **self.new_values())

    def can_cause(self, violation: Violation) -> bool:
        return violation.kind == "duration" and violation.period == self.period


@dataclass(frozen=True, config=RECORD)
class PeriodClosed(Reasoned):
    """No exam can be held in this period."""

    sentence = "{period:Period} closed"
    alters_what_was_sat = True

    period: Id
    type: Literal["period_closed"] = "period_closed"

    def apply(self, draft: Draft) -> None:
        draft.periods[self.period] = replace(draft.periods[self.period], closed=True)

    def can_cause(self, violation: Violation) -> bool:
        return violation.kind == "period_closed" and violation.period == self.period


@dataclass(frozen=True, config=RECORD)
class PeriodReopened(Reasoned):
    """A closed period, such as one of a reserve day, can be used."""

    sentence = "{period:Period} reopened"
    alters_what_was_sat = True

    period: Id
    type: Literal["period_reopened"] = "period_reopened"

    def apply(self, draft: Draft) -> None:
        draft.periods[self.period] = replace(draft.periods[self.period], closed=False)
