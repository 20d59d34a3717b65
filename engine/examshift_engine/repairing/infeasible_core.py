"""Shrinking an infeasible instance to a core of a few exams and rules."""

from dataclasses import replace

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.messages import counted, message
from examshift_engine.model.constraints import Constraint
from examshift_engine.repairing.causes import constraints_within, names
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.relaxation import GroupPrices, Relaxation, Scope
from examshift_engine.repairing.shrinking import shrink
from examshift_engine.results import Cause

MOST_RULES_QUOTED = 6  # keeps the message readable; the cause still lists them all


def minimised_core(instance: RepairInstance, groups: list[int], deadline: Deadline) -> Cause:
    """`groups` cannot all be placed. Within the time, drop each one not needed for that, then each rule."""

    def exams_of(kept: list[int]) -> list[int]:
        return [exam for group in kept for exam in instance.compiled.members(group)]

    groups = sorted(groups, key=lambda group: not instance.violating[instance.compiled.members(group)].any())
    groups = shrink(groups, lambda kept: _cannot_be_placed(instance, exams_of(kept), deadline), deadline)
    exams = names(instance, exams_of(groups))
    rules = (*constraints_within(instance, exams), *instance.problem.limits)
    terms = replace(instance.terms, troubled=instance.troubled)

    def contradictory_under(kept: list[Constraint]) -> bool:
        others = tuple(rule for rule in instance.problem.constraints if rule in kept or rule not in rules)
        problem = replace(instance.problem, constraints=others)
        looser = RepairInstance(problem, instance.accepted, instance.policy, instance.workspace, terms)
        return _cannot_be_placed(looser, exams_of(groups), deadline)

    needed = tuple(shrink(list(rules), contradictory_under, deadline))
    given: list[str] = [rule.describe() for rule in needed[:MOST_RULES_QUOTED]]
    given += [counted(len(needed) - len(given), "more rule")] * (len(needed) > len(given))
    if instance.policy.max_moved is not None:
        given.append(f"at most {counted(instance.policy.max_moved, 'exam')} may move")
    held = names(instance, (exam for exam in exams_of(groups) if instance.fixed[exam]))
    given += [message("held", "exam {exams:exam} cannot move", exams=held)] * bool(held)
    says = "exam {exams:exam} cannot" if len(exams) == 1 else "exams {exams:exam} cannot all"
    says += " be given a period and seats without a clash" + ", given that {given:each ; }" * bool(given)
    return Cause(
        message("core", says, exams=exams, given=given), kind="core", exams=exams, constraints=needed
    )


def _cannot_be_placed(instance: RepairInstance, exams: list[int], deadline: Deadline) -> bool:
    """Whether these exams' groups are proved impossible to place, with all others gone."""
    present = np.zeros(instance.arrays.group_count, bool)
    present[instance.arrays.group_of[exams]] = True
    scope = Scope(set(np.flatnonzero(present).tolist()), set(range(instance.arrays.period_count)), set(exams))
    if not exams or not scope.can_be_built(instance, deadline):
        return False
    sat = Relaxation(instance, GroupPrices(instance), scope, None, present).sat
    sat.costs.clear()
    return sat.minimise(deadline.share(0.2), None, 1, {}).bound is None
