"""What moving one exam to each period would take."""

from dataclasses import replace

from examshift_engine.deadline import Clock
from examshift_engine.errors import InputError
from examshift_engine.model.constraints import AllowedPeriods, Pinned
from examshift_engine.model.entities import Timetable
from examshift_engine.model.policy import Policy
from examshift_engine.model.problem import Problem
from examshift_engine.model.validation import unknown
from examshift_engine.repairing.causes import evident_causes, restrictions
from examshift_engine.repairing.instance import Case
from examshift_engine.repairing.pipeline import checked_repair, search_for_repair
from examshift_engine.results import Move, Repair, Suggestion
from examshift_engine.workspace import Workspace, form_of


def rank_periods(
    problem: Problem, timetable: Timetable, exam: str, policy: Policy, clock: Clock, workspace: Workspace
) -> list[Suggestion]:
    if faults := list(unknown("exam", [exam], problem.papers, "exam")):
        raise InputError(*faults)
    # Whoever asks to move an exam means to overrule its pin.
    rules = tuple(rule for rule in problem.constraints if rule != Pinned(exam))
    problem, policy = replace(problem, constraints=rules), replace(policy, pins=policy.pins - {exam})
    anywhere = Case(form_of(problem, workspace), timetable, policy, requested=[exam])
    members = anywhere.form.members(anywhere.form.arrays.group_of[anywhere.form.rows[exam]])
    limits = [limit for member in members for limit in restrictions(anywhere, member)]

    suggestions = []
    for position, period in enumerate(problem.periods):
        if obstacles := [reason for reason, leaves in limits if not leaves[position]]:
            reason = f"period {period} is closed" if problem.periods[period].closed else obstacles[0]
            suggestions.append(Suggestion(period=period, repair=None, obstacle=reason))
        elif clock.expired:
            reason = "time ran out before it was tried"
            suggestions.append(Suggestion(period=period, repair=None, obstacle=reason, out_of_time=True))
        else:
            share = clock.share(0.7 / (len(problem.periods) - position))
            suggestions.append(_suggestion(anywhere.wishing(exam, period), exam, period, share, workspace))
    return sorted(
        suggestions, key=lambda one: (one.repair.cost, one.repair.penalty) if one.repair else (1 << 62, 0)
    )


def _suggestion(case: Case, exam: str, period: str, clock: Clock, workspace: Workspace) -> Suggestion:
    if causes := evident_causes(case):
        return Suggestion(period=period, repair=None, obstacle=causes[0].message)
    findings = search_for_repair(case, clock, local=False, threads=1, seed=0, workspace=workspace)
    if findings.complete:
        wish = AllowedPeriods(exam, frozenset([period]))
        return Suggestion(period=period, repair=_as_requested(checked_repair(case, findings, clock), wish))
    obstacle = findings.causes[0].message if findings.causes else "no way to make space was found in the time"
    return Suggestion(period=period, repair=None, obstacle=obstacle, out_of_time=not findings.causes)


def _as_requested(result: Repair, wish: AllowedPeriods) -> Repair:
    """The wish was a constraint only for the search, so no move should cite it as a violation."""

    def relabelled(move: Move) -> Move:
        if move.serves is None or move.serves.constraint != wish:
            return move
        return replace(move, serves=None, method="requested" if move.exam == wish.exam else move.method)

    return replace(result, moves=tuple(map(relabelled, result.moves)))
