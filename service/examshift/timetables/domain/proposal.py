"""A proposal: a solver's result, and what people have decided about it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel

from examshift.timetables.domain.roster_effects import ProposedRoster
from examshift.timetables.domain.state import State
from examshift_engine import Move, Placement, Policy, Repair, Score, Violation, apply_changes
from examshift_engine.model.changes import ExamsPlaced
from examshift_engine.model.inputs import validated
from examshift_engine.model.violation import gravest_first, new_or_worse
from examshift_engine.results import Cause, Remedy, SittingOffer, Status
from examshift_engine.scoring.cautions import ChangeCaution
from examshift_engine.scoring.counts import Counts

Purpose = Literal["repair", "optimise", "move"]
ProposalState = Literal["open", "accepted", "rejected"]
MOST_VIOLATIONS = 1000


@dataclass(frozen=True, kw_only=True)
class ProposedMove(Move):
    """`caused_by` holds the versions of the events that made the violation which the move serves."""

    title: str = ""
    caused_by: tuple[int, ...] = ()


def worth_listing(before: Sequence[Violation], left: Sequence[Violation]) -> list[Violation]:
    """One tight rule can leave tens of thousands, which every proposal would otherwise store again."""
    if len(left) <= MOST_VIOLATIONS:
        return list(left)
    created = {one.id for one in new_or_worse(before, left)}
    return sorted(gravest_first(left), key=lambda one: one.id not in created)[:MOST_VIOLATIONS]


class SolverResult(BaseModel):
    """A solver's answer for the timetable at `base_version`. This is the stored form of a proposal.

    `request` holds the limits that it ran under. `violations` are those that would remain and count.
    At most 1,000 are listed, those it creates and the gravest first; `violations_omitted` counts the rest.
    Accepting arranges the sittings in `arranged`, which `cost` includes, and then stores `placements`: the
    moves, and new seat counts of split exams. `sittings` are offers that would settle clashes instead.
    Where no valid timetable exists, `rest` says what is known of this repair of all that can be mended.
    `counts` gives the students and exams behind each of the `penalties`, and `cautions` what to know before
    accepting. Both are empty in a proposal that an earlier release stored.
    `roster` is what accepting does to the invigilators' duties, and null where there are none.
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
    arranged: list[SittingOffer] = []
    reseated: int = 0
    rest: Status | None = None
    accepted: list[Violation] = []
    past: list[Violation] = []
    now_from_clock: bool = False
    counts_before: Counts = {}
    counts: Counts = {}
    cautions: list[ChangeCaution] = []
    violations_omitted: int = 0
    roster: ProposedRoster | None = None

    @property
    def violations_left(self) -> int:
        return len(self.violations) + self.violations_omitted

    @property
    def changes_anything(self) -> bool:
        return bool(self.placements or self.arranged)

    @property
    def mends_all_it_can(self) -> bool:
        return self.feasible or self.rest is not None

    @property
    def policy(self) -> Policy:
        """As it ran. An option that is newer than the proposal takes its default."""
        names = {field.name for field in fields(Policy)}
        return validated(Policy, {name: value for name, value in self.request.items() if name in names})

    def applied_to(self, base: State) -> State:
        """The timetable as proposed, given the state at `base_version`."""
        changes = [*(one.change for one in self.arranged), ExamsPlaced(self.placements)]
        problem, timetable = apply_changes(*base.pair, changes)
        return replace(base, problem=problem, timetable=timetable)

    def as_repair(self, base: State) -> Repair:
        after = self.applied_to(base)
        left = after.outstanding(self.policy.now) if self.violations_omitted else self.violations
        return Repair(
            status=self.status,
            timetable=after.timetable,
            cost=self.cost,
            lower_bound=self.lower_bound,
            moves=tuple(self.moves),
            score=Score(tuple(left), self.penalties, tuple(self.accepted), tuple(self.past)),
            seconds=self.seconds,
            causes=tuple(self.causes),
            remedies=tuple(self.remedies),
            advice=self.advice,
            rest=self.rest,
            arranged=tuple(self.arranged),
            reseated=self.reseated,
            students_affected=self.students_affected,
            problem=after.problem,
            policy=self.policy,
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
