"""Where an exam could go, and what it would meet there."""

from dataclasses import dataclass
from typing import Literal

from examshift_engine.model.violation import Violation

Verdict = Literal["here", "free", "blocked", "barred"]


@dataclass(frozen=True, kw_only=True)
class Destination:
    """A `free` period takes the exam as it is, a `blocked` one only if others move, a `barred` one never.

    `obstacle` says what bars a period, or blocks it where no `violations` tell. The counts are of the
    students who move: those who would then have exams back to back, and those newly in hardship.
    """

    period: str
    verdict: Verdict
    obstacle: str | None = None
    violations: tuple[Violation, ...] = ()
    rooms: tuple[str, ...] = ()
    rehoused: tuple[str, ...] = ()  # other exams that change room to make space
    back_to_back: int = 0
    into_hardship: int = 0

    @property
    def clashing(self) -> frozenset[str]:
        """Everyone who would be wanted in two places."""
        return frozenset[str]().union(*(one.people for one in self.violations if one.kind == "clash"))


@dataclass(frozen=True)
class Destinations:
    """`papers` are the exam and all that is tied to its period. `periods` are in order of time."""

    papers: tuple[str, ...]
    students: int
    back_to_back: int
    periods: tuple[Destination, ...]
