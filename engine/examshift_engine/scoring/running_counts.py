"""A timetable's counts in people from those of an earlier one.

For each criterion, every student and exam has a number of reasons to be counted. The plain scorer lists the
cases that a change bears on, as they were and as they are, and those numbers move by the difference.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from operator import itemgetter

from examshift_engine.model.constraints import Constraint
from examshift_engine.model.entities import Exam
from examshift_engine.model.kept import differing
from examshift_engine.model.multiset import Multiset
from examshift_engine.scoring.cases import Case
from examshift_engine.scoring.counts import Counts, CriterionCount, priced_criteria
from examshift_engine.scoring.layout import Earlier, Layout
from examshift_engine.scoring.neighbours import room_mates, students_before_and_after
from examshift_engine.scoring.pair_costs import pair_cases
from examshift_engine.scoring.period_costs import front_load_cases, largest_papers, period_cases
from examshift_engine.scoring.room_costs import room_cases
from examshift_engine.scoring.running_penalties import room_terms, wish_points
from examshift_engine.scoring.student_costs import student_cases
from examshift_engine.scoring.wishes import wish_cases
from examshift_engine.scoring.wishes_concerned import (
    exam_wishes_concerned,
    general_wishes,
    in_the_same_rooms,
    papers_concerned,
)

_Cases = Iterable[Case]


@dataclass
class _Reasons:
    """What some cases of one criterion add up to. `head_counts` are by paper and its unnamed candidates."""

    cases: int = 0
    points: int = 0
    students: Counter[str] = field(default_factory=Counter)
    exams: Counter[str] = field(default_factory=Counter)
    head_counts: Counter[tuple[str, int]] = field(default_factory=Counter)

    def add(self, case: Case) -> None:
        self.cases += case.number
        self.points += case.points
        if case.students is None:
            for paper in case.papers:
                self.students.update(paper.students)
                self.exams[paper.exam] += 1
                if paper.unnamed:
                    self.head_counts[paper.id, paper.unnamed] += 1
            return
        self.students.update(case.students)
        for paper in case.papers:
            if shared := len(paper.students.intersection(case.students)):
                self.exams[paper.exam] += shared

    def take_away(self, other: "_Reasons") -> None:
        self.cases -= other.cases
        self.points -= other.points
        self.students.subtract(other.students)
        self.exams.subtract(other.exams)
        self.head_counts.subtract(other.head_counts)


@dataclass(frozen=True)
class _Total:
    cases: int = 0
    points: int = 0
    students: Multiset = field(default_factory=Multiset)
    exams: Multiset = field(default_factory=Multiset)
    head_counts: Multiset = field(default_factory=Multiset)

    def shifted(self, by: _Reasons) -> "_Total":
        return _Total(
            self.cases + by.cases,
            self.points + by.points,
            self.students.shifted(by.students),
            self.exams.shifted(by.exams),
            self.head_counts.shifted(by.head_counts, itemgetter(1)),
        )

    @property
    def count(self) -> CriterionCount:
        students = self.students.size + self.head_counts.size
        return CriterionCount(students=students, exams=self.exams.size, cases=self.cases, points=self.points)


_Totals = Mapping[str, _Total]


def running_counts(layout: Layout) -> Counts:
    """The same as `counts_in`. The first takes longer, and later layouts pay only for what has changed."""
    problem, profile = layout.problem, layout.problem.profile
    totals = {
        **_running(layout, _cases_of_students, students_before_and_after, profile),
        **_running(layout, period_cases, _changed_papers, profile),
        **_running(layout, room_cases, _changed_rooms, profile, room_terms(problem)),
        **_of_front_load(layout),
        **_of_wishes(layout),
    }
    return {name: totals.get(name, _Total()).count for name in priced_criteria(problem)}


def students_enrolled(layout: Layout) -> int:
    """Those who are named in any exam, placed or not. It looks only at the exams that have changed."""
    exams, enrolments = layout.problem.exams, Counter[str]()
    recalled = layout.recall(students_enrolled)
    old, students = recalled[0] if recalled else (dict[str, Exam](), Multiset())
    for name in differing(old, exams):
        were, are = (side[name].students if name in side else frozenset() for side in (old, exams))
        enrolments.update(are - were if were else are)
        enrolments.subtract(were - are)
    students = students.shifted(enrolments)
    layout.keep(students_enrolled, (exams, students))
    return students.size


def _shifted(totals: _Totals, before: _Cases, after: _Cases) -> _Totals:
    lost, gained = _reasons(before), _reasons(after)
    for name, reasons in lost.items():
        gained[name].take_away(reasons)
    return {**totals, **{name: totals.get(name, _Total()).shifted(by) for name, by in gained.items()}}


def _reasons(cases: _Cases) -> defaultdict[str, _Reasons]:
    found = defaultdict[str, _Reasons](_Reasons)
    for case in cases:
        if case.points:
            found[case.criterion].add(case)
    return found


def _running(
    layout: Layout,
    cases: Callable[[Layout], _Cases],
    parts: Callable[[Layout, Earlier], tuple[Layout, Layout]],
    *depends: object,
) -> _Totals:
    if (recalled := layout.recall(cases, *depends)) is None:
        totals = _shifted({}, (), cases(layout))
    else:
        totals, earlier = recalled
        if earlier:
            totals = _shifted(totals, *map(cases, parts(layout, earlier)))
    layout.keep(cases, totals, *depends)
    return totals


def _cases_of_students(layout: Layout) -> Iterator[Case]:
    return chain(pair_cases(layout), student_cases(layout)) if layout.position else iter(())


def _changed_papers(layout: Layout, earlier: Earlier) -> tuple[Layout, Layout]:
    return layout.only(earlier, earlier), layout.only(earlier)


def _changed_rooms(layout: Layout, earlier: Earlier) -> tuple[Layout, Layout]:
    names = room_mates(layout, earlier)
    return layout.only(names, earlier), layout.only(names)


def _of_front_load(layout: Layout) -> _Totals:
    """A paper that grows can push another out of the largest."""
    profile, largest = layout.problem.profile, frozenset(largest_papers(layout.problem))
    if (recalled := layout.recall(_of_front_load, profile)) is None:
        totals = _shifted({}, (), front_load_cases(layout, largest))
    else:
        (totals, were_largest), earlier = recalled
        names = (largest ^ were_largest) | (largest & earlier.keys())
        before = front_load_cases(layout.only(names, earlier), names & were_largest)
        totals = _shifted(totals, before, front_load_cases(layout, names & largest))
    layout.keep(_of_front_load, (totals, largest), profile)
    return totals


def _of_wishes(layout: Layout) -> _Totals:
    problem = layout.problem
    if not problem.wishes:
        return {}
    depends = problem.wishes, problem.rooms, problem.parties
    recalled = layout.recall(_of_wishes, *depends)
    groups = _wishes_to_recount(layout, recalled[1]) if recalled else None
    if recalled is None or groups is None:
        totals = _shifted({}, (), wish_cases(layout, problem.wishes))
    else:
        totals, earlier = recalled
        for wishes, names in groups:
            before, after = layout.only(names, earlier), layout.only(names)
            totals = _shifted(totals, wish_cases(before, wishes), wish_cases(after, wishes))
    layout.keep(_of_wishes, totals, *depends)
    # A wish is one case however often it is broken, which no part of the timetable can tell.
    unmet = sum(map(bool, wish_points(layout)))
    return {name: replace(total, cases=unmet) for name, total in totals.items()}


def _wishes_to_recount(layout: Layout, earlier: Earlier) -> list[tuple[list[Constraint], set[str]]] | None:
    """Groups of wishes, each with the papers to count it among. None if all must be counted afresh."""
    wishes = layout.problem.wishes
    own = [wishes[at] for at in exam_wishes_concerned(layout, earlier)]
    groups = [(own, in_the_same_rooms(layout, earlier).union(*(wish.exams for wish in own)))]
    for at in general_wishes(layout.problem) if earlier else ():
        if (names := papers_concerned(layout, earlier, wishes[at])) is None:
            return None
        groups.append(([wishes[at]], names))
    return groups
