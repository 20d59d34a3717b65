"""Reasons for impossibility that can be read off the rules, with no search."""

from collections.abc import Iterable, Iterator
from itertools import combinations, islice, pairwise

import networkx as nx
import numpy as np

from examshift_engine.kernels.state.encoding import seatable
from examshift_engine.model import constraints as rules
from examshift_engine.model.phrases import counted, listed
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.results import Cause
from examshift_engine.scoring.score import violations_of

MOST_CAUSES = 10  # as many as anyone will read


def evident_causes(instance: RepairInstance) -> list[Cause]:
    """If this finds none, a solution state with an empty pool is a valid timetable."""
    found = (_fixed_in_violation(instance), _ties(instance), _cycles(instance), _no_place(instance))
    causes: list[Cause] = []
    for cause in islice((cause for kind in found for cause in kind), MOST_CAUSES):
        if not any(set(cause.exams) <= set(earlier.exams) for earlier in causes):
            causes.append(cause)
    return causes


def cap_cause(instance: RepairInstance) -> Cause:
    cap = counted(instance.policy.max_moved or 0, "exam")
    message = f"every repair moves more than {cap}, which is the cap"
    return Cause(kind="core", message=message, exams=names(instance, np.flatnonzero(instance.violating)))


def names(instance: RepairInstance, exams: Iterable[int]) -> tuple[str, ...]:
    return tuple(instance.compiled.papers[exam].id for exam in exams)


def constraints_within(instance: RepairInstance, exams: Iterable[str]) -> tuple[rules.Constraint, ...]:
    """The constraints that name only these exams."""
    inside, papers = set(exams), instance.problem.papers
    inside |= {papers[exam].exam for exam in inside if papers[exam].kind == "accommodation"}
    return tuple(rule for rule in instance.problem.constraints if inside.issuperset(rules.exams_named(rule)))


def _why_fixed(instance: RepairInstance, exam: str) -> str:
    started = instance.started[instance.compiled.rows[exam]]
    return f"exam {exam} {'has already started' if started else 'is pinned'}"


def _fixed_in_violation(instance: RepairInstance) -> Iterator[Cause]:
    if (instance.fixed & instance.violating).any():
        held = {exam: instance.start[exam] for exam in names(instance, np.flatnonzero(instance.fixed))}
        for violation in violations_of(instance.problem, held):
            if violation.kind != "unplaced":
                why = ", and ".join(_why_fixed(instance, exam) for exam in violation.exams)
                within = constraints_within(instance, violation.exams)
                pins = [rule for rule in within if isinstance(rule, rules.Pinned)]
                constraints = (violation.constraint, *pins) if violation.constraint else tuple(pins)
                message = f"{violation.message}, but {why}"
                yield Cause(kind="no_place", message=message, exams=violation.exams, constraints=constraints)


def _ties_between(instance: RepairInstance, first: str, second: str) -> list[rules.Constraint]:
    if first == second:
        return []
    tying = (rule for rule in instance.problem.rules if isinstance(rule, rules.SamePeriod))
    ties = nx.Graph((rule.exam, rule.other, {"rule": rule}) for rule in tying)
    on_path = (ties.edges[step]["rule"] for step in pairwise(nx.shortest_path(ties, first, second)))
    return [rule for rule in on_path if rule in instance.problem.constraints]


def _ties(instance: RepairInstance) -> Iterator[Cause]:
    compiled, group_of = instance.compiled, instance.arrays.group_of
    # Whatever is tied against itself shows as a violation wherever it is placed.
    for group in np.unique(group_of[instance.violating]).tolist():
        for first, second in combinations((compiled.papers[exam] for exam in compiled.members(group)), 2):
            if both := first.people & second.people:
                together = rules.SamePeriod(first.id, second.id)
                message = f"{together}, but {listed(both)} cannot be at both"
                ties = tuple(_ties_between(instance, first.id, second.id))
                yield Cause(kind="tie", message=message, exams=(first.id, second.id), constraints=ties)
    for rule in instance.problem.rules:
        apart = isinstance(rule, rules.After | rules.DifferentPeriod)
        if apart and len({group_of[compiled.rows[exam]] for exam in rules.exams_named(rule)}) == 1:
            exams = rules.exams_named(rule)
            constraints = (rule, *_ties_between(instance, *exams))
            message = f"{rule}, but they are tied to the same period"
            yield Cause(kind="tie", message=message, exams=exams, constraints=constraints)


def _cycles(instance: RepairInstance) -> Iterator[Cause]:
    group_of, rows = instance.arrays.group_of, instance.compiled.rows
    order = nx.DiGraph()
    for rule in instance.problem.rules:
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
                message=f"these rules go round in a circle: {'; '.join(map(str, circle))}",
                exams=tuple(dict.fromkeys(exam for rule in circle for exam in rules.exams_named(rule))),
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
        subject = f"exam {exams[0]}" if len(exams) == 1 else f"exams {listed(exams)}, which must be together"
        message = f"no period is left for {subject}: {'; '.join(ways)}"
        cited = constraints_within(instance, exams)
        yield Cause(kind="no_place", message=message, exams=exams, constraints=cited)


def restrictions(instance: RepairInstance, exam: int) -> Iterator[tuple[str, np.ndarray]]:
    """Each thing that keeps the exam out of some period, in words, with the periods that it leaves."""
    problem, paper = instance.problem, instance.compiled.papers[exam]
    periods = problem.period_list
    closed = [period.id for period in periods if period.closed]
    reason = f"period {listed(closed)} {'is' if len(closed) == 1 else 'are'} closed"
    found = [(reason, [not period.closed for period in periods])]
    reason = f"exam {paper.id} needs a period of {paper.minutes} minutes"
    found.append((reason, [paper.minutes <= period.minutes for period in periods]))
    for rule in problem.constraints:
        if rule.exam == paper.id and isinstance(rule, rules.AllowedPeriods | rules.ForbiddenPeriods):
            wanted = isinstance(rule, rules.AllowedPeriods)
            found.append((str(rule), [(period.id in rule.periods) == wanted for period in periods]))
    for person in sorted(paper.people & problem.people.keys()):
        away = {problem.positions[period] for period in problem.people[person].unavailable}
        leaves = [away.isdisjoint((at, *problem.overrun(paper, at))) for at in range(len(periods))]
        reason = f"{person} is unavailable in period {listed(problem.people[person].unavailable)}"
        found.append((reason, leaves))
    rooms = (
        "one suitable open room" if paper.max_rooms == 1 else f"at most {paper.max_rooms} suitable open rooms"
    )
    reason = f"exam {paper.id} needs {counted(paper.seats, 'seat')} in {rooms}"
    found.append((reason, seatable(instance.compiled)[exam].tolist()))
    policy = f"the notice time or the ban on bringing exams forward holds exam {paper.id}"
    reason = _why_fixed(instance, paper.id) if instance.fixed[exam] else policy
    found.append((reason, instance.permitted[exam].tolist()))
    return ((reason, np.array(leaves)) for reason, leaves in found if not all(leaves))
