"""What a batch or a proposal does to the roster, and where a roster falls short."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import datetime

from pydantic import BaseModel
from pydantic_core import to_json

from examshift.timetables.domain import rostering
from examshift.timetables.domain.invigilation import RosterChanged, TimedDuty, invigilation_of
from examshift.timetables.domain.rostering import Rostering, change_between
from examshift.timetables.domain.state import Pair, State
from examshift_engine import Problem
from examshift_engine.exam_day.rosters.posts import periods_begun
from examshift_engine.exam_day.rosters.records import Shortfall
from examshift_engine.messages import Sentence
from examshift_engine.model.clock import wall_clock


class RosterEffect(BaseModel):
    """`shortfalls` are those that would stand afterwards. `digest` differs if the duties do.

    The lists of duties are those of a `roster_changed` event.
    """

    summary: Sentence
    invigilators_affected: int
    lost: list[TimedDuty]
    gained: list[TimedDuty]
    amended: list[TimedDuty]
    relabelled: list[TimedDuty]
    shortfalls: list[Shortfall]
    digest: str

    @classmethod
    def of(cls, change: RosterChanged) -> "RosterEffect":
        duties = {name: getattr(change, name) for name in ("lost", "gained", "amended")}
        return cls(
            summary=change.describe(),
            invigilators_affected=len({duty.invigilator for listed in duties.values() for duty in listed}),
            relabelled=list(change.relabelled),
            shortfalls=list(change.shortfalls),
            digest=hashlib.sha256(to_json(duties)).hexdigest()[:16],
            **duties,
        )

    @property
    def rows(self) -> list[tuple[str, TimedDuty]]:
        """Each duty with what became of it, so that a room's leavers stand beside those who replace them."""
        rows = [(what, duty) for what in ("lost", "gained", "amended") for duty in getattr(self, what)]
        return sorted(rows, key=lambda row: (row[1].start, row[1].room))


class ProposedRoster(RosterEffect):
    """What accepting does to the roster. `basis` stands for the needs and people that it is for."""

    basis: str

    def keep_to(self) -> None:
        """The next batch that meets the same basis gets this very change."""
        parts = {
            name: getattr(self, name) for name in ("lost", "gained", "amended", "relabelled", "shortfalls")
        }
        rostering.remember(self.basis, RosterChanged(cause="followed", **parts))


def proposed_roster(before: State, after: Pair) -> ProposedRoster:
    search, kept = Rostering(after, max(wall_clock(), before.at)), invigilation_of(after[0])
    if rostering.may_be_out_of_step(before.pair, after):
        change = search.least_change()
    else:
        change = RosterChanged(cause="followed", shortfalls=kept.shortfalls)
    return ProposedRoster(**dict(RosterEffect.of(change)), basis=search.basis)


def effect_between(before: Problem, after: Problem, cause: str = "followed") -> RosterEffect | None:
    """None where there is no roster."""
    old, new = invigilation_of(before), invigilation_of(after)
    if not new.made_at:
        return None
    cause = cause if old.made_at else "made"
    return RosterEffect.of(change_between(old.duties, new.duties, cause=cause, shortfalls=new.shortfalls))


def shortfalls_to_come(problem: Problem, at: datetime | None = None) -> list[Shortfall]:
    if not (shortfalls := invigilation_of(problem).shortfalls):
        return []
    begun = periods_begun(problem, rostering.roster_time(problem, at or wall_clock()))
    return [one for one in shortfalls if one.period not in begun]


def roster_notes(events: Sequence[object], before: Problem, after: Problem) -> Iterator[str]:
    """For whoever records something else, and changes the roster by it."""
    if any(isinstance(event, RosterChanged) for event in events) and (
        effect := effect_between(before, after)
    ):
        yield from [effect.summary] if effect.rows else []
        yield from (one.message for one in effect.shortfalls if one not in invigilation_of(before).shortfalls)
