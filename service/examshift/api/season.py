"""Routes for the standing policy, accepted violations, and settling violations one by one."""

from typing import Annotated

from fastapi import Body as JsonBody, Query, Response
from pydantic import Field

from examshift.api import common, examples
from examshift.api.common import SOLVE_ERRORS, TIMETABLE, WRITE_ERRORS, Items, versioned
from examshift.api.dependencies import AsScheduler, ChosenState
from examshift.timetables.commands import accepting, recording, settling
from examshift.timetables.commands.recording import Recorded
from examshift.timetables.commands.settling import Settled
from examshift.timetables.domain.events import StandingPolicy
from examshift.timetables.queries import acceptances
from examshift.timetables.queries.acceptances import AcceptedViolation
from examshift.timetables.requests import SettleRequest
from examshift_engine.model.fields import Id, Text

router = common.router("A live season")

_Why = Annotated[str | None, Query(description="Why, for the history.")]


class ViolationsToAccept(common.Body):
    violations: list[Id] = Field(min_length=1, description="Their ids, as in the timetable's `violations`.")
    reason: Text


@router.get(f"{TIMETABLE}/policy")
def read_policy(state: ChosenState) -> StandingPolicy:
    return StandingPolicy.of(state.problem.policy)


@router.put(f"{TIMETABLE}/policy", response_model=Recorded, responses=WRITE_ERRORS)
def set_policy(
    target: AsScheduler,
    standing: Annotated[StandingPolicy, JsonBody(openapi_examples=examples.POLICY)],
    reason: _Why = None,
) -> Response:
    """Replace the standing policy. An option that is left out takes its default."""
    return versioned(recording.set_policy(*target, standing.policy, reason=reason))


@router.get(f"{TIMETABLE}/acceptances")
def list_acceptances(state: ChosenState) -> Items[AcceptedViolation]:
    return Items[AcceptedViolation](items=acceptances.list_acceptances(state))


@router.post(f"{TIMETABLE}/acceptances", response_model=Recorded, responses=WRITE_ERRORS)
def accept_violations(target: AsScheduler, body: ViolationsToAccept) -> Response:
    """Live with these violations: they stay visible, and no repair mends them or makes them worse."""
    return versioned(accepting.accept(*target, body.violations, reason=body.reason))


@router.delete(f"{TIMETABLE}/acceptances/{{violation_id}}", response_model=Recorded, responses=WRITE_ERRORS)
def end_acceptance(target: AsScheduler, violation_id: str, reason: _Why = None) -> Response:
    """Let an accepted violation count again."""
    return versioned(accepting.end(*target, [violation_id], reason=reason))


@router.post(f"{TIMETABLE}/settlements", responses=SOLVE_ERRORS)
def settle_violations(
    target: AsScheduler, request: Annotated[SettleRequest, JsonBody(openapi_examples=examples.SETTLE)]
) -> Settled:
    """Record the chosen sittings and acceptances, then propose the repair of the rest."""
    return settling.settle(*target, request)
