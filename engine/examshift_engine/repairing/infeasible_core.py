"""Shrinking an infeasible instance to a core of a few exams and rules."""

from dataclasses import replace

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.messages import MOST_LISTED, counted, message
from examshift_engine.model.constraints import Constraint
from examshift_engine.model.policy import Policy
from examshift_engine.repairing.causes import constraints_within, names
from examshift_engine.repairing.group_prices import GroupPrices
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.relaxation import Relaxation, Scope
from examshift_engine.repairing.shrinking import shrink
from examshift_engine.repairing.troubles import troubles
from examshift_engine.results import Cause

MOST_RULES_QUOTED = 6  # keeps the message readable; the cause still lists them all
MOST_TROUBLES = 3
FEW_GROUPS = 3  # so few are worth naming, though there was no time to try without each
_NOT_NARROWED = "The cause could not be narrowed to a few exams and rules"


def minimised_core(instance: RepairInstance, groups: list[int], deadline: Deadline) -> Cause:
    """`groups` cannot all be placed. Within the time, drop each one not needed for that, then each rule.

    What was not narrowed is kept in the cause's fields, for the remedies, and left out of its message.
    """
    groups, with_rooms, narrowed = _fewest_groups(instance, groups, deadline.share(0.7))
    rows = _members(instance, groups)
    exams = names(instance, rows)
    rules = (*constraints_within(instance, exams), *instance.problem.limits)
    found = [one.message for one in troubles(instance) if set(exams).issuperset(one.exams)]
    trouble = found if len(found) <= MOST_TROUBLES else [found[0], counted(len(found) - 1, "more violation")]
    papers = instance.problem.papers
    # A sitting for extra time goes wherever its exam does, so naming it adds nothing.
    shown = [one for one in exams if papers[one].kind != "accommodation" or papers[one].exam not in exams]
    if not narrowed or len(shown) > MOST_LISTED:
        says = "{trouble:each ; }, and any way round that breaks another rule or limit" if trouble else ""
        says = f"{says or 'the exams cannot all be given a period and seats'}. {_NOT_NARROWED}"
        return Cause(message("wide_core", says, trouble=trouble), kind="core", exams=exams, constraints=rules)
    terms, policy = replace(instance.terms, troubled=instance.troubled), instance.policy

    def contradictory_under(kept: list[Constraint], policy: Policy = policy) -> bool:
        others = tuple(rule for rule in instance.problem.constraints if rule in kept or rule not in rules)
        problem = replace(instance.problem, constraints=others)
        looser = RepairInstance(problem, instance.accepted, policy, instance.workspace, terms)
        if instance.requested:
            looser = looser.requiring(*instance.requested)
        return _cannot_be_placed(looser, rows, with_rooms, deadline)

    needed = tuple(shrink(list(rules), contradictory_under, deadline))
    unsure = deadline.expired and len(needed) > 1
    given: list[str] = [] if unsure else [rule.describe() for rule in needed[:MOST_RULES_QUOTED]]
    given += [counted(len(needed) - len(given), "more rule")] * (len(needed) > len(given) > 0)
    if policy.never_earlier and (
        deadline.expired or not contradictory_under(list(needed), replace(policy, never_earlier=False))
    ):
        given.append("no exam may be brought forward")
    if with_rooms and any(instance.most_rooms(papers[one]) < papers[one].max_rooms for one in exams):
        given.append("small exams are kept whole")
    if policy.max_moved is not None:
        given.append(f"at most {counted(policy.max_moved, 'exam')} may move")
    held = [one for one in names(instance, (exam for exam in rows if instance.fixed[exam])) if one in shown]
    given += [message("held", "exam {exams:exam} cannot move", exams=held)] * bool(held)
    says = "{trouble:each ; }, and there is no way round that: " * bool(trouble)
    says += {1: "exam {exams:exam} cannot", 2: "exams {exams:exam} cannot both"}.get(
        len(shown), "exams {exams:exam} cannot all"
    )
    says += " be given a period" + " and seats" * with_rooms + " without a clash"
    says += ", given that {given:each ; }" * bool(given)
    says += ". There was no time to find which rules play a part" * unsure
    said = message("core", says, exams=shown, given=given, trouble=trouble)
    return Cause(said, kind="core", exams=exams, constraints=needed)


def _members(instance: RepairInstance, groups: list[int]) -> list[int]:
    return [exam for group in groups for exam in instance.compiled.members(group)]


def _fewest_groups(
    instance: RepairInstance, groups: list[int], deadline: Deadline
) -> tuple[list[int], bool, bool]:
    """The groups, whether rooms play a part, and whether each group is known to be needed.

    Small models are quick, so this starts at the violations and works outwards, at first without rooms.
    """
    groups = _nearest_first(instance, groups)

    def fail(some: list[int], with_rooms: bool) -> bool:
        return _cannot_be_placed(instance, _members(instance, some), with_rooms, deadline)

    size, with_rooms = 2, True
    while not deadline.expired:
        if fail(groups[:size], False):
            groups, with_rooms = groups[:size], False
        elif size < len(groups) and fail(groups[:size], True):
            groups = groups[:size]
        if size >= len(groups):
            break
        size *= 2
    groups = shrink(groups, lambda kept: fail(kept, with_rooms), deadline)
    return groups, with_rooms, not deadline.expired or len(groups) <= FEW_GROUPS


def _nearest_first(instance: RepairInstance, groups: list[int]) -> list[int]:
    """Those in trouble, then those that share people with them, each with the fewest periods first."""
    compiled, group_of = instance.compiled, instance.arrays.group_of
    troubled = instance.violating | instance.flags(exam for one in troubles(instance) for exam in one.exams)
    first = set(group_of[troubled].tolist())
    near = {
        int(group_of[other])
        for exam in _members(instance, list(first))
        for other in compiled.neighbours(exam)
    }
    over, choices = set(group_of[instance.started].tolist()), instance.baseline.allowed.sum(axis=1)
    return sorted(groups, key=lambda one: (one not in first, one in over, one not in near, choices[one]))


def _cannot_be_placed(
    instance: RepairInstance, exams: list[int], with_rooms: bool, deadline: Deadline
) -> bool:
    """Whether these exams' groups are proved impossible to place, with all others gone."""
    present = np.zeros(instance.arrays.group_count, bool)
    present[instance.arrays.group_of[exams]] = True
    scope = Scope(set(np.flatnonzero(present).tolist()))
    if with_rooms:
        scope.detailed, scope.roomed = set(range(instance.arrays.period_count)), set(exams)
    if not exams or not scope.can_be_built(instance, deadline):
        return False
    sat = Relaxation(instance, GroupPrices(instance), scope, None, present).sat
    sat.costs.clear()
    return sat.minimise(deadline.share(0.2), None, 1, {}).bound is None
