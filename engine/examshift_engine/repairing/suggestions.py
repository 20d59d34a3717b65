"""Ranking the periods by the cost of moving one exam to each."""

from dataclasses import replace

from examshift_engine.deadline import Deadline
from examshift_engine.errors import InputError
from examshift_engine.kernels.state.spots import NOWHERE
from examshift_engine.messages import Message, message
from examshift_engine.model.clock import positions_too_soon
from examshift_engine.model.constraints import AllowedPeriods, Pinned
from examshift_engine.model.entities import Timetable
from examshift_engine.model.policy import Policy
from examshift_engine.model.problem import Problem
from examshift_engine.model.validation import unknown
from examshift_engine.model.violation import ViolationKey
from examshift_engine.params import SolveParams
from examshift_engine.repairing.causes import evident_causes, restrictions
from examshift_engine.repairing.checking import checked_repair
from examshift_engine.repairing.instance import RepairInstance, Terms
from examshift_engine.repairing.pipeline import search_for_repair
from examshift_engine.results import Move, Repair, Suggestion
from examshift_engine.workspace import Workspace


def instance_for_moving(
    problem: Problem, timetable: Timetable, exam: str, policy: Policy, workspace: Workspace
) -> RepairInstance:
    if faults := list(unknown("exam", [exam], problem.papers, "exam")):
        raise InputError(*faults)
    # Whoever asks to move an exam means to overrule its pin.
    if Pinned(exam) in problem.constraints:
        rules = tuple(rule for rule in problem.constraints if rule != Pinned(exam))
        problem = replace(problem, constraints=rules)
    # And to give it a period, though the office had accepted its having none.
    if (unplaced := ViolationKey("unplaced", None, None, None, (exam,)).digest) in problem.acceptances:
        others = {name: one for name, one in problem.acceptances.items() if name != unplaced}
        problem = replace(problem, acceptances=others)
    policy = replace(policy, pins=policy.pins - {exam}, sitting_cost=None)
    instance = RepairInstance(problem, timetable, policy, workspace, Terms(troubled=frozenset([exam])))
    # The kernels put every exam that is in no violation back in its period, so it must have one.
    instance.violating |= instance.old_period == NOWHERE
    return instance


def group_of(instance: RepairInstance, exam: str) -> list[int]:
    """The rows of the exam, and of all that is tied to its period."""
    return list(instance.compiled.members(instance.arrays.group_of[instance.compiled.rows[exam]]))


def obstacles_by_period(instance: RepairInstance, exam: str) -> dict[str, str | None]:
    """What keeps the exam out of each period, wherever the other exams go."""
    limits = [limit for member in group_of(instance, exam) for limit in restrictions(instance, member)]
    found: dict[str, str | None] = {}
    for position, period in enumerate(instance.problem.period_list):
        obstacles = [reason for reason, leaves in limits if not leaves[position]]
        # The past comes first, and the policy last, as waiving it helps only where nothing else is amiss.
        obstacles.sort(key=lambda one: {"past": -1, "held": 1}.get(_code(one), 0))
        if obstacles and period.closed:
            found[period.id] = message("closed", "{periods:period} is closed", periods=[period.id])
        elif obstacles and _code(obstacles[0]) == "held":
            found[period.id] = _limit_at(instance, exam, position) or obstacles[0]
        else:
            found[period.id] = obstacles[0] if obstacles else None
    return found


def _code(reason: str) -> str:
    return reason.phrase["code"] if isinstance(reason, Message) else ""


def _limit_at(instance: RepairInstance, exam: str, position: int) -> str | None:
    """Which of the policy's limits keeps the exam out of this period."""
    policy = instance.policy
    if position in positions_too_soon(instance.problem, policy):
        says = "it would give exam {exam:exam} less than the {hours} hours' notice that the policy asks for"
        return message("held", says, exam=exam, hours=f"{policy.notice_hours:g}")
    if policy.never_earlier and position < instance.layout.position.get(exam, 0):
        says = "it is earlier than exam {exam:exam} is now planned, "
        return message("only_earlier", says + "and the policy is never to bring an exam forward", exam=exam)
    return None


def rank_periods(
    anywhere: RepairInstance, exam: str, deadline: Deadline, only: str | None = None
) -> list[Suggestion]:
    obstacles = obstacles_by_period(anywhere, exam)
    periods = [period for period in obstacles if only in (None, period)]
    suggestions = []
    for tried, period in enumerate(periods):
        if obstacles[period]:
            suggestions.append(Suggestion(period=period, repair=None, obstacle=obstacles[period]))
        elif deadline.expired:
            reason = "time ran out before it was tried"
            suggestions.append(Suggestion(period=period, repair=None, obstacle=reason, out_of_time=True))
        else:
            share = deadline.share(0.7 / (len(periods) - tried))
            suggestions.append(_suggestion(anywhere.requiring(exam, period), exam, period, share))
    return sorted(
        suggestions, key=lambda one: (one.repair.cost, one.repair.penalty) if one.repair else (1 << 62, 0)
    )


def _suggestion(instance: RepairInstance, exam: str, period: str, deadline: Deadline) -> Suggestion:
    if causes := evident_causes(instance):
        return Suggestion(period=period, repair=None, obstacle=causes[0].message)
    found = search_for_repair(instance, deadline, SolveParams())
    if found.complete:
        result, request = checked_repair(found, deadline), AllowedPeriods(exam, frozenset([period]))
        result = replace(result, advice=_warning_of_short_notice(instance, exam, period))
        return Suggestion(period=period, repair=_as_requested(result, request))
    obstacle = found.causes[0].message if found.causes else "no way to make space was found in the time"
    return Suggestion(period=period, repair=None, obstacle=obstacle, out_of_time=not found.causes)


def _warning_of_short_notice(instance: RepairInstance, exam: str, period: str) -> str | None:
    old, problem = instance.accepted.get(exam), instance.problem
    too_soon = positions_too_soon(problem, instance.policy)
    if old is None or old.period == period or problem.positions[old.period] not in too_soon:
        return None
    says = "Exam {exam:exam} is due {period:during}, so its students would get less than the usual notice."
    return message("postponed_at_short_notice", says, exam=exam, period=old.period)


def _as_requested(result: Repair, request: AllowedPeriods) -> Repair:
    """The request was a constraint only for the search, so no move should cite it as a violation."""

    def relabelled(move: Move) -> Move:
        if move.serves is None or move.serves.constraint != request:
            return move
        return replace(move, serves=None, method="requested" if move.exam == request.exam else move.method)

    return replace(result, moves=tuple(map(relabelled, result.moves)))
