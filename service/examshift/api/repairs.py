"""Routes that ask for proposals and decide on them."""

from typing import Annotated

from fastapi import Body as JsonBody, Header, Response
from pydantic import Field

from examshift.api import common, examples
from examshift.api.common import SOLVE_ERRORS, TIMETABLE, WRITE_ERRORS, Items, Reason, versioned
from examshift.api.dependencies import AsScheduler, Limit, Offset, Repo, Scheduler, Viewer
from examshift.runs import lifecycle
from examshift.runs.lifecycle import Run
from examshift.timetables.commands import decisions, solving
from examshift.timetables.commands.recording import Recorded
from examshift.timetables.domain.proposal import Proposal, ProposalState
from examshift.timetables.queries import proposals, suggestions
from examshift.timetables.queries.suggestions import RankedPeriod
from examshift.timetables.requests import (
    ChoicesRequest,
    MoveRequest,
    OptimiseRequest,
    RepairRequest,
    SuggestionsRequest,
)
from examshift_engine.model.fields import Id

router = common.router("Repairs and proposals")

PROPOSAL = f"{TIMETABLE}/proposals/{{proposal_id}}"
RUN = f"{TIMETABLE}/runs/{{run_id}}"


class AcceptRequest(Reason):
    allow_violations: bool = Field(False, description="Let it create the violations that it lists itself.")
    roster: Id | None = Field(
        None, description="The `digest` of its `roster`: 409 if other duties would change."
    )


class SittingChoice(Reason):
    offers: list[int] | None = Field(None, description="Positions in `sittings`, from 0. Left out: all.")


def _started(run: Run) -> Response:
    location = RUN.format(timetable_id=run.timetable_id, run_id=run.id)
    return Response(run.model_dump_json(), 202, {"Location": location}, "application/json")


@router.post(
    f"{TIMETABLE}/repairs",
    response_model=Proposal,
    responses={**SOLVE_ERRORS, 202: {"model": Run, "description": "A long repair has started as a run."}},
)
def request_repair(
    target: AsScheduler,
    request: Annotated[RepairRequest | None, JsonBody(openapi_examples=examples.REPAIR)] = None,
    prefer: Annotated[str | None, Header(description="`respond-async` asks for a run.")] = None,
) -> Proposal | Response:
    """Propose the smallest change that makes the timetable valid. Past 60 seconds, this is a run."""
    background = "respond-async" in (prefer or "")
    made = lifecycle.repair(*target, request or RepairRequest(), background=background)
    return _started(made) if isinstance(made, Run) else made


@router.post(f"{TIMETABLE}/choices", responses=SOLVE_ERRORS)
def request_choices(
    target: AsScheduler,
    request: Annotated[ChoicesRequest | None, JsonBody(openapi_examples=examples.CHOICES)] = None,
) -> Items[Proposal]:
    """Up to five distinct proposals, from the least disruption to the lowest penalty."""
    return Items[Proposal](items=solving.propose_choices(*target, request or ChoicesRequest()))


@router.post(f"{TIMETABLE}/suggestions", responses=SOLVE_ERRORS)
def rank_periods(
    timetable_id: str,
    _: Scheduler,
    repo: Repo,
    request: Annotated[SuggestionsRequest, JsonBody(openapi_examples=examples.SUGGESTIONS)],
) -> Items[RankedPeriod]:
    """Rank every period by what moving one exam there costs, knock-on moves included. Stores nothing."""
    found = suggestions.suggest(repo, repo.state(timetable_id), request)
    return Items[RankedPeriod](items=list(map(RankedPeriod.of, found)))


@router.post(f"{TIMETABLE}/moves", responses=SOLVE_ERRORS)
def request_move(
    target: AsScheduler, request: Annotated[MoveRequest, JsonBody(openapi_examples=examples.MOVE)]
) -> Proposal:
    """Turn one suggestion into a proposal."""
    return solving.propose_move(*target, request)


@router.post(f"{TIMETABLE}/optimisations", status_code=202, response_model=Run, responses=SOLVE_ERRORS)
def request_optimisation(
    target: AsScheduler,
    request: Annotated[OptimiseRequest | None, JsonBody(openapi_examples=examples.OPTIMISE)] = None,
) -> Response:
    """Start a run that lowers the penalty within a disruption budget, or makes the first timetable."""
    return _started(lifecycle.start(*target, request or OptimiseRequest()))


@router.get(f"{TIMETABLE}/runs")
def list_runs(timetable_id: str, _: Viewer, repo: Repo, limit: Limit = 20, offset: Offset = 0) -> Items[Run]:
    """Newest first."""
    return Items[Run](items=lifecycle.list_runs(repo, timetable_id, limit=limit, offset=offset))


@router.get(RUN)
def read_run(timetable_id: str, run_id: str, _: Viewer, repo: Repo) -> Run:
    return lifecycle.get(repo, timetable_id, run_id)


@router.post(f"{RUN}/cancel")
def cancel_run(timetable_id: str, run_id: str, caller: Scheduler, repo: Repo) -> Run:
    """Stop a run. If it had started, it ends with a proposal of its best so far."""
    return lifecycle.cancel(repo, caller, timetable_id, run_id)


@router.get(f"{TIMETABLE}/proposals")
def list_proposals(
    timetable_id: str,
    _: Viewer,
    repo: Repo,
    state: ProposalState | None = None,
    limit: Limit = 20,
    offset: Offset = 0,
) -> Items[Proposal]:
    """Newest first."""
    found = proposals.list_proposals(repo, timetable_id, state=state, limit=limit, offset=offset)
    return Items[Proposal](items=found)


@router.get(PROPOSAL)
def read_proposal(timetable_id: str, proposal_id: str, _: Viewer, repo: Repo) -> Proposal:
    return proposals.as_it_stands(repo, timetable_id, proposal_id)


@router.post(f"{PROPOSAL}/accept", response_model=decisions.Accepted, responses=WRITE_ERRORS)
def accept_proposal(target: AsScheduler, proposal_id: str, body: AcceptRequest | None = None) -> Response:
    """Apply it if it is still needed, is in time, fits the timetable and creates no violation; else 409."""
    return versioned(decisions.accept(*target, proposal_id, **dict(body or ())))


@router.post(f"{PROPOSAL}/reject", responses=WRITE_ERRORS)
def reject_proposal(target: AsScheduler, proposal_id: str, body: Reason | None = None) -> Proposal:
    return decisions.reject(*target, proposal_id, **dict(body or ()))


@router.post(f"{PROPOSAL}/sittings", response_model=Recorded, responses=WRITE_ERRORS)
def choose_special_sittings(
    target: AsScheduler, proposal_id: str, body: SittingChoice | None = None
) -> Response:
    """Arrange the special sittings that a proposal offers, instead of its moves."""
    return versioned(decisions.choose_sittings(*target, proposal_id, **dict(body or ())))
