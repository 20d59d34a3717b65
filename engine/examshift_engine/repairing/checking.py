"""A search's result as a repair, with every figure taken from the plain scorer and not from the kernels."""

from collections.abc import Iterable
from dataclasses import replace
from operator import itemgetter

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.ejection.search import bring_forward
from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.kernels.state.encoding import new_state
from examshift_engine.kernels.state.rng import new_rng
from examshift_engine.kernels.state.solution import load
from examshift_engine.kernels.state.spots import PERIOD
from examshift_engine.messages import message
from examshift_engine.model.apply import apply_changes
from examshift_engine.model.changes import ExamsPlaced, SpecialSittingArranged
from examshift_engine.model.entities import Person, Timetable
from examshift_engine.model.kept import differing
from examshift_engine.model.papers import accommodation_id
from examshift_engine.model.policy import is_move
from examshift_engine.model.seating import reseated_students
from examshift_engine.model.tracked import Tracked, with_entries
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.moves import list_moves
from examshift_engine.repairing.pipeline import SearchResult
from examshift_engine.repairing.sittings import offer_of
from examshift_engine.results import Move, Repair, SittingOffer, Status
from examshift_engine.scoring.layout import layout_of
from examshift_engine.scoring.score import score_of

MOST_CHAINS_TRIED = 25  # each costs a pass of the plain scorer
ADVICE = (
    "No valid repair was found, and none is ruled out. Allow more time, or re-optimise the whole timetable."
)
_MORE_MIGHT_BE_MENDED = "Time ran out, and some of the violations left might yet be mended. Allow more time."
_BACK_TO_ACCEPTED = (
    "An accepted violation had grown worse and cannot be mended in full, so this brings it back to what was "
    "accepted. A cheaper way to do that is not ruled out, and more time will not find one."
)
_SIZES_UNKNOWN = (
    "Check the new rooms before you accept: no size is known for {exams:exam}, so they may be too small. "
    "Record head counts and seats, and a repair can tell."
)


def checked_repair(found: SearchResult, deadline: Deadline, *, all_needed: bool = True) -> Repair:
    instance, policy = found.instance, found.instance.policy
    spots = _with_sittings_brought_forward(instance, found.spots) if found.complete else found.spots
    changed = instance.placements(spots)
    timetable: Timetable = with_entries(instance.accepted, changed)
    layout = instance.layout.after_moves(timetable)
    moves = list_moves(instance, changed, spots, all_needed=all_needed)
    over_cap = (
        policy.max_moved is not None and sum(move.before is not None for move in moves) > policy.max_moved
    )
    # A search forbids more than the scorer does, so a proof stands against an attempt that it rules out.
    valid = not over_cap and not instance.to_mend(layout)[0] and (found.complete or not found.causes)
    if not valid:
        timetable = Tracked(_worthwhile_part(found, timetable, moves, deadline))
        changed = {exam: timetable[exam] for exam in differing(instance.accepted, timetable)}
        layout, moves = instance.layout.after_moves(timetable), list_moves(instance, changed, spots)
    origin, arranged = instance.terms.origin or instance, _arranged(instance, timetable)
    changed = {exam: at for exam, at in changed.items() if exam not in instance.terms.arranged}
    problem, reseated = origin.problem, _reseated(instance, changed)
    score = None if arranged else score_of(layout, policy.now)
    layout.remembered()  # the next change is likely to follow this repair
    if arranged or any(len(at.rooms) > 1 or exam in problem.seat_plans for exam, at in changed.items()):
        steps = [*(one.change for one in arranged), ExamsPlaced({**changed})]
        problem, applied = apply_changes(problem, origin.accepted, steps)
    if score is None:
        timetable, score = applied, score_of(layout_of(problem, applied), policy.now)
        moves = tuple(_as_the_caller_knows_it(instance, move) for move in moves if move.exam in changed)
    apart = [student for one in arranged for student in one.change.students]
    cost = sum(move.cost for move in moves) + len(apart) * (policy.sitting_cost or 0)
    if valid and found.lower_bound > cost:
        raise RuntimeError("examshift found a repair that its own proof ruled out; please report this")
    # The bound on mending the rest says nothing of valid timetables, even if that has reached one.
    by_the_way = score.feasible and bool(found.causes)
    bound = 0 if by_the_way else found.lower_bound
    proof: Status = "optimal" if cost == bound else "feasible"
    status: Status = proof if score.feasible else "impossible" if found.causes else "unknown"
    moved = [instance.problem.papers[move.exam] for move in moves]
    return Repair(
        status=status,
        timetable=timetable,
        cost=cost,
        lower_bound=min(cost, bound) if score.feasible else bound,
        moves=moves,
        score=score,
        seconds=deadline.elapsed,
        causes=() if score.feasible else tuple(found.causes),
        advice=ADVICE if status == "unknown" else _warning(found, moves, status),
        rest=(proof if found.leaves_least else "feasible") if valid and not score.feasible else None,
        arranged=tuple(arranged),
        reseated=len(reseated),
        students_affected=len(reseated.union(apart, *(one.students for one in moved)))
        + sum(one.unnamed for one in moved),
        problem=problem,
        policy=policy,
    )


def _warning(found: SearchResult, moves: Iterable[Move], status: Status) -> str | None:
    if status == "impossible" and not found.leaves_least:
        return _MORE_MIGHT_BE_MENDED
    # A timetable that came with no sizes gives a repair nothing to fit its rooms by.
    problem = found.instance.problem
    rehoused = [
        move.exam
        for move in moves
        if not problem.papers[move.exam].size
        and any(
            problem.rooms[room].seats_assumed
            for room in move.after.room_ids - (move.before.room_ids if move.before else frozenset())
        )
    ]
    if rehoused:
        return message("sizes_unknown", _SIZES_UNKNOWN, exams=rehoused)
    return _BACK_TO_ACCEPTED if status == "feasible" and found.causes else None


def _with_sittings_brought_forward(instance: RepairInstance, spots: IntTable) -> IntTable:
    """A sitting that has been put on the next morning goes on its exam's day, if that has a free place."""
    problem, rows, overnight = instance.problem, instance.compiled.rows, []
    for special in problem.special_sittings.values():
        if special.id in rows and special.exam in rows:
            row, own, exam = (
                rows[special.id],
                *(int(spots[rows[name], PERIOD]) for name in (special.id, special.exam)),
            )
            alone = len(instance.compiled.members(instance.arrays.group_of[row])) == 1
            if alone and own != instance.old_period[row] and problem.days[own] > problem.days[exam]:
                overnight.append(
                    (
                        row,
                        exam + 1,
                        problem.days.index(problem.days[exam]) + problem.days.count(problem.days[exam]),
                    )
                )
    if not overnight:
        return spots
    state = new_state(instance.compiled, instance.baseline, new_rng(0))
    load(state, spots)
    for row, first, end in overnight:
        bring_forward(state, row, first, end)
    return state.spots


def _arranged(instance: RepairInstance, timetable: Timetable) -> list[SittingOffer]:
    """The repair's own sittings. The search has one for each student, and those alike are joined."""
    problem, alike = instance.problem, dict[object, list[str]]()
    for name in filter(timetable.__contains__, instance.terms.arranged):
        (student,), exam, at = problem.papers[name].students, problem.papers[name].exam, timetable[name]
        needs = accommodation_id(problem.exams[exam], problem.people.get(student, Person(student)))
        alike.setdefault((needs, at.period, at.room_ids, instance.terms.arranged[name].id), []).append(name)
    offers = []
    for names in alike.values():
        at, students = (
            timetable[names[0]],
            frozenset[str]().union(*(problem.papers[name].students for name in names)),
        )
        rooms = tuple(seating.room for seating in at.rooms if seating.seats)
        change = SpecialSittingArranged(problem.papers[names[0]].exam, students, at.period, rooms)
        offers.append(offer_of(problem, timetable, change, instance.terms.arranged[names[0]], arranged=True))
    return offers


def _as_the_caller_knows_it(instance: RepairInstance, move: Move) -> Move:
    """A move that makes way for one of the repair's sittings serves what that sitting settles."""
    settles = instance.terms.arranged
    serves = settles.get(move.serves.exams[0], move.serves) if move.serves else None
    return replace(move, serves=serves, because_of=None if move.because_of in settles else move.because_of)


def _reseated(instance: RepairInstance, changed: Timetable) -> set[str]:
    problem, found = instance.problem, set[str]()
    for exam, new in changed.items():
        if (old := instance.accepted.get(exam)) and not is_move(old, new):
            found |= reseated_students(problem.papers[exam], old, new, problem.seat_plans.get(exam))
    return found


def _worthwhile_part(
    found: SearchResult, attempt: Timetable, moves: tuple[Move, ...], deadline: Deadline
) -> Timetable:
    """Of an attempt that is invalid or moves too much, the part that leaves the fewest violations."""
    instance, cap = found.instance, found.instance.policy.max_moved

    def rank(timetable: Timetable) -> tuple[bool, int, int]:
        moved = sum(is_move(placement, timetable.get(exam)) for exam, placement in instance.accepted.items())
        violations = instance.to_mend(instance.layout.after_moves(timetable))[0]
        return (
            (cap is not None and moved > cap) or bool(found.causes and not violations),
            len(violations),
            moved,
        )

    best, best_rank = min((instance.start, rank(instance.start)), (attempt, rank(attempt)), key=itemgetter(1))
    chains: dict[object, list[str]] = {}
    for move in moves if cap is not None else ():
        chains.setdefault(move.serves and move.serves.key, []).append(move.exam)
    for exams in sorted(chains.values(), key=len)[:MOST_CHAINS_TRIED]:
        if deadline.expired:
            break
        extended = with_entries(best, {exam: attempt[exam] for exam in exams})
        best, best_rank = min((best, best_rank), (extended, rank(extended)), key=itemgetter(1))
    return best
