"""Solver requests. Each is a `Policy` with further fields, flat in JSON."""

from dataclasses import fields, replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ModelWrapValidatorHandler, model_validator
from pydantic.dataclasses import dataclass
from pydantic_core import ArgsKwargs

from examshift.settings import ServiceSettings
from examshift.timetables.caller import Caller
from examshift.timetables.domain.state import State
from examshift.timetables.idempotency import IdempotentCall, Result
from examshift_engine import METHODS, Fault, InputError, Policy, Problem
from examshift_engine.model.fields import RECORD, Count, Id, PaperId, Text
from examshift_engine.model.inputs import validated
from examshift_engine.model.policy import STANDING_OPTIONS
from examshift_engine.model.validation import unknown
from examshift_engine.solvers import (
    MOST_CHOICES,
    MOST_THREADS,
    MOST_TRIALS,
    STRESS_ENROLMENTS,
    STRESS_OUTAGES,
)

Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Seed = Annotated[int, Field(ge=0, lt=2**31)]
Threads = Annotated[int, Field(ge=1, le=MOST_THREADS)]


def _policy_fields(policy: Policy) -> dict[str, Any]:
    return {field.name: getattr(policy, field.name) for field in fields(Policy)}


@dataclass(frozen=True, kw_only=True, config=RECORD)
class SolveRequest(Policy):
    """The options that a request does not name follow the timetable's standing policy."""

    seconds: Seconds = 10

    @model_validator(mode="wrap")
    @classmethod
    def _note_what_is_named(cls, given: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        request, values = handler(given), given.kwargs or {} if isinstance(given, ArgsKwargs) else given
        if isinstance(values, dict):
            vars(request)["_named"] = tuple(name for name in STANDING_OPTIONS if name in values)
        return request

    @classmethod
    def of(cls, policy: Policy, **others: Any) -> Self:
        """Under exactly this policy, whatever the standing one is."""
        return validated(cls, _policy_fields(policy) | others)

    @classmethod
    def naming(cls, **values: Any) -> Self:
        """Under the standing policy, as far as `values` do not say otherwise."""
        return validated(cls, values)

    @property
    def named(self) -> tuple[str, ...]:
        """The standing options that were given, at their defaults or not."""
        return tuple(vars(self)["_named"])

    def laid_over(self, policy: Policy) -> Self:
        return replace(
            self, **{name: getattr(policy, name) for name in STANDING_OPTIONS if name not in self.named}
        )

    def with_standing_policy(self, state: State) -> Self:
        """The standing limits protect a timetable that people know of, so they do not bind the first."""
        standing = state.problem.policy
        return self.laid_over(standing if state.timetable else Policy(weights=standing.weights))

    def in_force(self, state: State) -> Self:
        """The limits under which a solve that starts now runs."""
        request = self.with_standing_policy(state)
        return replace(request, now=request.now or state.clock(request.notice_hours))

    def call(self, caller: Caller, result_type: type[Result], *values: object) -> IdempotentCall[Result]:
        return IdempotentCall(caller, result_type, (*values, self), self.named)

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
class SettleRequest(RepairRequest):
    """What to do about each violation, by its id, before the rest is repaired. Accepting needs a `reason`.

    Given a `proposal`, the sittings are those that it offers, and its limits stand in for the standing ones.
    """

    choices: Annotated[dict[Id, Literal["move", "sitting", "accept"]], Field(min_length=1)]
    reason: Text | None = None
    proposal: Id | None = None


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
    With `rooms_only`, no exam changes period, unless to mend a violation.
    """

    seconds: Seconds = 60
    max_students: Count | None = None
    rooms_only: bool | None = None
    seed: Seed = 0
    seeds: Annotated[int, Field(ge=1, le=32)] = 1
    threads: Threads = 1
    iterations: Annotated[int, Field(ge=1, le=10**15)] | None = None
    method: Annotated[Id, Field(examples=list(METHODS))] = "default"
    purpose: Literal["optimise"] = "optimise"


@dataclass(frozen=True, kw_only=True, config=RECORD)
class StressRequest(SolveRequest):
    """Late `enrolments` and room `outages`, drawn by `seed`. Each is repaired alone, under the policy."""

    enrolments: Annotated[int, Field(ge=0, le=MOST_TRIALS)] = STRESS_ENROLMENTS
    outages: Annotated[int, Field(ge=0, le=MOST_TRIALS)] = STRESS_OUTAGES
    seed: Seed = 0


def require_time_limit(settings: ServiceSettings, seconds: float) -> None:
    if seconds > settings.max_solve_seconds:
        message = f"{seconds:g} is more than the limit of {settings.max_solve_seconds:g}"
        raise InputError(Fault(message, field="seconds"))
