"""Commands that run a solver and store its result as a proposal. No solver runs inside a transaction."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

import examshift_engine as engine
from examshift.store.tables import ProposalRow, add_dated
from examshift.timetables.caller import Caller
from examshift.timetables.commands import recording
from examshift.timetables.domain.invigilation import invigilation_of
from examshift.timetables.domain.proposal import Proposal, ProposedMove, Purpose, SolverResult, worth_listing
from examshift.timetables.domain.refusals import refused_move, with_contradictions
from examshift.timetables.domain.roster_effects import proposed_roster
from examshift.timetables.domain.state import State, moved_papers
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
from examshift_engine.answers import repairs_and_offers
from examshift_engine.methods import require_method
from examshift_engine.model.clock import periods_started
from examshift_engine.model.constraints import pinned_exams
from examshift_engine.model.kept import differing
from examshift_engine.model.papers import students_in
from examshift_engine.model.validation import unknown
from examshift_engine.results import Method, OnProgress, ShouldStop, SittingOffer
from examshift_engine.scoring.cautions import cautions_between
from examshift_engine.scoring.layout import layout_of
from examshift_engine.scoring.running_counts import running_counts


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
        return _repairs(repo, state, request, request.count, callbacks)

    return _propose(repo, caller, timetable, request, find)


def propose_move(repo: Repository, caller: Caller, timetable: str, request: MoveRequest) -> Proposal:
    request.require_inline(repo.settings)

    def find(state: State) -> list[SolverResult]:
        if faults := list(unknown("period", [request.period], state.problem.periods, "period")):
            raise InputError(*faults)
        ran = request.in_force(state)
        found = next(item for item in rank_periods(repo, state, ran) if item.period == request.period)
        if found.repair is None:
            raise refused_move(state.pair, request.exam, found)
        return [_result(state, "move", request, ran, found.repair)]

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
    policy = proposals.policy_of(found)
    request = RepairRequest.of(replace(remedy.policy or policy, now=policy.now), seconds=seconds)
    return propose(repo, after_first_step(caller), timetable, request)


def after_first_step(caller: Caller) -> Caller:
    """The caller of a command's second write. The expected version, and the key itself, were the first's."""
    key = caller.idempotency_key and f"{caller.idempotency_key}\nproposal"  # no header can hold this
    return replace(caller, idempotency_key=key, expected_versions=None)


def _propose(
    repo: Repository,
    caller: Caller,
    timetable: str,
    request: SolveRequest,
    find: Callable[[State], list[SolverResult]],
) -> list[Proposal]:
    caller.require("scheduler", timetable)
    # The expected version is checked before the solve. Events that arrive during it do not waste it.
    call = request.call(replace(caller, expected_versions=None), Proposals, "propose", timetable)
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
    if isinstance(request, RepairRequest):
        return _repairs(repo, state, request, 1, callbacks)[0]
    ran, limits = request.in_force(state), _limits(request, callbacks)
    if starts_from_nothing(state, request):
        repair = _solve_afresh(state, ran, limits)
    else:
        limits |= {"max_students": request.max_students, "iterations": request.iterations}
        repair = engine.reoptimise(*state.pair, ran.policy, rooms_only=bool(request.rooms_only), **limits)
    if not state.timetable or ran.now is None:  # else what contradicts may have been sat
        repair = with_contradictions(state.problem, repair)
    return _result(state, "optimise", request, ran, repair)


def _repairs(
    repo: Repository, state: State, request: RepairRequest, count: int, callbacks: Callbacks
) -> list[SolverResult]:
    ran, limits = request.in_force(state), _limits(request, callbacks)
    limits |= {"count": count, "local": request.local, "workspace": repo.cache.of(state.id).workspace}
    repairs, offers = repairs_and_offers(*state.pair, ran.policy, **limits)
    return [_result(state, "repair", request, ran, repair, offers) for repair in repairs]


def starts_from_nothing(state: State, request: OptimiseRequest) -> bool:
    """Raises `InputError` for a method that would have to honour a policy, as only the default can."""
    ran = request.in_force(state)
    if request.method == "default":
        return not state.timetable and ran.now is None
    require_method(request.method)
    policy = ran.policy if state.timetable else replace(ran.policy, now=request.now)
    unlimited = Policy(weights=policy.weights, sitting_cost=policy.sitting_cost)
    limited = policy != unlimited or request.max_students is not None or request.rooms_only
    if limited or not pinned_exams(state.problem.constraints).isdisjoint(state.timetable):
        raise InputError(
            f"method {request.method} starts from nothing, so it cannot keep to pins or a budget, "
            "a standing policy or a season under way"
        )
    return True


def _limits(request: RepairRequest | OptimiseRequest, callbacks: Callbacks) -> dict[str, Any]:
    threads = min(request.threads, os.cpu_count() or 1)
    return {"seconds": request.seconds, "seed": request.seed, "threads": threads, **vars(callbacks)}


def _solve_afresh(state: State, request: OptimiseRequest, limits: dict[str, Any]) -> Repair:
    problem = state.problem
    # These solvers know nothing of the clock, so the periods that have started are closed to them.
    gone = problem.period_list[: periods_started(problem, request.now)]
    periods = {**problem.periods, **{period.id: replace(period, closed=True) for period in gone}}
    to_solve = replace(problem, periods=periods) if gone else problem
    solution = engine.solve(to_solve, iterations=request.iterations, method=request.method, **limits)
    timetable = {**state.timetable, **solution.timetable}  # a proposal never unplaces an exam
    whole = len(timetable) == len(solution.timetable)
    score = solution.score if whole else engine.check(problem, timetable, now=request.now)
    method: Method = "annealing" if request.method == "default" else "published_method"
    moves = []
    for name in sorted(moved_papers(state.timetable, timetable), key=problem.rows.__getitem__):
        before, after = state.timetable.get(name), timetable[name]
        students = problem.papers[name].size
        cost = request.move_weights.cost(students, before, after)
        moves.append(Move(exam=name, before=before, after=after, students=students, cost=cost, method=method))
    moved = [problem.papers[move.exam] for move in moves]
    return Repair(
        status="feasible" if score.feasible else "unknown",
        timetable=timetable,
        cost=sum(move.cost for move in moves),
        lower_bound=0,
        moves=tuple(moves),
        score=score,
        seconds=solution.seconds,
        students_affected=students_in(moved),
    )


def _result(
    state: State,
    purpose: Purpose,
    asked: SolveRequest,
    ran: SolveRequest,
    repair: Repair,
    offers: Sequence[SittingOffer] = (),
) -> SolverResult:
    problem, before = state.problem, state.score_at(ran.now)
    papers = [problem.papers[move.exam] for move in repair.moves]
    start, layout = state.timetable, state.layout()
    counts_before = running_counts(layout)  # first, so that the proposal's follow from them
    if repair.arranged:
        start = engine.apply_changes(*state.pair, [one.change for one in repair.arranged])[1]
        after = layout_of(repair.problem or problem, repair.timetable, layout.snapshot)
    else:
        after = layout.after_moves(repair.timetable)
    # A remedy is tried later, when the clock has moved on.
    remedies = [
        replace(one, policy=one.policy and replace(one.policy, now=asked.now)) for one in repair.remedies
    ]
    listed = worth_listing(before.violations, repair.score.violations)
    result = SolverResult(
        purpose=purpose,
        base_version=state.version,
        request=to_jsonable_python(ran),
        status=repair.status,
        cost=repair.cost,
        lower_bound=repair.lower_bound,
        moves=[
            ProposedMove(**vars(move), title=problem.exams[paper.exam].title)
            for move, paper in zip(repair.moves, papers, strict=True)
        ],
        students_affected=repair.students_affected,
        feasible=repair.feasible,
        violations_before=before.distance,
        violations=listed,
        violations_omitted=repair.score.distance - len(listed),
        penalty_before=before.penalty,
        penalty=repair.penalty,
        penalties_before=dict(before.penalties),
        penalties=dict(repair.score.penalties),
        causes=list(repair.causes),
        remedies=remedies,
        advice=repair.advice,
        sittings=list(offers),
        seconds=repair.seconds,
        placements={
            name: repair.timetable[name]
            for name in differing(start, repair.timetable)
            if name in problem.papers and name in repair.timetable
        },
        arranged=list(repair.arranged),
        reseated=repair.reseated,
        rest=repair.rest,
        accepted=list(repair.score.accepted),
        past=list(repair.score.past),
        now_from_clock=asked.now != ran.now,
        counts_before=counts_before,
        counts=running_counts(after),
        cautions=cautions_between(layout, after),
    )
    if invigilation_of(problem).made_at:
        result.roster = proposed_roster(state, result.applied_to(state).pair)
    return result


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
    add_dated(session, row)
    return proposals.from_row(row)
