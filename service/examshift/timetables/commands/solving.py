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
from examshift.timetables.domain.proposal import Findings, Proposal, ProposedMove, Purpose
from examshift.timetables.domain.state import State, moved_papers
from examshift.timetables.idempotency import Ask
from examshift.timetables.queries.history import causes_of
from examshift.timetables.queries.proposals import from_row
from examshift.timetables.queries.suggestions import rank_periods
from examshift.timetables.repository import Ledger, Writer, require_expected_version
from examshift.timetables.requests import (
    ChoicesRequest,
    MoveRequest,
    OptimiseRequest,
    RepairRequest,
    SolveRequest,
)
from examshift_engine import (
    InputError,
    Move,
    Policy,
    Repair,
)
from examshift_engine.methods import require_method
from examshift_engine.model.constraints import pinned_exams
from examshift_engine.model.validation import unknown
from examshift_engine.results import Method, OnProgress, ShouldStop


@dataclass(frozen=True)
class Watch:
    """How a caller follows a solve, and stops it with the best result so far."""

    on_progress: OnProgress | None = None
    should_stop: ShouldStop | None = None


UNWATCHED = Watch()


class Proposals(BaseModel):
    items: list[Proposal]


def propose(
    ledger: Ledger,
    caller: Caller,
    timetable: str,
    request: RepairRequest | OptimiseRequest,
    watch: Watch = UNWATCHED,
) -> Proposal:
    """Solve in this thread, with one seed. `examshift.runs` does the same in the background."""
    found = _propose(ledger, caller, timetable, request, lambda state: [solve(ledger, state, request, watch)])
    return found[0]


def propose_choices(
    ledger: Ledger, caller: Caller, timetable: str, request: ChoicesRequest, watch: Watch = UNWATCHED
) -> list[Proposal]:
    """Cheapest first. Each is a proposal of its own."""

    def find(state: State) -> list[Findings]:
        limits = _limits(request, watch) | {"workspace": ledger.memory.of(timetable).workspace}
        repairs = engine.repair_choices(
            *state.pair, request.policy, count=request.count, local=request.local, **limits
        )
        return [_findings(state, "repair", request, repair) for repair in repairs]

    return _propose(ledger, caller, timetable, request, find)


def propose_move(ledger: Ledger, caller: Caller, timetable: str, request: MoveRequest) -> Proposal:
    def find(state: State) -> list[Findings]:
        if faults := list(unknown("period", [request.period], state.problem.periods, "period")):
            raise InputError(*faults)
        found = next(item for item in rank_periods(ledger, state, request) if item.period == request.period)
        if found.repair is None:
            raise Conflict(f"exam {request.exam} cannot be held in period {request.period}: {found.obstacle}")
        return [_findings(state, "move", request, found.repair)]

    return _propose(ledger, caller, timetable, request, find)[0]


def _propose(
    ledger: Ledger,
    caller: Caller,
    timetable: str,
    request: SolveRequest,
    find: Callable[[State], list[Findings]],
) -> list[Proposal]:
    caller.require("scheduler", timetable)
    # The expected version is checked before the solve. Events that arrive during it do not waste it.
    ask = Ask(replace(caller, expected_versions=None), Proposals, ("propose", timetable, request))
    if earlier := ledger.recall(ask):
        return earlier.items
    state = ledger.state(timetable)
    require_expected_version(caller, state)
    request.require_usable(ledger.settings, state.problem)
    with ledger.solving():
        found = find(state)

    def keep(writer: Writer) -> Proposals:
        # The best is stored last, as "the newest open proposal" is what a bare accept takes.
        return Proposals(items=[store_proposal(writer, findings) for findings in reversed(found)][::-1])

    return ledger.write(timetable, ask, keep).items


def solve(ledger: Ledger, state: State, request: RepairRequest | OptimiseRequest, watch: Watch) -> Findings:
    limits = _limits(request, watch)
    if isinstance(request, RepairRequest):
        workspace = ledger.memory.of(state.id).workspace
        repair = engine.repair(
            *state.pair, request.policy, local=request.local, workspace=workspace, **limits
        )
    elif starts_from_nothing(state, request):
        repair = _solve_afresh(state, request, limits)
    else:
        limits |= {"max_students": request.max_students, "iterations": request.iterations}
        repair = engine.reoptimise(*state.pair, request.policy, **limits)
    return _findings(state, request.purpose, request, repair)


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


def _limits(request: RepairRequest | OptimiseRequest, watch: Watch) -> dict[str, Any]:
    threads = min(request.threads, os.cpu_count() or 1)
    return {"seconds": request.seconds, "seed": request.seed, "threads": threads, **vars(watch)}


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


def _findings(state: State, purpose: Purpose, request: SolveRequest, repair: Repair) -> Findings:
    problem, before = state.problem, state.score
    papers = [problem.papers[move.exam] for move in repair.moves]
    return Findings(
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


def store_proposal(writer: Writer, findings: Findings, run: str | None = None) -> Proposal:
    session, timetable = writer.session, writer.state.id
    served = {move.serves for move in findings.moves if move.serves}
    causes = {
        violation: causes_of(session, timetable, violation, findings.base_version) for violation in served
    }
    moves = [replace(move, caused_by=causes[move.serves]) if move.serves else move for move in findings.moves]
    row = ProposalRow(
        timetable_id=timetable,
        base_version=findings.base_version,
        actor=writer.actor,
        run_id=run,
        data=findings.model_copy(update={"moves": moves}).model_dump_json(),
    )
    session.add(row)
    return from_row(row)
