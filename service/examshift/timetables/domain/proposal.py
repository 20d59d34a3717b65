"""A proposal: a solver's result, and what people have decided about it."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel

from examshift.timetables.domain.state import State
from examshift_engine import Move, Placement, Repair, Score, Violation, apply_changes
from examshift_engine.model.changes import ExamsPlaced
from examshift_engine.results import Cause, Remedy, SittingOffer, Status

Purpose = Literal["repair", "optimise", "move"]
ProposalState = Literal["open", "accepted", "rejected"]


@dataclass(frozen=True, kw_only=True)
class ProposedMove(Move):
    """`caused_by` holds the versions of the events that made the violation which the move serves."""

    title: str = ""
    caused_by: tuple[int, ...] = ()


class SolverResult(BaseModel):
    """A solver's answer for the timetable at `base_version`. This is the stored form of a proposal.

    `violations` are those that would remain. `sittings` are special sittings that would settle clashes
    instead. `placements` is what accepting stores: the moves, and new seat counts of split exams.
    """

    purpose: Purpose
    base_version: int
    request: dict[str, Any]
    status: Status
    cost: int
    lower_bound: int
    moves: list[ProposedMove]
    students_affected: int
    feasible: bool
    violations_before: int
    violations: list[Violation]
    penalty_before: int
    penalty: int
    penalties_before: dict[str, int]
    penalties: dict[str, int]
    causes: list[Cause]
    remedies: list[Remedy]
    advice: str | None
    sittings: list[SittingOffer]
    seconds: float
    placements: dict[str, Placement | None]

    def applied_to(self, base: State) -> State:
        """The timetable as proposed, given the state at `base_version`."""
        problem, timetable = apply_changes(*base.pair, [ExamsPlaced(self.placements)])
        return replace(base, problem=problem, timetable=timetable)

    def as_repair(self, base: State) -> Repair:
        return Repair(
            status=self.status,
            timetable=self.applied_to(base).timetable,
            cost=self.cost,
            lower_bound=self.lower_bound,
            moves=tuple(self.moves),
            score=Score(tuple(self.violations), self.penalties),
            seconds=self.seconds,
            causes=tuple(self.causes),
            remedies=tuple(self.remedies),
            advice=self.advice,
        )


class Proposal(SolverResult):
    """`status` says what the solver knows of it, and `state` what people have decided."""

    id: str
    timetable_id: str
    created_at: datetime
    actor: str
    run_id: str | None
    state: ProposalState
    decided_at: datetime | None
    decided_by: str | None
    reason: str | None
    accepted_version: int | None
