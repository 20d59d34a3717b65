"""A repair from start to finish: causes, bound, local search, proof, ties, and the plain scorer's check."""

from dataclasses import dataclass, field
from operator import itemgetter

from examshift_engine.deadline import Clock
from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.model.entities import Timetable
from examshift_engine.model.policy import is_move
from examshift_engine.repairing.capacity_bounds import crowding_causes
from examshift_engine.repairing.causes import cap_cause, evident_causes
from examshift_engine.repairing.counting_bound import counting_bound
from examshift_engine.repairing.instance import Case
from examshift_engine.repairing.local_search import LocalSearch
from examshift_engine.repairing.moves import list_moves
from examshift_engine.results import Cause, Move, Repair, Status
from examshift_engine.scoring.hard import find_violations
from examshift_engine.scoring.score import score_of
from examshift_engine.workspace import Workspace

# Rounds without a gain, for each moved exam, before the search gives way to the proof or gives up.
PATIENCE_BEFORE_PROOF = 150
PATIENCE_ALONE = 4000
MOST_CHAINS_TRIED = 25

ADVICE = (
    "No valid repair was found, and none is ruled out. Allow more time, or re-optimise the whole timetable."
)


@dataclass
class Findings:
    """What the searches established. `spots` is the best timetable, valid or not."""

    spots: IntTable
    lower_bound: int = 0
    causes: list[Cause] = field(default_factory=list)
    complete: bool = True  # whether the search placed every exam validly, within the policy


def search_for_repair(
    case: Case,
    clock: Clock,
    *,
    local: bool,
    threads: int,
    seed: int,
    workspace: Workspace,
    quick: bool = False,
) -> Findings:
    """With `quick`, the first valid repair that a short search reaches will do."""
    if not case.violations:
        return Findings(case.home.spots)
    causes = evident_causes(case)
    floor = 0 if causes else counting_bound(case)
    search = LocalSearch(case, seed)
    search.run(clock.share(0.15), floor, PATIENCE_BEFORE_PROOF)
    if quick and search.cost is not None and not causes:
        return Findings(search.best, floor)
    if search.left_out and not causes:
        causes = crowding_causes(case, search.left_out, clock.share(0.15))
    if not local and not causes and search.cost != floor:
        # OR-Tools is slow to import, and often unneeded.
        from examshift_engine.repairing.infeasible_core import minimised_core
        from examshift_engine.repairing.proof import prove

        proof = prove(case, search, floor, clock.share(0.5 if search.cost is None else 0.9), threads)
        floor = proof.lower_bound
        if proof.contradictory is not None and not search.left_out:  # a repair exists, but it is over the cap
            causes = [cap_cause(case)]
        elif proof.contradictory is not None:
            causes = [minimised_core(case, proof.contradictory, clock.share(0.3), workspace)]
    if causes:
        search.run(clock.share(0.2), 0, PATIENCE_BEFORE_PROOF)
        return Findings(search.finish(clock.share(0.2)), 0, causes, complete=False)
    search.run(clock.share(0.85), floor, PATIENCE_ALONE)
    complete = search.cost is not None
    return Findings(search.finish(clock), floor, complete=complete)


def checked_repair(case: Case, findings: Findings, clock: Clock, *, all_needed: bool = True) -> Repair:
    """The result, with every figure taken from the plain scorer rather than from the kernels."""
    timetable: Timetable = case.timetable(findings.spots)
    score = score_of(case.layout.after_moves(timetable))
    moves = list_moves(case, timetable, findings.spots, all_needed=all_needed)
    cap = case.policy.max_moved
    if not score.feasible or (cap is not None and sum(move.before is not None for move in moves) > cap):
        timetable = _worthwhile_part(case, timetable, moves, clock)
        score = score_of(case.layout.after_moves(timetable))
        moves = list_moves(case, timetable, findings.spots)
    cost = sum(move.cost for move in moves)
    status: Status = "impossible" if findings.causes else "unknown"
    if score.feasible:
        if findings.causes or findings.lower_bound > cost:
            raise RuntimeError("examshift found a repair that its own proof ruled out; please report this")
        status = "optimal" if cost == findings.lower_bound else "feasible"
    return Repair(
        status=status,
        timetable=timetable,
        cost=cost,
        lower_bound=findings.lower_bound,
        moves=moves,
        score=score,
        seconds=clock.elapsed,
        causes=tuple(findings.causes),
        advice=ADVICE if status == "unknown" else None,
    )


def _worthwhile_part(case: Case, attempt: Timetable, moves: tuple[Move, ...], clock: Clock) -> Timetable:
    """Of an attempt that is invalid or moves too much, the part that leaves the fewest violations."""

    def rank(timetable: Timetable) -> tuple[bool, int, int]:
        moved = sum(is_move(placement, timetable.get(exam)) for exam, placement in case.accepted.items())
        cap = case.policy.max_moved
        return (
            cap is not None and moved > cap,
            len(find_violations(case.layout.after_moves(timetable))),
            moved,
        )

    best, best_rank = min(
        ((timetable, rank(timetable)) for timetable in (case.start, attempt)), key=itemgetter(1)
    )
    chains: dict[object, list[str]] = {}
    for move in moves if case.policy.max_moved is not None else ():
        chains.setdefault(move.serves and move.serves.key, []).append(move.exam)
    for exams in sorted(chains.values(), key=len)[:MOST_CHAINS_TRIED]:
        if clock.expired:
            break
        extended = {**best, **{exam: attempt[exam] for exam in exams}}
        best, best_rank = min((best, best_rank), (extended, rank(extended)), key=itemgetter(1))
    return best
