"""The records of a roster. Each can be stored as JSON."""

from typing import Annotated, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from examshift_engine.messages import Sentence, Worded
from examshift_engine.model.fields import RECORD, Count, Id, Ids, Minutes
from examshift_engine.model.inputs import Label

MOST_INVIGILATORS = 5000
ROSTER_SECONDS = 5.0


@dataclass(frozen=True, config=RECORD)
class Invigilator:
    """`unavailable` holds periods. With no `sites` they work at any. `chief` says that they may be one."""

    id: Id
    unavailable: Ids = frozenset()
    most_duties: Count | None = None
    sites: Ids = frozenset()
    chief: bool = True

    def works_at(self, site: str) -> bool:
        return not self.sites or not site or site in self.sites


_PER = Label("Candidates for each invigilator", "A room needs one invigilator for this many.", metavar="N")
_LEAST = Label("Fewest in a room", "A room in use needs at least this many invigilators.", metavar="N")
_TRAVEL = Label("Minutes to change site", "The break between duties at different sites.", metavar="N")


@dataclass(frozen=True, kw_only=True, config=RECORD)
class RosterRules:
    """How many invigilators a room needs, and how long they take to reach another site."""

    per: Annotated[int, Field(ge=1, le=1_000_000, strict=True), _PER] = 30
    least: Annotated[int, Field(ge=1, le=100, strict=True), _LEAST] = 1
    travel_minutes: Annotated[Minutes, _TRAVEL] = 60


@dataclass(frozen=True, config=RECORD)
class Duty:
    """One person in one room in one period. `exams` were there when it was given, so it can follow them."""

    invigilator: Id
    period: Id
    room: Id
    chief: bool = False
    exams: Ids = frozenset()

    @property
    def key(self) -> tuple[str, str, str]:
        """Duties with one key are the same duty, whoever is chief and whatever is sat."""
        return self.invigilator, self.period, self.room


Roster = tuple[Duty, ...]
"""In order of period and room, each room's chief first."""

ShortOf = Literal["people", "site", "most_duties", "other_duties", "chiefs"]


@dataclass(frozen=True, kw_only=True, config=RECORD)
class Shortfall(Worded):
    """A period lacks `missing` invigilators in `rooms`; or, where the cause is "chiefs", that many chiefs."""

    message: Sentence
    period: Id
    missing: Count
    cause: ShortOf
    rooms: tuple[Id, ...]


@dataclass(frozen=True, kw_only=True, config=RECORD)
class RosterResult:
    """`lost` and `gained` compare `duties` with the earlier roster, and are empty if there was none.

    `proved` says that no roster fills more places or changes fewer duties, and `evenness_proved` that none as
    good is more even.
    """

    duties: Roster
    shortfalls: tuple[Shortfall, ...] = ()
    lost: Roster = ()
    gained: Roster = ()
    proved: bool = False
    evenness_proved: bool = False

    @property
    def complete(self) -> bool:
        return not self.shortfalls

    @property
    def missing(self) -> int:
        """The places that nobody fills."""
        return sum(one.missing for one in self.shortfalls if one.cause != "chiefs")

    @property
    def changed(self) -> int:
        return len(self.lost) + len(self.gained)

    @property
    def people_affected(self) -> frozenset[str]:
        return frozenset(duty.invigilator for duty in (*self.lost, *self.gained))
