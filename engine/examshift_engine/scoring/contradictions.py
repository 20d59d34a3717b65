"""Firm rules that the enrolments leave no way to keep, found with no timetable and no search.

Each one found is certain. Contradictions that need three exams or more, beyond a chain of ties, are left
to the proof. Every reader imports this, so NumPy and NetworkX are loaded only where there are rules.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise
from typing import TYPE_CHECKING

from examshift_engine.messages import Worded, message
from examshift_engine.model import constraints as rules
from examshift_engine.model.constraints import Constraint
from examshift_engine.model.constraints.shapes import PairRule, PeriodRule, RoomRule
from examshift_engine.model.kept import kept_while
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem, joined_sets
from examshift_engine.scoring.neighbours import with_sittings
from examshift_engine.scoring.rules import too_soon_after

if TYPE_CHECKING:
    import networkx as nx
    import numpy as np

MOST_WARNINGS = 10
FEW_PERIODS = 3  # exams held to so few are compared with each other, though no rule names both
_SHARED = "{people:people} {sit} both {exams:exam}, but {rules:each , and }"
_SITTING = "Arrange a special sitting of one exam for {people:people}, or remove a rule or make it a wish"
_RULES_ALONE = "these rules cannot all hold: {rules:each ; }"
_SEATS = "exam {exam:exam} needs {needed:count seat} and can have at most {seats:,}, as {rules:each , and }"
_LOOSEN = "Remove a rule, or make it a wish"


@dataclass(frozen=True, kw_only=True)
class Contradiction(Worded):
    """`way_out` is a sentence with no full stop."""

    exams: tuple[str, ...]
    constraints: tuple[Constraint, ...]
    way_out: str

    @property
    def warning(self) -> str:
        says = "No timetable can keep every rule: {why}. {way_out}."
        return message("contradiction", says, why=self.message, way_out=self.way_out)


def contradictions(problem: Problem, among: Collection[str] | None = None) -> list[Contradiction]:
    """With `among`, only those that concern one of these exams, or a sitting of one."""
    if not problem.exam_rules:
        return []
    papers = problem.papers
    wanted = set(papers) if among is None else with_sittings(problem, among)
    found = (*_between_two(problem, wanted), *_too_few_seats(problem, wanted))
    return list({one.message: one for one in found}.values())


def warnings_of(found: Sequence[Contradiction]) -> list[str]:
    more = len(found) - MOST_WARNINGS
    rest = [f"{more:,} more of these will be named once those are settled."] * (more > 0)
    return [*(one.warning for one in found[:MOST_WARNINGS]), *rest]


@dataclass(frozen=True)
class _Bonds:
    """The firm rules, sorted by the papers that they bind. Enrolments play no part in it."""

    ties: list[rules.SamePeriod]
    tied: Mapping[str, frozenset[str]]  # all those that a chain of ties joins with a paper
    between: Mapping[frozenset[str], list[Constraint]]
    own: Mapping[str, Sequence[Constraint]]
    narrow: frozenset[str]
    pairs: Mapping[str, set[frozenset[str]]]  # by each paper of the pair: those to compare, whoever sits them

    def chain(self, first: str, second: str) -> list[Constraint]:
        """The fewest ties that join two papers, if any do."""
        if second not in self.tied.get(first, ()):
            return []
        import networkx as nx  # slow to import, and seldom needed

        path = nx.shortest_path(self._graph, first, second)
        return [self._graph.edges[step]["rule"] for step in pairwise(path)]

    @cached_property
    def _graph(self) -> nx.Graph:
        import networkx as nx

        return nx.Graph((rule.exam, rule.other, {"rule": rule}) for rule in self.ties)


@kept_while("rules", "rows", "periods")
def _bonds(problem: Problem) -> _Bonds:
    ties, pairs = list[rules.SamePeriod](), defaultdict(set)
    between, own = (
        defaultdict[frozenset[str], list[Constraint]](list),
        defaultdict(list),
    )
    for rule in problem.rules:
        if problem.papers.keys() >= set(rule.exams):
            if isinstance(rule, rules.SamePeriod):
                ties.append(rule)
            elif isinstance(rule, PairRule):
                between[frozenset(rule.exams)].append(rule)
            elif isinstance(rule, PeriodRule):
                own[rule.exam].append(rule)
    tied = joined_sets(rule.exams for rule in ties)
    narrow = frozenset(
        name
        for name, its in own.items()
        if sum(all(rule.allows(period) for rule in its) for period in problem.period_list) <= FEW_PERIODS
    )
    for pair in (*between, *(frozenset(tie.exams) for tie in ties if own.keys() >= set(tie.exams))):
        for name in pair:
            pairs[name].add(pair)
    return _Bonds(ties, tied, dict(between), dict(own), narrow, dict(pairs))


def chain_of_ties(problem: Problem, first: str, second: str) -> list[Constraint]:
    return _bonds(problem).chain(first, second)


def _between_two(problem: Problem, wanted: set[str]) -> Iterator[Contradiction]:
    papers, bonds = problem.papers, _bonds(problem)
    pairs = {pair for name in wanted for pair in bonds.pairs.get(name, ())}
    for names in {bonds.narrow, *(bonds.tied[name] for name in wanted if name in bonds.tied)}:
        if not names.isdisjoint(wanted):
            pairs.update(_sharing_people([papers[name] for name in names]))
    for first, second in sorted(sorted(pair) for pair in pairs if len(pair) == 2 and pair & wanted):
        named = [*bonds.between.get(frozenset((first, second)), ())]
        named += [*bonds.own.get(first, ()), *bonds.own.get(second, ())]
        if found := _of_pair(problem, papers[first], papers[second], bonds.chain(first, second), named):
            yield found


def _sharing_people(papers: list[Paper]) -> set[frozenset[str]]:
    of_person = defaultdict(list)
    for paper in papers:
        for person in paper.people:
            of_person[person].append(paper.id)
    return {
        frozenset(pair) for names in set(map(tuple, of_person.values())) for pair in combinations(names, 2)
    }


def _of_pair(
    problem: Problem, first: Paper, second: Paper, chain: list[Constraint], named: list[Constraint]
) -> Contradiction | None:
    """Each demand is a table of the two exams' positions. Together they must leave a cell."""
    import numpy as np

    together = np.eye(len(problem.periods), dtype=bool)
    demands = [([rule], _table(problem, rule, first), frozenset[str]()) for rule in named]
    if chain:
        demands.append((chain, together, frozenset()))
    if rivals := problem.rivals_for(first, second):
        demands.append(([], ~together, rivals))
    for limit in problem.limits if (both := first.students & second.students) else ():
        if isinstance(limit, rules.StudentGap) or (isinstance(limit, rules.ExamLimit) and limit.most == 1):
            cohort = problem.cohort(limit)
            if bound := both if cohort is None else both & cohort:
                demands.append(([limit], _rested(problem, limit, first, second), bound))

    def leave_a_cell(some: list[tuple[list[Constraint], np.ndarray, frozenset[str]]]) -> bool:
        return not some or bool(np.all([table for _, table, _ in some], axis=0).any())

    if leave_a_cell(demands):
        return None
    for demand in demands[::-1]:  # keep only those that are needed
        if not leave_a_cell(others := [one for one in demands if one is not demand]):
            demands = others
    needed = [rule for its, _, _ in demands for rule in its]
    # The ties that hold a sitting to its exam are nobody's rule, and cannot be removed.
    constraints = tuple(rule for rule in needed if rule in problem.constraints)
    if not constraints:
        return None
    exams, said = (first.id, second.id), [rule.describe() for rule in constraints]
    concerned = [people for _, _, people in demands if people]
    if not concerned:
        says = message("rules_contradict", _RULES_ALONE, rules=said)
        return Contradiction(says, exams=exams, constraints=constraints, way_out=_LOOSEN)
    people = frozenset.intersection(*concerned) or frozenset[str]().union(*concerned)
    sit = ("sit" if len(people) > 1 else "sits") if people <= both else "must attend"
    says = message("shared_by_rule", _SHARED, people=people, sit=sit, exams=exams, rules=said)
    way_out = message("arrange_sitting", _SITTING, people=people) if people <= both else _LOOSEN
    return Contradiction(says, exams=exams, constraints=constraints, way_out=way_out)


def _table(problem: Problem, rule: Constraint, first: Paper) -> np.ndarray:
    """Rows are the first exam's positions."""
    import numpy as np

    at = np.arange(len(problem.periods))
    if isinstance(rule, PairRule):
        table = np.asarray(rule.holds(at[:, None], at[None, :], np.array(problem.days)), bool)
    else:
        assert isinstance(rule, PeriodRule)
        table = np.repeat(
            np.array([[rule.allows(one)] for one in problem.period_list], bool), len(at), axis=1
        )
    return table if rule.exam == first.id else table.T


def _rested(
    problem: Problem, rule: rules.StudentGap | rules.ExamLimit, first: Paper, second: Paper
) -> np.ndarray:
    import numpy as np

    days = np.array(problem.days)
    if isinstance(rule, rules.ExamLimit):
        return np.asarray(abs(days[:, None] - days[None, :]) >= rule.days)
    table = np.ones((len(days), len(days)), bool)
    for position in range(len(days)):
        for paper, view in ((first, table), (second, table.T)):
            soon = too_soon_after(problem, rule, paper.total_minutes, position)
            view[position, soon.start : soon.stop] = False
    return table


@kept_while("exam_rules")
def _room_rules(problem: Problem) -> Mapping[str, list[rules.RequiredRooms | rules.ForbiddenRooms]]:
    own = defaultdict(list)
    for rule in problem.exam_rules:
        if isinstance(rule, RoomRule):
            own[rule.exam].append(rule)
    return dict(own)


def _too_few_seats(problem: Problem, wanted: set[str]) -> Iterator[Contradiction]:
    own = _room_rules(problem)
    for exam in filter(wanted.__contains__, own):
        its = own[exam]
        paper = problem.papers[exam]
        sizes = (room.seats for room in problem.rooms.values() if all(rule.allows(room) for rule in its))
        seats = sum(sorted(sizes, reverse=True)[: paper.max_rooms])
        if paper.max_rooms and not paper.vacant and paper.seats > seats:
            said = [rule.describe() for rule in its]
            says = message("rooms_too_small", _SEATS, exam=exam, needed=paper.seats, seats=seats, rules=said)
            way_out = "Allow it more rooms, or make the rule a wish"
            yield Contradiction(says, exams=(exam,), constraints=tuple(its), way_out=way_out)
