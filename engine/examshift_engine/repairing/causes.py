"""Reasons for impossibility that can be read off the rules, with no search."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import combinations, islice, pairwise
from typing import Any

import numpy as np

from examshift_engine.kernels.state.spots import NOWHERE
from examshift_engine.messages import joined, message
from examshift_engine.model import constraints as rules
from examshift_engine.model.constraints.shapes import PairRule, PeriodRule
from examshift_engine.model.violation import OF_TOTALS, Violation
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.results import Cause, CauseKind
from examshift_engine.scoring.contradictions import chain_of_ties
from examshift_engine.scoring.score import violations_of

MOST_CAUSES = 10  # as many as anyone will read


def evident_causes(instance: RepairInstance) -> list[Cause]:
    """If this finds none, a solution state with an empty pool is a valid timetable."""
    # Rules cannot contradict each other if a whole timetable keeps them all.
    rules_in_doubt = (
        any(one.constraint for one in instance.violations) or (instance.old_period == NOWHERE).any()
    )
    of_rules = (_tied_apart(instance), _cycles(instance)) if rules_in_doubt else ()
    found = (_fixed_in_violation(instance), _tied_clashes(instance), *of_rules, _no_place(instance))
    causes: list[Cause] = []
    for cause in islice((cause for kind in found for cause in kind), MOST_CAUSES):
        if not any(set(cause.exams) <= set(earlier.exams) for earlier in causes):
            causes.append(cause)
    return causes


def cap_cause(instance: RepairInstance) -> Cause:
    cap = instance.policy.max_moved
    says = message("over_cap", "every repair moves more than {cap:count exam}, which is the cap", cap=cap)
    return Cause(kind="core", message=says, exams=names(instance, np.flatnonzero(instance.violating)))


def cause_among(instance: RepairInstance, kind: CauseKind, says: str, exams: tuple[str, ...]) -> Cause:
    return Cause(kind=kind, message=says, exams=exams, constraints=constraints_within(instance, exams))


def names(instance: RepairInstance, exams: Iterable[int]) -> tuple[str, ...]:
    return tuple(instance.compiled.papers[exam].id for exam in exams)


def constraints_within(instance: RepairInstance, exams: Iterable[str]) -> tuple[rules.Constraint, ...]:
    """The firm constraints that name these exams, and no others."""
    inside, papers = set(exams), instance.problem.papers
    inside |= {papers[exam].exam for exam in inside}
    return tuple(rule for rule in instance.problem.exam_rules if inside.issuperset(rule.exams))


def _why_fixed(instance: RepairInstance, exam: str) -> str:
    if instance.started[instance.compiled.rows[exam]]:
        return message("started", "exam {exam:exam} has already started", exam=exam)
    return rules.Pinned(exam).describe()


def _may_stay(instance: RepairInstance, found: Violation) -> bool:
    """Whether a limit's breach would be history, or excused, once the exams that can move had left."""
    excuse, positions = instance.totals.get(found.id), instance.layout.position
    return instance.sat.issuperset(found.exams) or (
        excuse is not None
        and found.amount <= excuse.amount
        and all(excuse.positions.get(exam) == positions[exam] for exam in found.exams)
    )


def _fixed_in_violation(instance: RepairInstance) -> Iterator[Cause]:
    if (instance.fixed & instance.violating).any():
        held = {exam: instance.start[exam] for exam in names(instance, np.flatnonzero(instance.fixed))}
        standing = {one.id for one in instance.violations}
        waived = {one.id: one.amount for one in instance.waived}
        for violation in violations_of(instance.problem, held):
            must_go = violation.id in standing and violation.amount > waived.get(violation.id, 0)
            if violation.kind in OF_TOTALS:
                must_go = violation.id in standing and not _may_stay(instance, violation)
            if must_go and violation.kind != "unplaced":
                why = joined((_why_fixed(instance, exam) for exam in violation.exams), ", and ")
                within = constraints_within(instance, violation.exams)
                pins = [rule for rule in within if isinstance(rule, rules.Pinned)]
                constraints = (violation.constraint, *pins) if violation.constraint else tuple(pins)
                says = joined([violation.message, why], ", but ")
                yield Cause(says, kind="no_place", exams=violation.exams, constraints=constraints)


def _ties_between(instance: RepairInstance, first: str, second: str) -> list[rules.Constraint]:
    chain = chain_of_ties(instance.compiled.problem, first, second)
    return [rule for rule in chain if rule in instance.problem.constraints]


def _tied_clashes(instance: RepairInstance) -> Iterator[Cause]:
    compiled, group_of = instance.compiled, instance.arrays.group_of
    # Whatever is tied against itself shows as a violation wherever it is placed.
    for group in np.unique(group_of[instance.violating]).tolist():
        for first, second in combinations((compiled.papers[exam] for exam in compiled.members(group)), 2):
            if compiled.rows[second.id] in compiled.neighbours(compiled.rows[first.id]):
                both = instance.problem.rivals_for(first, second)
                rule = rules.SamePeriod(first.id, second.id).describe()
                says = message(
                    "tied_clash", "{rule}, but {people:ids} cannot be at both", rule=rule, people=both
                )
                ties = tuple(_ties_between(instance, first.id, second.id))
                yield Cause(kind="tie", message=says, exams=(first.id, second.id), constraints=ties)


def _tied_apart(instance: RepairInstance) -> Iterator[Cause]:
    compiled, group_of = instance.compiled, instance.arrays.group_of
    for pair in compiled.problem.rules:
        apart = isinstance(pair, PairRule) and not pair.holds(0, 0, instance.problem.days)
        if apart and len({group_of[compiled.rows[exam]] for exam in pair.exams}) == 1:
            says = message("tied_apart", "{rule}, but they are tied to the same period", rule=pair.describe())
            constraints = (pair, *_ties_between(instance, *pair.exams))
            yield Cause(kind="tie", message=says, exams=pair.exams, constraints=constraints)


def _cycles(instance: RepairInstance) -> Iterator[Cause]:
    import networkx as nx  # slow to import, and seldom needed

    group_of, rows = instance.arrays.group_of, instance.compiled.rows
    order = nx.DiGraph()
    for rule in instance.compiled.problem.rules:
        if isinstance(rule, rules.After) and group_of[rows[rule.exam]] != group_of[rows[rule.other]]:
            order.add_edge(group_of[rows[rule.exam]], group_of[rows[rule.other]], rule=rule)
    for component in nx.strongly_connected_components(order):
        if len(component) > 1:
            loop = [order.edges[step]["rule"] for step in nx.find_cycle(order.subgraph(component))]
            circle = []
            for this, following in pairwise([*loop, loop[0]]):
                circle += [this, *_ties_between(instance, this.other, following.exam)]
            yield Cause(
                kind="cycle",
                message=message(
                    "cycle",
                    "these rules go round in a circle: {rules:each ; }",
                    rules=[rule.describe() for rule in circle],
                ),
                exams=tuple(dict.fromkeys(exam for rule in circle for exam in rule.exams)),
                constraints=tuple(rule for rule in circle if rule in instance.problem.constraints),
            )


def _no_place(instance: RepairInstance) -> Iterator[Cause]:
    for group in np.flatnonzero(~instance.baseline.allowed.any(axis=1)).tolist():
        members = instance.compiled.members(group)
        ways = dict(way for exam in members for way in restrictions(instance, exam))
        for reason in list(ways):  # keep only the restrictions that are needed to leave no period
            others = [periods for other, periods in ways.items() if other != reason]
            if others and not np.all(others, axis=0).any():
                del ways[reason]
        exams = names(instance, members)
        subject = "exam {exams:exam}" if len(exams) == 1 else "exams {exams:exam}, which must be together"
        says = message(
            "no_place", f"no period is left for {subject}: {{why:each ; }}", exams=exams, why=list(ways)
        )
        yield cause_among(instance, "no_place", says, exams)


def restrictions(instance: RepairInstance, exam: int) -> Iterator[tuple[str, np.ndarray]]:
    """Each thing that keeps the exam out of some period, in words, with the periods that it leaves."""
    problem, paper = instance.problem, instance.compiled.papers[exam]
    periods, about = problem.period_list, partial(message, exam=paper.id)
    closed = [period.id for period in periods if period.closed]
    says = "{periods:period} " + ("is closed" if len(closed) == 1 else "are closed")
    found: dict[str, Any] = {about("closed", says, periods=closed): [not period.closed for period in periods]}
    says = about("too_long", "exam {exam:exam} needs a period of {minutes} minutes", minutes=paper.minutes)
    found[says] = [paper.minutes <= period.minutes for period in periods]
    for rule in instance.compiled.problem.rules:
        if rule.exam == paper.id and isinstance(rule, PeriodRule):
            found[rule.describe()] = list(map(rule.allows, periods))
    for person in sorted(paper.people & problem.people.keys()):
        absent = problem.people[person].unavailable
        away = {problem.positions[period] for period in absent}
        says = about("away", "{person:people} is unavailable {periods:during}", person=person, periods=absent)
        found[says] = [
            away.isdisjoint((at, *problem.still_running[at], *problem.overrun(paper, at)))
            for at in range(len(periods))
        ]
    says, most = "exam {exam:exam} needs {seats:count seat} in ", instance.most_rooms(paper)
    says += "one suitable open room" if most == 1 else "at most {most} suitable open rooms"
    says += ", as small exams are kept whole" * (most < paper.max_rooms)
    found[about("no_room", says, seats=paper.seats, most=most)] = instance.compiled.seatable[exam]
    says = about("past", "exam {exam:exam} cannot be held in a period that has started")
    to_come = (np.arange(len(periods)) >= instance.periods_started) | instance.fixed[exam]
    found[says] = to_come
    says = about(
        "bound", "the extra time or an accepted violation of exam {exam:exam} rules out other periods"
    )
    found[says] = instance.arrays.allowed[exam] | ~np.all(list(found.values()), axis=0)
    found[_why_held(instance, exam)] = instance.permitted[exam] | ~to_come
    return ((reason, np.array(leaves)) for reason, leaves in found.items() if not all(leaves))


def _why_held(instance: RepairInstance, exam: int) -> str:
    name, policy = instance.compiled.papers[exam].id, instance.policy
    if instance.fixed[exam]:
        return _why_fixed(instance, name)
    if instance.without_their_exam[exam]:
        return message(
            "without_its_exam", "exam {exam:exam} must wait until its exam has a period", exam=name
        )
    limits = {
        "the notice time": policy.notice_hours,
        "the ban on bringing exams forward": policy.never_earlier and name in instance.accepted,
    }
    binding = [limit for limit, binds in limits.items() if binds] or ["the clock"]
    return message("held", " or ".join(binding) + " holds exam {exam:exam}", exam=name)
