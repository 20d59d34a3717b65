"""Commands that run a solver and store its result as a proposal. No solver runs inside a transaction."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

import examshift_engine as engine
from examshift.errors import Conflict
from examshift.store.tables import ProposalRow
from examshift.timetables.caller import Caller
from examshift.timetables.commands import recording
from examshift.timetables.domain.proposal import Proposal, ProposedMove, Purpose, SolverResult
from examshift.timetables.domain.state import State, moved_papers
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.queries import proposals
from examshift.timetables.queries.history import causes_of
from examshift.timetables.queries.suggestions import rank_periods
from examshift.timetables.repository import Repository, Transaction, require_expected_version
from examshift.timetables.requests import (
    ChoicesRequest,
    MoveRequest,
    OptimiseRequest,
    RepairRequest,
    SolveRequest,
)
from examshift_engine import Fault, InputError, Move, Policy, Repair
from examshift_engine.messages import message
from examshift_engine.methods import require_method
from examshift_engine.model.constraints import pinned_exams
from examshift_engine.model.validation import unknown
from examshift_engine.results import Method, OnProgress, ShouldStop


@dataclass(frozen=True)
class Callbacks:
    """How a caller follows a solve, and stops it with the best result so far."""

    on_progress: OnProgress | None = None
    should_stop: ShouldStop | None = None


NO_CALLBACKS = Callbacks()


class Proposals(BaseModel):
    items: list[Proposal]


def propose(
    repo: Repository,
    caller: Caller,
    timetable: str,
    request: RepairRequest | OptimiseRequest,
    callbacks: Callbacks = NO_CALLBACKS,
) -> Proposal:
    """Solve in this thread, with one seed. `examshift.runs` does the same in the background."""
    found = _propose(repo, caller, timetable, request, lambda state: [solve(repo, state, request, callbacks)])
    return found[0]


def propose_choices(
    repo: Repository,
    caller: Caller,
    timetable: str,
    request: ChoicesRequest,
    callbacks: Callbacks = NO_CALLBACKS,
) -> list[Proposal]:
    """Cheapest first. Each is a proposal of its own."""
    request.require_inline(repo.settings)

    def find(state: State) -> list[SolverResult]:
        limits = _limits(request, callbacks) | {"workspace": repo.cache.of(timetable).workspace}
        repairs = engine.repair_choices(
            *state.pair, request.policy, count=request.count, local=request.local, **limits
        )
        return [_result(state, "repair", request, repair) for repair in repairs]

    return _propose(repo, caller, timetable, request, find)


def propose_move(repo: Repository, caller: Caller, timetable: str, request: MoveRequest) -> Proposal:
    request.require_inline(repo.settings)

    def find(state: State) -> list[SolverResult]:
        if faults := list(unknown("period", [request.period], state.problem.periods, "period")):
            raise InputError(*faults)
        found = next(item for item in rank_periods(repo, state, request) if item.period == request.period)
        if found.repair is None:
            says = "exam {exam:exam} cannot be held {period:during}: {why}"
            raise Conflict(
                message("no_move", says, exam=request.exam, period=request.period, why=found.obstacle)
            )
        return [_result(state, "move", request, found.repair)]

    return _propose(repo, caller, timetable, request, find)[0]


def apply_remedy(
    repo: Repository, caller: Caller, timetable: str, proposal: str, position: int, seconds: float
) -> Proposal:
    """Record a remedy's changes, if it has any, and propose the repair that they allow."""
    caller.require("scheduler", timetable)
    found = proposals.get(repo, timetable, proposal)
    if not 0 <= position < len(found.remedies):
        raise InputError(Fault("choose one of the remedies listed", field="remedy"))
    remedy = found.remedies[position]
    if remedy.changes:
        recording.push(repo, caller, timetable, remedy.changes, reason="to make a repair possible")
    request = RepairRequest.of(remedy.policy or proposals.policy_of(found), seconds=seconds)
    # The caller's key and expected version were for the push.
    return propose(repo, replace(caller, idempotency_key=None, expected_versions=None), timetable, request)


def _propose(
    repo: Repository,
    caller: Caller,
    timetable: str,
    request: SolveRequest,
    find: Callable[[State], list[SolverResult]],
) -> list[Proposal]:
    caller.require("scheduler", timetable)
    # The expected version is checked before the solve. Events that arrive during it do not waste it.
    call = IdempotentCall(replace(caller, expected_versions=None), Proposals, ("propose", timetable, request))
    if earlier := repo.stored_result(call):
        return earlier.items
    state = repo.state(timetable)
    require_expected_version(caller, state)
    request.require_usable(repo.settings, state.problem)
    with repo.solving():
        found = find(state)

    def keep(tx: Transaction) -> Proposals:
        # The best is stored last, as "the newest open proposal" is what a bare accept takes.
        return Proposals(items=[store_proposal(tx, result) for result in reversed(found)][::-1])

    return repo.write(timetable, call, keep).items


def solve(
    repo: Repository, state: State, request: RepairRequest | OptimiseRequest, callbacks: Callbacks
) -> SolverResult:
    limits = _limits(request, callbacks)
    if isinstance(request, RepairRequest):
        workspace = repo.cache.of(state.id).workspace
        repair = engine.repair(
            *state.pair, request.policy, local=request.local, workspace=workspace, **limits
        )
    elif starts_from_nothing(state, request):
        repair = _solve_afresh(state, request, limits)
    else:
        limits |= {"max_students": request.max_students, "iterations": request.iterations}
        repair = engine.reoptimise(*state.pair, request.policy, **limits)
    return _result(state, request.purpose, request, repair)


def starts_from_nothing(state: State, request: OptimiseRequest) -> bool:
    """Raises `InputError` for a method that would have to honour a policy, as only the default can."""
    if request.method == "default":
        return not state.timetable and request.now is None
    require_method(request.method)
    limited = request.policy != Policy(weights=request.weights) or request.max_students is not None
    if limited or not pinned_exams(state.problem.constraints).isdisjoint(state.timetable):
        raise InputError(
            f"method {request.method} starts from nothing, so it cannot keep to pins or a budget"
        )
    return True


def _limits(request: RepairRequest | OptimiseRequest, callbacks: Callbacks) -> dict[str, Any]:
    threads = min(request.threads, os.cpu_count() or 1)
    return {"seconds": request.seconds, "seed": request.seed, "threads": threads, **vars(callbacks)}


def _solve_afresh(state: State, request: OptimiseRequest, limits: dict[str, Any]) -> Repair:
    solution = engine.solve(state.problem, iterations=request.iterations, method=request.method, **limits)
    timetable = {**state.timetable, **solution.timetable}  # a proposal never unplaces an exam
    score = (
        solution.score
        if len(timetable) == len(solution.timetable)
        else engine.check(state.problem, timetable)
    )
    method: Method = "annealing" if request.method == "default" else "published_method"
    moves = []
    for name in moved_papers(state.timetable, timetable):
        before, after = state.timetable.get(name), timetable[name]
        students = len(state.problem.papers[name].students)
        cost = request.move_weights.cost(students, before, after)
        moves.append(Move(exam=name, before=before, after=after, students=students, cost=cost, method=method))
    return Repair(
        status="feasible" if score.feasible else "unknown",
        timetable=timetable,
        cost=sum(move.cost for move in moves),
        lower_bound=0,
        moves=tuple(moves),
        score=score,
        seconds=solution.seconds,
    )


def _result(state: State, purpose: Purpose, request: SolveRequest, repair: Repair) -> SolverResult:
    problem, before = state.problem, state.score
    papers = [problem.papers[move.exam] for move in repair.moves]
    return SolverResult(
        purpose=purpose,
        base_version=state.version,
        request=to_jsonable_python(request),
        status=repair.status,
        cost=repair.cost,
        lower_bound=repair.lower_bound,
        moves=[
            ProposedMove(**vars(move), title=problem.exams[paper.exam].title)
            for move, paper in zip(repair.moves, papers, strict=True)
        ],
        students_affected=len(set[str]().union(*(paper.students for paper in papers))),
        feasible=repair.feasible,
        violations_before=before.distance,
        violations=list(repair.score.violations),
        penalty_before=before.penalty,
        penalty=repair.penalty,
        penalties_before=dict(before.penalties),
        penalties=dict(repair.score.penalties),
        causes=list(repair.causes),
        remedies=list(repair.remedies),
        advice=repair.advice,
        sittings=engine.offer_sittings(*state.pair, request.policy) if purpose == "repair" else [],
        seconds=repair.seconds,
        placements={
            name: placement
            for name, placement in repair.timetable.items()
            if state.timetable.get(name) != placement
        },
    )


def store_proposal(tx: Transaction, result: SolverResult, run: str | None = None) -> Proposal:
    session, timetable = tx.session, tx.state.id
    served = {move.serves for move in result.moves if move.serves}
    causes = {
        violation: causes_of(session, timetable, violation, result.base_version) for violation in served
    }
    moves = [replace(move, caused_by=causes[move.serves]) if move.serves else move for move in result.moves]
    row = ProposalRow(
        timetable_id=timetable,
        base_version=result.base_version,
        actor=tx.actor,
        run_id=run,
        data=result.model_copy(update={"moves": moves}).model_dump_json(),
    )
    session.add(row)
    return proposals.from_row(row)
