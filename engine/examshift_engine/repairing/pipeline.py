"""A repair from start to finish: causes, bound, local search, proof, ties, and the plain scorer's check."""

from dataclasses import dataclass, field
from operator import itemgetter

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.model.entities import Timetable
from examshift_engine.model.policy import is_move
from examshift_engine.params import SolveParams
from examshift_engine.repairing.capacity_bounds import capacity_causes
from examshift_engine.repairing.causes import cap_cause, evident_causes
from examshift_engine.repairing.counting_bound import counting_bound
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.local_search import LocalSearch
from examshift_engine.repairing.moves import list_moves
from examshift_engine.results import Cause, Move, Repair, Status
from examshift_engine.scoring.hard import find_violations
from examshift_engine.scoring.score import score_of

# Rounds without a gain, for each moved exam, before the search gives way to the proof or gives up.
PATIENCE_BEFORE_PROOF = 150  # short, as the proof's relaxed answers improve the repair too
PATIENCE_ALONE = 4000  # long, as nothing else is left to spend the time on
MOST_CHAINS_TRIED = 25  # each costs a pass of the plain scorer

ADVICE = (
    "No valid repair was found, and none is ruled out. Allow more time, or re-optimise the whole timetable."
)


@dataclass
class SearchResult:
    """What the searches established. `spots` is the best timetable, valid or not."""

    spots: IntTable
    lower_bound: int = 0
    causes: list[Cause] = field(default_factory=list)
    complete: bool = True  # whether the search placed every exam validly, within the policy


def search_for_repair(
    instance: RepairInstance, deadline: Deadline, params: SolveParams, *, quick: bool = False
) -> SearchResult:
    """With `quick`, the first valid repair that a short search reaches will do."""
    if not instance.violations:
        return SearchResult(instance.baseline.spots)
    causes = evident_causes(instance)
    floor = 0 if causes else counting_bound(instance)
    search = LocalSearch(instance, params.seed)
    search.run(deadline.share(0.15), floor, PATIENCE_BEFORE_PROOF)
    if quick and search.cost is not None and not causes:
        return SearchResult(search.best, floor)
    if search.left_out and not causes:
        causes = capacity_causes(instance, search.left_out, deadline.share(0.15))
    if not params.local and not causes and search.cost != floor:
        # OR-Tools is slow to import, and often unneeded.
        from examshift_engine.repairing.infeasible_core import minimised_core
        from examshift_engine.repairing.proof import prove

        proof = prove(search, floor, deadline.share(0.5 if search.cost is None else 0.9), params.threads)
        floor = proof.lower_bound
        if proof.contradictory is not None and not search.left_out:  # a repair exists, but it is over the cap
            causes = [cap_cause(instance)]
        elif proof.contradictory is not None:
            causes = [minimised_core(instance, proof.contradictory, deadline.share(0.3))]
    if causes:
        search.run(deadline.share(0.2), 0, PATIENCE_BEFORE_PROOF)
        return SearchResult(search.finish(deadline.share(0.2)), 0, causes, complete=False)
    search.run(deadline.share(0.85), floor, PATIENCE_ALONE)
    complete = search.cost is not None
    return SearchResult(search.finish(deadline), floor, complete=complete)


def checked_repair(
    instance: RepairInstance, found: SearchResult, deadline: Deadline, *, all_needed: bool = True
) -> Repair:
    """The result, with every figure taken from the plain scorer rather than from the kernels."""
    timetable: Timetable = instance.timetable(found.spots)
    score = score_of(instance.layout.after_moves(timetable))
    moves = list_moves(instance, timetable, found.spots, all_needed=all_needed)
    cap = instance.policy.max_moved
    if not score.feasible or (cap is not None and sum(move.before is not None for move in moves) > cap):
        timetable = _worthwhile_part(instance, timetable, moves, deadline)
        score = score_of(instance.layout.after_moves(timetable))
        moves = list_moves(instance, timetable, found.spots)
    cost = sum(move.cost for move in moves)
    status: Status = "impossible" if found.causes else "unknown"
    if score.feasible:
        if found.causes or found.lower_bound > cost:
            raise RuntimeError("examshift found a repair that its own proof ruled out; please report this")
        status = "optimal" if cost == found.lower_bound else "feasible"
    return Repair(
        status=status,
        timetable=timetable,
        cost=cost,
        lower_bound=found.lower_bound,
        moves=moves,
        score=score,
        seconds=deadline.elapsed,
        causes=tuple(found.causes),
        advice=ADVICE if status == "unknown" else None,
    )


def _worthwhile_part(
    instance: RepairInstance, attempt: Timetable, moves: tuple[Move, ...], deadline: Deadline
) -> Timetable:
    """Of an attempt that is invalid or moves too much, the part that leaves the fewest violations."""
    cap = instance.policy.max_moved

    def rank(timetable: Timetable) -> tuple[bool, int, int]:
        moved = sum(is_move(placement, timetable.get(exam)) for exam, placement in instance.accepted.items())
        violations = find_violations(instance.layout.after_moves(timetable))
        return cap is not None and moved > cap, len(violations), moved

    best, best_rank = min((instance.start, rank(instance.start)), (attempt, rank(attempt)), key=itemgetter(1))
    chains: dict[object, list[str]] = {}
    for move in moves if cap is not None else ():
        chains.setdefault(move.serves and move.serves.key, []).append(move.exam)
    for exams in sorted(chains.values(), key=len)[:MOST_CHAINS_TRIED]:
        if deadline.expired:
            break
        extended = {**best, **{exam: attempt[exam] for exam in exams}}
        best, best_rank = min((best, best_rank), (extended, rank(extended)), key=itemgetter(1))
    return best
