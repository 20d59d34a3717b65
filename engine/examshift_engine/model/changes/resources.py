"""Events about rooms and periods."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from examshift_engine.errors import refuse
from examshift_engine.messages import message
from examshift_engine.model.changes.base import Edit, Reasoned
from examshift_engine.model.draft import Draft
from examshift_engine.model.entities import Period, Room
from examshift_engine.model.fields import RECORD, Count, Id, Ids, Minutes, Text, Weight
from examshift_engine.model.inputs import Label
from examshift_engine.model.validation import overlap_faults, size_faults, taken, unknown, window_faults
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


@dataclass(frozen=True, config=RECORD)
class RoomChanged(Edit):
    """New values for a room, such as its seats. A field left out keeps its value."""

    sentence = "{room:Room} changed: {values}"
    label, spellings = "Change a room", "seats, change seats, capacity"
    causes = ("capacity", "features", "unshared_room")

    room: Id
    seats: Annotated[Count | None, Label("Seats from now on")] = None
    features: Annotated[Ids | None, Label("Features", "Such as computers, with commas between.")] = None
    site: Text | None = None
    penalty: Annotated[Weight | None, Label("Penalty", "For each exam held in it.")] = None
    shared: Annotated[bool | None, Label("Several exams may share it")] = None
    type: Literal["room_changed"] = "room_changed"

    def apply(self, draft: Draft) -> None:
        draft.rooms[self.room] = replace(draft.rooms[self.room], **self.new_values())


@dataclass(frozen=True, config=RECORD)
class _RoomOutage(Reasoned):
    room: Id
    periods: Annotated[Ids, Field(min_length=1)] | None = None

    def details(self) -> dict[str, object]:
        named = self.periods and message("when", "{periods:during}", periods=self.periods)
        return {"when": named or "in every period"}


@dataclass(frozen=True, config=RECORD)
class RoomClosed(_RoomOutage):
    """A room cannot be used in these periods, or in any when `periods` is left out."""

    sentence = "{room:Room} closed {when}"

    type: Literal["room_closed"] = "room_closed"

    def apply(self, draft: Draft) -> None:
        room = draft.rooms[self.room]
        periods = room.closed_periods | self.periods if self.periods else frozenset()
        draft.rooms[room.id] = replace(room, closed=room.closed or not self.periods, closed_periods=periods)

    def can_cause(self, violation: Violation) -> bool:
        named = self.periods is None or violation.period in self.periods
        return violation.kind == "overrun" or (violation.kind == "room_closed" and named)


@dataclass(frozen=True, config=RECORD)
class RoomReopened(_RoomOutage):
    """A room can be used again in these periods, or in all when `periods` is left out."""

    sentence = "{room:Room} reopened {when}"

    type: Literal["room_reopened"] = "room_reopened"

    def apply(self, draft: Draft) -> None:
        room = draft.rooms[self.room]
        closed = frozenset(draft.periods) if room.closed else room.closed_periods
        draft.rooms[room.id] = replace(room, closed=False, closed_periods=closed - (self.periods or closed))


def _refuse_overlap(period: Period, draft: Draft) -> None:
    others = (other for other in draft.periods.values() if other.id != period.id)
    refuse(*(overlap_faults(sorted((period, other), key=lambda one: one.start)) for other in others))


@dataclass(frozen=True, config=RECORD)
class PeriodAdded(Reasoned):
    """A new period, which takes its place in time order."""

    sentence = "Period {period} added, at {start}"
    causes = ("after", "overrun")

    period: Period
    type: Literal["period_added"] = "period_added"

    def apply(self, draft: Draft) -> None:
        new = self.period
        refuse(taken("period", new.id, draft.periods), size_faults(0, len(draft.periods) + 1, 0))
        _refuse_overlap(new, draft)
        periods = list(draft.periods.values())
        periods.insert(sum(period.start < new.start for period in periods), new)
        refuse(window_faults(periods, draft.profile))
        draft.periods = {period.id: period for period in periods}

    def details(self) -> dict[str, object]:
        return {"period": self.period.id, "start": f"{self.period.start:%Y-%m-%d %H:%M}"}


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
        new = replace(draft.periods[self.period], **self.new_values())
        if new.minutes > draft.periods[self.period].minutes:
            _refuse_overlap(new, draft)
        draft.periods[new.id] = new

    def can_cause(self, violation: Violation) -> bool:
        return violation.kind == "duration" and violation.period == self.period


@dataclass(frozen=True, config=RECORD)
class PeriodClosed(Reasoned):
    """No exam can be held in this period."""

    sentence = "{period:Period} closed"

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

    period: Id
    type: Literal["period_reopened"] = "period_reopened"

    def apply(self, draft: Draft) -> None:
        draft.periods[self.period] = replace(draft.periods[self.period], closed=False)
