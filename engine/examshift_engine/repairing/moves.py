"""The moves of a repair, each traced to the violation it serves."""

from collections import ChainMap, deque
from collections.abc import Callable

from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.kernels.state.spots import METHOD
from examshift_engine.model.entities import Timetable
from examshift_engine.model.papers import exam_of
from examshift_engine.model.policy import is_move
from examshift_engine.model.violation import Violation
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.waivers import is_about_rooms
from examshift_engine.results import Method, Move
from examshift_engine.scoring.hard import conflicts_ahead, unplaced_papers

# In the order of their numbers in a spot.
_METHODS: tuple[Method, ...] = ("flow", "augmenting_path", "kempe", "ejection", "annealing", "exact")

Reason = tuple[Violation | None, str | None]


def list_moves(
    instance: RepairInstance, changed: Timetable, spots: IntTable, *, all_needed: bool = True
) -> tuple[Move, ...]:
    """Among the `changed` placements, in the order of cause and effect.

    Unless `all_needed`, a move may serve the penalty alone.
    """
    accepted, weights = instance.accepted, instance.policy.move_weights
    timetable = ChainMap(dict(changed), accepted)  # type: ignore[arg-type]
    moved = [exam for exam, new in changed.items() if exam not in accepted or is_move(accepted[exam], new)]
    moves = []
    for exam, (serves, because_of) in _reasons(instance, timetable, moved, all_needed).items():
        before, after = accepted.get(exam), timetable[exam]
        method = _METHODS[spots[instance.compiled.rows[exam], METHOD]]
        if before and before.period == after.period and method not in ("exact", "annealing"):
            method = "flow"  # whichever search asked for it, seating within a period is the flow's work
        students = int(instance.sizes[instance.compiled.rows[exam]])
        moves.append(
            Move(
                exam=exam,
                before=before,
                after=after,
                students=students,
                cost=weights.cost(students, before, after),
                method=method,
                serves=serves,
                because_of=because_of,
            )
        )
    return tuple(moves)


def _violations_by_exam(instance: RepairInstance, timetable: Timetable) -> dict[str, list[Violation]]:
    found: dict[str, list[Violation]] = {}
    for violation in instance.original_violations:
        for exam in violation.exams:
            found.setdefault(exam, []).append(violation)
    # An exam that is retimed for what awaits a new accommodation serves that directly.
    unplaced = {one.exams[0]: one for one in instance.original_violations if one.kind == "unplaced"}
    accepted = instance.accepted
    left_out = {paper.id for paper in unplaced_papers(instance.layout)} - unplaced.keys()
    ahead = conflicts_ahead(instance.layout, left_out) if unplaced else {}
    for name, met in ahead.items():
        for exam in dict.fromkeys(exam_of(paper) for one in met for paper in one.exams):
            if exam in accepted and accepted[exam].period != timetable[exam].period:
                found.setdefault(exam, []).append(unplaced[name])
    return found


def _reasons(
    instance: RepairInstance, timetable: Timetable, moved: list[str], all_needed: bool
) -> dict[str, Reason]:
    compiled, arrays, accepted = instance.compiled, instance.arrays, instance.accepted
    unexplained = set(moved)
    reasons: dict[str, Reason] = {}
    for exam, violations in _violations_by_exam(instance, timetable).items():
        if exam in unexplained:
            unexplained.remove(exam)
            # A new period is for a violation that other rooms could not mend, and the reverse.
            retimed = exam not in accepted or accepted[exam].period != timetable[exam].period
            fitting = (one for one in violations if is_about_rooms(one) != retimed)
            reasons[exam] = next(fitting, violations[0]), None
    left_period: dict[str, list[str]] = {}
    for exam in moved:
        if exam in unexplained:
            left_period.setdefault(accepted[exam].period, []).append(exam)

    def displaced_by(exam: str) -> list[str]:
        row, placement = compiled.rows[exam], timetable[exam]
        bound = [*compiled.members(arrays.group_of[row]), *compiled.linked(row)]
        clashing = set(compiled.neighbours(row).tolist())
        return [compiled.papers[other].id for other in bound] + [
            other
            for other in left_period.get(placement.period, ())
            if compiled.rows[other] in clashing or accepted[other].room_ids & placement.room_ids
        ]

    def sharing_a_period(exam: str) -> list[str]:
        now, before = timetable[exam].period, accepted.get(exam, timetable[exam]).period
        return left_period.get(now, []) + left_period.get(before, [])

    def propagate(*effects_of: Callable[[str], list[str]]) -> None:
        queue = deque(reasons)
        while queue and unexplained:
            cause = queue.popleft()
            for exam in (exam for effects in effects_of for exam in effects(cause)):
                if exam in unexplained:
                    unexplained.remove(exam)
                    reasons[exam] = reasons[cause][0], cause
                    queue.append(exam)

    propagate(displaced_by)
    if all_needed:  # the rest made space less directly, such as by freeing seats for a split exam
        for violation in instance.original_violations:
            for exam in left_period.get(violation.period or "", ()):
                if exam in unexplained:
                    unexplained.remove(exam)
                    reasons[exam] = violation, None
        propagate(displaced_by, sharing_a_period)
    fallback = instance.original_violations[0] if all_needed and instance.original_violations else None
    return reasons | {exam: (fallback, None) for exam in moved if exam in unexplained}
