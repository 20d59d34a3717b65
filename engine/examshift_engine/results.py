"""What the solvers return."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from examshift_engine.messages import Worded
from examshift_engine.model.changes import Change, SpecialSittingArranged
from examshift_engine.model.constraints import Constraint
from examshift_engine.model.entities import Placement, Timetable
from examshift_engine.model.policy import Policy
from examshift_engine.model.problem import Problem
from examshift_engine.model.violation import Violation
from examshift_engine.scoring.score import Score

Status = Literal["optimal", "feasible", "impossible", "unknown"]
CauseKind = Literal["no_place", "tie", "cycle", "clique", "seats", "core"]
Method = Literal[
    "flow", "augmenting_path", "kempe", "ejection", "annealing", "exact", "published_method", "requested"
]


@dataclass(frozen=True, kw_only=True)
class Move:
    """One exam's or sitting's new placement.

    `before` is None for one that was unplaced. `serves` is the violation that the move helps to mend, and
    `because_of` the exam whose move made this one necessary. A move for a lower penalty has neither.
    """

    exam: str
    before: Placement | None
    after: Placement
    students: int
    cost: int
    method: Method
    serves: Violation | None = None
    because_of: str | None = None


@dataclass(frozen=True, kw_only=True)
class Cause(Worded):
    """One reason why no repair exists."""

    kind: CauseKind
    exams: tuple[str, ...] = ()
    constraints: tuple[Constraint, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Remedy(Worded):
    """Changes, or another policy, under which a repair costing `cost` has been found."""

    changes: tuple[Change, ...] = ()
    policy: Policy | None = None
    cost: int = 0


@dataclass(frozen=True, kw_only=True)
class Repair:
    """A changed timetable and what is known about it.

    `optimal`: valid, and no valid one costs less. `feasible`: valid, and none costs less than `lower_bound`.
    `impossible`: no valid one exists; see `causes` and `remedies`. `unknown`: none was found or ruled out.
    With the last two, `score` lists the violations that are left. If `rest` is set, `timetable` mends all the
    others and adds none, and `rest` and `lower_bound` say what is known of that repair.

    `cost` includes the `arranged` sittings. `problem` has those sittings and who sits in which room, so it is
    the one that goes with `timetable`. `reseated` students change room in an exam that does not move.
    `policy` is the one that the repair ran under.
    """

    status: Status
    timetable: Timetable = field(repr=False)
    cost: int
    lower_bound: int
    moves: tuple[Move, ...]
    score: Score
    seconds: float
    causes: tuple[Cause, ...] = ()
    remedies: tuple[Remedy, ...] = ()
    advice: str | None = None
    rest: Status | None = None
    arranged: tuple["SittingOffer", ...] = ()
    reseated: int = 0
    students_affected: int = 0
    problem: Problem | None = field(default=None, repr=False, compare=False)
    policy: Policy | None = None

    @property
    def feasible(self) -> bool:
        return self.score.feasible

    @property
    def penalty(self) -> int:
        return self.score.penalty


@dataclass(frozen=True, kw_only=True)
class Suggestion:
    """What holding one exam in `period` takes. `repair` is None where `obstacle` says why it was not done.

    With `out_of_time`, the period is not ruled out: a longer search may find a way.
    """

    period: str
    repair: Repair | None
    obstacle: str | None = None
    out_of_time: bool = False


@dataclass(frozen=True, kw_only=True)
class SittingOffer(Worded):
    """A special sitting that settles a clash without moving an exam. Apply `change` to choose it.

    With `overnight` it is on the morning after its exam, and its students need supervision until then.
    """

    change: SpecialSittingArranged
    serves: Violation
    overnight: bool = False


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A timetable made from nothing."""

    timetable: Timetable = field(repr=False)
    score: Score
    seconds: float

    @property
    def feasible(self) -> bool:
        return self.score.feasible

    @property
    def penalty(self) -> int:
        return self.score.penalty


@dataclass(frozen=True, kw_only=True)
class Progress:
    """A report during long work. `best`, where known, is a repair's disruption or otherwise a penalty."""

    phase: str
    seconds: float
    fraction: float
    best: int | None = None
    lower_bound: int | None = None


OnProgress = Callable[[Progress], None]
ShouldStop = Callable[[], bool]
