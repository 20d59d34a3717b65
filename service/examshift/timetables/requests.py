"""Solver requests. Each is a `Policy` with further fields, flat in JSON."""

from dataclasses import fields
from typing import Annotated, Any, Literal, Self

from pydantic import Field
from pydantic.dataclasses import dataclass

from examshift.settings import ServiceSettings
from examshift_engine import METHODS, Fault, InputError, Policy, Problem
from examshift_engine.model.fields import RECORD, Count, Id, PaperId
from examshift_engine.model.inputs import validated
from examshift_engine.model.validation import unknown
from examshift_engine.solvers import MOST_CHOICES, MOST_THREADS

Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Seed = Annotated[int, Field(ge=0, lt=2**31)]
Threads = Annotated[int, Field(ge=1, le=MOST_THREADS)]


def _policy_fields(policy: Policy) -> dict[str, Any]:
    return {field.name: getattr(policy, field.name) for field in fields(Policy)}


@dataclass(frozen=True, kw_only=True, config=RECORD)
class SolveRequest(Policy):
    seconds: Seconds = 10

    @classmethod
    def of(cls, policy: Policy, **others: Any) -> Self:
        return validated(cls, _policy_fields(policy) | others)

    @property
    def policy(self) -> Policy:
        return Policy(**_policy_fields(self))

    def fits_inline(self, settings: ServiceSettings) -> bool:
        """Whether the caller may wait for the answer. A longer solve needs a run."""
        return self.seconds <= settings.max_inline_seconds

    def require_inline(self, settings: ServiceSettings) -> None:
        if not self.fits_inline(settings):
            message = f"this is answered at once, so the limit is {settings.max_inline_seconds:g}"
            raise InputError(Fault(message, field="seconds"))

    def require_usable(self, settings: ServiceSettings, problem: Problem) -> None:
        require_time_limit(settings, self.seconds)
        if faults := list(unknown("exam", self.pins, problem.papers, "pins")):
            raise InputError(*faults)


@dataclass(frozen=True, kw_only=True, config=RECORD)
class RepairRequest(SolveRequest):
    """The smallest change that makes the timetable valid. `local` skips the proof."""

    local: bool = False
    seed: Seed = 0
    threads: Threads = 1
    purpose: Literal["repair"] = "repair"


@dataclass(frozen=True, kw_only=True, config=RECORD)
class ChoicesRequest(RepairRequest):
    """Up to `count` distinct repairs, from the least disruption to the lowest penalty."""

    count: Annotated[int, Field(ge=1, le=MOST_CHOICES)] = MOST_CHOICES


@dataclass(frozen=True, kw_only=True, config=RECORD)
class SuggestionsRequest(SolveRequest):
    """Every period, ranked by what holding `exam` there costs."""

    exam: PaperId


@dataclass(frozen=True, kw_only=True, config=RECORD)
class MoveRequest(SuggestionsRequest):
    """Hold `exam` in `period`, with the knock-on moves that this takes."""

    period: Id


@dataclass(frozen=True, kw_only=True, config=RECORD)
class OptimiseRequest(SolveRequest):
    """The lowest penalty within a budget: `max_moved` exams, and `max_students` students in moved exams.

    `seeds` searches run apart, each for `seconds`, and the best is kept. With `iterations` and one thread,
    a seed gives the same result every time. A `method` other than the default starts from nothing.
    """

    seconds: Seconds = 60
    max_students: Count | None = None
    seed: Seed = 0
    seeds: Annotated[int, Field(ge=1, le=32)] = 1
    threads: Threads = 1
    iterations: Annotated[int, Field(ge=1, le=10**15)] | None = None
    method: Annotated[Id, Field(examples=list(METHODS))] = "default"
    purpose: Literal["optimise"] = "optimise"


def require_time_limit(settings: ServiceSettings, seconds: float) -> None:
    if seconds > settings.max_solve_seconds:
        message = f"{seconds:g} is more than the limit of {settings.max_solve_seconds:g}"
        raise InputError(Fault(message, field="seconds"))
