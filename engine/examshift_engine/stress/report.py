"""What a stress test returns."""

from dataclasses import dataclass
from typing import Literal

from examshift_engine.messages import Worded, counted
from examshift_engine.model.changes import RoomClosed, StudentEnrolled
from examshift_engine.model.policy import Policy

Mishap = StudentEnrolled | RoomClosed
MishapKind = Literal["enrolment", "clash", "outage"]
Outcome = Literal["absorbed", "repaired", "impossible", "unknown"]

MISHAP_KINDS: dict[MishapKind, str] = {
    "enrolment": "Late enrolment with no clash",
    "clash": "Late enrolment that clashes",
    "outage": "Room closed for a day",
}
_WITHOUT_A_REPAIR = {
    "absorbed": "Nobody is disturbed",
    "impossible": "No repair exists",
    "unknown": "No repair found in the time",
}


@dataclass(frozen=True, kw_only=True)
class Trial(Worded):
    """One change, made alone, and the repair that a short search found.

    `absorbed`: nobody is disturbed. `impossible`: no repair exists, and `obstacle` says why. `unknown`: none
    was found in the time. `retimed` exams change period and `rehoused` ones only rooms. `sittings` counts
    the students who sit apart, and `students` all who must be told.
    """

    kind: MishapKind
    change: Mishap
    outcome: Outcome
    retimed: tuple[str, ...] = ()
    rehoused: tuple[str, ...] = ()
    sittings: int = 0
    students: int = 0
    cost: int = 0
    obstacle: Worded | None = None

    @property
    def unrepaired(self) -> bool:
        return self.outcome in ("impossible", "unknown")

    def effect(self) -> str:
        if self.outcome != "repaired":
            return _WITHOUT_A_REPAIR[self.outcome]
        parts = {
            f"{counted(len(self.retimed), 'exam')} retimed": len(self.retimed),
            f"{counted(len(self.rehoused), 'exam')} in other rooms": len(self.rehoused),
            counted(self.sittings, "special sitting"): self.sittings,
        }
        return ", ".join(filter(parts.__getitem__, parts)) or "Students change room within an exam"


@dataclass(frozen=True, kw_only=True)
class Tally:
    """The trials of one kind. The means and the most are over those that were `repaired`."""

    kind: MishapKind
    tried: int
    absorbed: int
    repaired: int
    unrepaired: int
    mean_exams: float
    mean_sittings: float
    mean_students: float
    most_students: int

    def typical_repair(self) -> str:
        if not self.repaired:
            return ""
        means = ((self.mean_exams, "exam", " moved"), (self.mean_sittings, "special sitting", ""))
        parts = [f"{mean:g} {noun}{'s' * (mean != 1)}{done}" for mean, noun, done in means if mean]
        return ", ".join([*parts, f"{counted(round(self.mean_students), 'student')} told"])


@dataclass(frozen=True, kw_only=True)
class FullExam:
    """An exam or sitting none of whose rooms has a seat to spare."""

    exam: str
    period: str
    rooms: tuple[str, ...]
    students: int


@dataclass(frozen=True, kw_only=True)
class Headroom:
    """Of the `exams` still to come and their `enrolments`, those with no spare seat, largest first."""

    exams: int
    enrolments: int
    full_enrolments: int
    full: tuple[FullExam, ...]


@dataclass(frozen=True, kw_only=True)
class StressTest:
    """`headroom` is counted in full, and the rest is a sample. `trials` has the worst first.

    `untried` changes were drawn, but time ran out. `notes` qualify the figures, and `advice` says what to do.
    """

    headroom: Headroom
    tallies: tuple[Tally, ...]
    trials: tuple[Trial, ...]
    untried: int
    advice: tuple[Worded, ...]
    notes: tuple[Worded, ...]
    policy: Policy
    seed: int
    seconds: float

    def worst(self, most: int = 10) -> list[Trial]:
        """Of the trials that disturb anyone. A change that was drawn twice shows once."""
        first: dict[str, Trial] = {}
        for trial in self.trials:
            if trial.outcome != "absorbed":
                first.setdefault(trial.message, trial)
        return list(first.values())[:most]
