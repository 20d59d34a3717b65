"""The events of a log, and their stored form: the engine's changes, and the service's own decisions."""

from typing import Annotated, Literal, Self

from pydantic import Field, TypeAdapter, model_validator
from pydantic.dataclasses import dataclass

from examshift.errors import Unavailable
from examshift.store.log import Record
from examshift.timetables.domain.state import Contents
from examshift_engine import Placement, Weights
from examshift_engine.model.changes import Change, Reasoned
from examshift_engine.model.fields import RECORD, Count
from examshift_engine.model.policy import WeightsName

# Raise this when an event's stored form changes, and teach `decode` the old form. Rows are never rewritten.
SCHEMA_VERSION = 1


@dataclass(frozen=True, kw_only=True, config=RECORD)
class TimetableImported(Reasoned):
    """The first event of every log, and only the first."""

    name: str
    format: str
    assumptions: tuple[str, ...] = ()
    contents: Contents
    type: Literal["timetable_imported"] = "timetable_imported"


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


@dataclass(frozen=True, kw_only=True, config=RECORD)
class ProposalAccepted(Reasoned):
    """Replay uses `placements` alone. The rest is for the audit."""

    proposal: str
    purpose: str
    base_version: int
    status: str
    cost: int
    lower_bound: int
    placements: dict[str, Placement | None]
    moves: tuple[AcceptedMove, ...]
    type: Literal["proposal_accepted"] = "proposal_accepted"


@dataclass(frozen=True, kw_only=True, config=RECORD)
class TimetableReverted(Reasoned):
    """Exams go back to where they were at `to_version`. The facts recorded since then stay."""

    to_version: int
    placements: dict[str, Placement | None]
    type: Literal["timetable_reverted"] = "timetable_reverted"


@dataclass(frozen=True, kw_only=True, config=RECORD)
class AutoRepair:
    """What happens when events break the timetable.

    A repair starts once no event has come for `quiet_seconds`. In mode `accept` it is accepted if it is valid
    and costs at most `max_cost`; otherwise it is left as a proposal. Given `notice_hours`, the repair takes
    the clock as its `now`.
    """

    mode: Literal["off", "propose", "accept"]
    max_cost: Annotated[int, Field(ge=0, le=10**15)] | None = None
    quiet_seconds: Annotated[float, Field(ge=0, le=3600)] = 2
    seconds: Annotated[float, Field(gt=0, le=86_400)] = 10
    weights: WeightsName | Weights = "balanced"
    notice_hours: Annotated[float, Field(ge=0, le=8760)] | None = None
    never_earlier: bool = False
    max_moved: Count | None = None

    @model_validator(mode="after")
    def _accepting_needs_a_limit(self) -> Self:
        if self.mode == "accept" and self.max_cost is None:
            raise ValueError("mode accept needs max_cost")
        return self


@dataclass(frozen=True, kw_only=True, config=RECORD)
class AutoRepairSet(Reasoned):
    setting: AutoRepair
    type: Literal["auto_repair_set"] = "auto_repair_set"


Event = Annotated[
    Change | TimetableImported | ProposalAccepted | TimetableReverted | AutoRepairSet,
    Field(discriminator="type"),
]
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
