"""Priced sittings in the relaxation.

The relaxation's instance has every student who might get a sitting taken out of that paper. This model puts
each back, or charges for a sitting and finds it a period. Its room is taken for granted.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product

from examshift_engine.model.constraints import ExamLimit
from examshift_engine.model.constraints.shapes import StudentRule
from examshift_engine.model.papers import Paper
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.limit_model import Presence, keep_within
from examshift_engine.repairing.relaxation import Relaxation
from examshift_engine.repairing.sat import FALSE, Outcome
from examshift_engine.repairing.sittings import Candidate, could_hold
from examshift_engine.scoring.rules import limit_windows, too_soon_after


class SittingModel:
    """`excluded` are the sets of sittings that have been tried in full."""

    def __init__(self, origin: RepairInstance, candidates: Collection[Candidate]) -> None:
        self.origin, self.problem, self.candidates = origin, origin.problem, sorted(candidates)
        self.excluded: list[frozenset[Candidate]] = []
        self.scale = len(candidates) + 1  # of every cost, so that overnight sittings can break ties
        students = {one.student for one in candidates}
        self._papers_of: dict[str, list[Paper]] = defaultdict(list)
        for paper in origin.compiled.papers:
            for student in students & paper.people:
                self._papers_of[student].append(paper)
        self._apart: dict[Candidate, int] = {}
        self._held_in: dict[Candidate, dict[int, int]] = {}
        self._overnight: list[int] = []

    def groups(self, instance: RepairInstance) -> set[int]:
        """Those that must be free, so that the model knows every period that they may take."""
        papers = (self.problem.papers[one.paper] for one in self.candidates)
        names = (
            name for paper in papers for name in (paper.id, paper.exam) if name in instance.compiled.rows
        )
        return {int(instance.arrays.group_of[instance.compiled.rows[name]]) for name in names}

    def extend(self, relaxation: Relaxation) -> Mapping[int, Sequence[int]]:
        """Returns, for each exam, the literals that each take one more seat."""
        sat, rows, further_seats = relaxation.sat, relaxation.instance.compiled.rows, defaultdict(list)
        self._apart, self._overnight = {one: sat.variable() for one in self.candidates}, []
        self._held_in = {one: self._find_period(relaxation, one) for one in self.candidates}
        for one, apart in self._apart.items():
            paper = self.problem.papers[one.paper]
            sat.pay([(self.origin.policy.sitting_cost or 0, apart)])
            self._keep_student_free(relaxation, one)
            if paper.id in rows and paper.seats == paper.size:
                further_seats[rows[paper.id]].append(~apart)
        for student in self._papers_of if self.problem.limits else ():
            self._keep_student_rules(relaxation, student)
        for tried in self.excluded:
            sat.any_of([~apart if one in tried else apart for one, apart in self._apart.items()])
        return further_seats

    def break_ties(self, relaxation: Relaxation) -> None:
        sat = relaxation.sat
        sat.costs, sat.fixed_cost = (
            {name: cost * self.scale for name, cost in sat.costs.items()},
            sat.fixed_cost * self.scale,
        )
        sat.pay((1, overnight) for overnight in self._overnight)

    def read(self, outcome: Outcome) -> dict[Candidate, int]:
        """The sittings chosen, each with its period."""
        return {
            one: at for one, held in self._held_in.items() for at, literal in held.items() if outcome[literal]
        }

    def _periods(self, relaxation: Relaxation, paper: Paper) -> dict[int, int]:
        """An accommodation that has lost all its students is in its exam's period, if it is tied to it."""
        compiled, tied = relaxation.instance.compiled, self.origin.arrays.group_of
        rows, name = self.origin.compiled.rows, paper.id
        if name not in compiled.rows and paper.exam in rows and tied[rows[name]] == tied[rows[paper.exam]]:
            name = paper.exam
        return (
            relaxation.literals(int(compiled.arrays.group_of[compiled.rows[name]]))
            if name in compiled.rows
            else {}
        )

    def _find_period(self, relaxation: Relaxation, one: Candidate) -> dict[int, int]:
        sat, problem, paper = relaxation.sat, self.problem, self.problem.papers[one.paper]
        follows, on_its_day = (defaultdict[int, list[int]](list) for _ in range(2))
        for position, there in self._periods(relaxation, problem.papers[paper.exam]).items():
            for later in problem.sitting_periods(position):
                follows[later].append(there)
                on_its_day[later] += [there] * (problem.days[later] == problem.days[position])
        held_in = {
            at: sat.variable()
            for at in sorted(follows)
            if at >= self.origin.periods_started and could_hold(problem, paper, [one.student], at)
        }
        sat.exactly_one([~self._apart[one], *held_in.values()])
        self._overnight.append(sat.variable())
        for at, held in held_in.items():
            sat.any_of([~held, *follows[at]])
            sat.any_of([~held, self._overnight[-1], *on_its_day[at]])
        return held_in

    def _keep_student_free(self, relaxation: Relaxation, one: Candidate) -> None:
        sat, problem, paper, apart = (
            relaxation.sat,
            self.problem,
            self.problem.papers[one.paper],
            self._apart[one],
        )
        waived = [set(found.exams) for found in self.origin.waived if one.student in found.people]
        waived += [
            set(found.periods) for found in problem.acceptances.values() if one.student in found.people
        ]
        own = self._periods(relaxation, paper)
        person = problem.people.get(one.student)
        away = {problem.positions[period] for period in person.unavailable} if person else set()
        for at, there in own.items() if away and {paper.id} not in waived else ():
            if not away.isdisjoint((at, *problem.still_running[at], *problem.overrun(paper, at))):
                sat.implies(there, apart)
        for other in self._papers_of[one.student]:
            if other.id == paper.id:
                continue
            twin, theirs = Candidate(one.student, other.id), self._periods(relaxation, other)
            also_apart = self._apart.get(twin, FALSE)
            for here, there in (
                self._clashing(paper, own, other, theirs) if {paper.id, other.id} not in waived else ()
            ):
                sat.any_of([~here, ~there, apart, also_apart])
            for held, there in self._clashing(paper, self._held_in[one], other, theirs):
                sat.any_of([~held, ~there, also_apart])
            for held, also_held in self._clashing(
                paper, self._held_in[one], other, self._held_in.get(twin, {})
            ):
                sat.any_of([~held, ~also_held])

    def _keep_student_rules(self, relaxation: Relaxation, student: str) -> None:
        """Those of them that the student has no leave to break."""
        sat, problem, origin = relaxation.sat, self.problem, self.origin
        places: list[tuple[Paper, int, Presence]] = []
        for paper in (paper for paper in self._papers_of[student] if student in paper.students):
            one = Candidate(student, paper.id)
            for at, there in self._periods(relaxation, paper).items():
                sits = sat.variable()
                sat.any_of([~there, self._apart.get(one, FALSE), sits])
                places.append((paper, at, Presence(sits, origin.started[origin.compiled.rows[paper.id]])))
            places += [(paper, at, Presence(held, False)) for at, held in self._held_in.get(one, {}).items()]
        lenient = {one.kind for one in origin.waived if student in one.people}
        lenient |= {one.kind for one in problem.acceptances.values() if student in one.people}
        for rule in problem.limits:
            if not isinstance(rule, StudentRule) or rule.kind in lenient:
                continue
            if (cohort := problem.cohort(rule)) is not None and student not in cohort:
                continue
            if isinstance(rule, ExamLimit):
                for window in limit_windows(problem, rule):
                    inside = [present for _, at, present in places if at in window]
                    keep_within(sat, [(1, one.literal) for one in inside], inside, rule.most, rule.most)
                continue
            for paper, at, first in places:
                too_soon = too_soon_after(problem, rule, paper.total_minutes, at)
                for other, later, second in places:
                    if later in too_soon and other is not paper and not (first.started and second.started):
                        sat.any_of([~first.literal, ~second.literal])

    def _clashing(
        self, paper: Paper, own: dict[int, int], other: Paper, theirs: dict[int, int]
    ) -> Iterator[tuple[int, int]]:
        problem = self.problem
        plain = not (problem.has_overlaps or paper.extra_minutes or other.extra_minutes)
        for at, their_at in ((at, at) for at in own if at in theirs) if plain else product(own, theirs):
            if (
                at == their_at
                or their_at in problem.overrun(paper, at)
                or at in problem.overrun(other, their_at)
            ):
                yield own[at], theirs[their_at]
