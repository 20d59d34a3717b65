"""The events of a log, and their stored form: the engine's changes, and the service's own decisions."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self, TypeVar, get_args

from pydantic import Field, TypeAdapter, model_validator
from pydantic.dataclasses import dataclass

from examshift.errors import Unavailable
from examshift.store.log import Record
from examshift.timetables.domain.invigilation import InvigilationEvent
from examshift.timetables.domain.lifecycle import LifecycleEvent
from examshift.timetables.domain.publishing import PublishingEvent
from examshift.timetables.domain.seat_events import SeatEvent
from examshift.timetables.domain.state import Contents
from examshift_engine import Placement
from examshift_engine.messages import Message, Phrase, counted, message
from examshift_engine.model.changes import CHANGE_TYPES, Change
from examshift_engine.model.changes.base import Reasoned
from examshift_engine.model.changes.exams import Placing
from examshift_engine.model.draft import Draft
from examshift_engine.model.fields import RECORD
from examshift_engine.model.papers import counted_papers
from examshift_engine.model.policy import STANDING_OPTIONS, Policy
from examshift_engine.model.seating import SeatPlan

# Raise this when an event's stored form or effect changes, and teach `decode` or `moment_of` the old one.
# Rows are never rewritten.
SCHEMA_VERSION = 2
_Record = TypeVar("_Record")


@dataclass(frozen=True, kw_only=True, config=RECORD)
class TimetableImported(Reasoned):
    """The first event of every log, and only the first."""

    sentence = "Imported {exams:count exam} as {name}"

    name: str
    format: str
    assumptions: tuple[str, ...] = ()
    contents: Contents
    type: Literal["timetable_imported"] = "timetable_imported"

    def apply(self, draft: Draft) -> None:
        raise ValueError("a log holds only one import")

    def details(self) -> dict[str, object]:
        return {"exams": len(self.contents.exams)}


@dataclass(frozen=True, kw_only=True, config=RECORD)
class AcceptedMove:
    """`serves` words the violation that the move mended, and `caused_by` gives the versions that made it."""

    exam: str
    before: Placement | None
    after: Placement
    method: str
    serves: str | None = None
    because_of: str | None = None
    caused_by: tuple[int, ...] = ()
    phrase: Phrase | None = None  # of `serves`


@dataclass(frozen=True, kw_only=True, config=RECORD)
class ProposalAccepted(Placing):
    """Replay uses `placements` alone. The rest is for the audit.

    `cost` is the price when it was accepted. `status`, `rest`, `lower_bound` and `proposed_cost` hold for
    `base_version`, since which `events_between` were recorded. Its special sittings precede it in its batch.
    """

    sentence = "{what} accepted: {moved} {verb}{besides}{proved}{people}"

    proposal: str
    purpose: str
    base_version: int
    status: str
    cost: int
    lower_bound: int
    placements: dict[str, Placement | None]
    moves: tuple[AcceptedMove, ...]
    proposed_cost: int | None = None
    events_between: int = 0
    rest: str | None = None
    sittings: int = 0
    reseated: int = 0
    violations_left: int = 0
    violations_accepted: int = 0  # at `base_version`, so the proof takes them as given
    students: int | None = None  # those affected; earlier releases did not count them
    put_in_hardship: int = 0
    brought_forward: int = 0  # exams
    type: Literal["proposal_accepted"] = "proposal_accepted"

    @property
    def proved(self) -> bool:
        return self.purpose == "repair" and "optimal" in (self.status, self.rest)

    def details(self) -> dict[str, object]:
        verb = "moved" if not self.moves or any(move.before for move in self.moves) else "placed"
        names = {"optimise": "Re-optimisation" if verb == "moved" else "Timetable", "move": "Requested move"}
        others = (
            (self.sittings, "special sitting", "arranged"),
            (self.reseated, "student", "reseated"),
            (self.violations_left, "violation", "left"),
        )
        return {
            "what": names.get(self.purpose, "Repair"),
            "moved": counted_papers([move.exam for move in self.moves]),
            "verb": verb,
            "besides": "".join(
                f", {counted(number, noun)} {done}" for number, noun, done in others if number
            ),
            "proved": self._claim(),
            "people": "" if (self.purpose, verb) == ("optimise", "placed") else self._people(),
        }

    def _people(self) -> str:
        if self.students is None:
            return ""
        hardship = f", {self.put_in_hardship:,} put in hardship" * bool(self.put_in_hardship)
        forward = f", {counted(self.brought_forward, 'exam')} brought forward" * bool(self.brought_forward)
        return f"; {counted(self.students, 'student')} affected{hardship}{forward}"

    def _claim(self) -> str:
        claim = ", proved minimal" if self.proved else ""
        if self.proved and self.events_between:
            claim += f" for version {self.base_version}"
        if self.proved and self.violations_accepted:
            claim += f", given {counted(self.violations_accepted, 'accepted violation')}"
        if self.proposed_cost not in (None, self.cost):
            claim += f"; its disruption was {self.proposed_cost:,}, and is now {self.cost:,}"
        return claim


@dataclass(frozen=True, kw_only=True, config=RECORD)
class TimetableReverted(Placing):
    """Exams go back to where they were at `to_version`. The facts recorded since then stay."""

    sentence = "Reverted to version {to_version}: {exams} put back"

    to_version: int
    placements: dict[str, Placement | None]
    type: Literal["timetable_reverted"] = "timetable_reverted"

    def details(self) -> dict[str, object]:
        return {"exams": counted_papers(self.placements)}

    def describe(self) -> Message:
        if self.placements:
            return super().describe()
        says = "Nothing was put back to version {to_version}"
        return message("nothing_reverted", says, to_version=self.to_version)


@dataclass(frozen=True, kw_only=True, config=RECORD)
class BatchUndone(Placing):
    """Versions `first` to `last` are taken back. The events around this one restore the facts."""

    sentence = "Undid {versions}{exams}"
    alters_what_was_sat = True

    first: int
    last: int
    placements: dict[str, Placement | None]
    seat_plans: dict[str, SeatPlan]
    unmoved: tuple[str, ...] = ()  # those of `placements` that only get their seat counts back
    type: Literal["batch_undone"] = "batch_undone"

    def apply(self, draft: Draft) -> None:
        draft.place_all(self.placements, rewrites_history=True)  # the command has its own rule on the past
        for exam, plan in self.seat_plans.items():
            draft.seat_plans.pop(exam, None)
            draft.keep_seating(draft.papers[exam], dict(plan.students.items()))

    def details(self) -> dict[str, object]:
        versions = (
            f"version {self.first}" if self.first == self.last else f"versions {self.first} to {self.last}"
        )
        moved = self.placements.keys() - self.unmoved
        return {"versions": versions, "exams": f": {counted_papers(moved)} put back" * bool(moved)}


def _with_standing_options(record: type[_Record]) -> type[_Record]:
    """Give a record a field for each of the policy's standing options that it does not declare itself."""
    own = record.__annotations__
    for name in STANDING_OPTIONS:
        if name not in own:
            setattr(record, name, getattr(Policy, name))
        own[name] = own.pop(name, Policy.__annotations__[name])
    return record


@dataclass(frozen=True, kw_only=True, config=RECORD)
@_with_standing_options
class StandingPolicy:
    """The limits that every solve keeps to, as far as its request does not name others."""

    @classmethod
    def of(cls, policy: Policy) -> "StandingPolicy":
        return cls(**{name: getattr(policy, name) for name in STANDING_OPTIONS})

    @property
    def policy(self) -> Policy:
        return Policy(**vars(self))


@dataclass(frozen=True, kw_only=True, config=RECORD)
@_with_standing_options
class AutoRepair:
    """What happens when events break the timetable.

    A repair starts once no event has come for `quiet_seconds`. In mode `accept` it is accepted if it mends
    all that can be mended and costs at most `max_cost`; otherwise it is left as a proposal. An option that is
    left at its default follows the standing policy.
    """

    mode: Literal["off", "propose", "accept"]
    max_cost: Annotated[int, Field(ge=0, le=10**15)] | None = None
    quiet_seconds: Annotated[float, Field(ge=0, le=3600)] = 2
    seconds: Annotated[float, Field(gt=0, le=86_400)] = 10
    notice_hours: Annotated[float, Field(ge=0, le=8760)] | None = None

    @model_validator(mode="after")
    def _accepting_needs_a_limit(self) -> Self:
        if self.mode == "accept" and self.max_cost is None:
            raise ValueError("mode accept needs max_cost")
        return self


@dataclass(frozen=True, kw_only=True, config=RECORD)
class AutoRepairSet(Reasoned):
    """Automatic repair is set up, or turned off."""

    sentence = "Automatic repair set to {mode}{limit}"

    setting: AutoRepair
    type: Literal["auto_repair_set"] = "auto_repair_set"

    def apply(self, draft: Draft) -> None:
        """The setting is kept beside the timetable."""

    def details(self) -> dict[str, object]:
        limit = f", up to a cost of {self.setting.max_cost}" if self.setting.mode == "accept" else ""
        return {"mode": self.setting.mode, "limit": limit}


_Decision = (
    TimetableImported
    | ProposalAccepted
    | TimetableReverted
    | BatchUndone
    | AutoRepairSet
    | PublishingEvent
    | LifecycleEvent
    | SeatEvent
    | InvigilationEvent
)
Event = Annotated[Change | _Decision, Field(discriminator="type")]
EVENT_TYPES: Mapping[str, type[Event]] = {**CHANGE_TYPES, **{kind.type: kind for kind in get_args(_Decision)}}
_EVENT: TypeAdapter[Event] = TypeAdapter(Event)
AUTO_REPAIR = TypeAdapter(AutoRepair)


def encode(event: Event) -> str:
    """Defaults are written out, so that a later release may choose others."""
    return _EVENT.dump_json(event, exclude={"reason"}).decode()


def decode(record: Record) -> Event:
    """The event without its reason, which is a column of the record."""
    if record.schema_version > SCHEMA_VERSION:
        raise Unavailable(f"event {record.version} was written by a newer examshift; upgrade this one")
    return _EVENT.validate_json(record.data)
