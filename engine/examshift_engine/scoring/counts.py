"""The penalty in people: the students and exams behind each criterion's points."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from examshift_engine.messages import counted
from examshift_engine.model.entities import Timetable
from examshift_engine.model.inputs import inputs_of
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem, require_valid_timetable
from examshift_engine.model.profile import Profile
from examshift_engine.scoring.cases import Case
from examshift_engine.scoring.layout import Layout
from examshift_engine.scoring.pair_costs import pair_cases
from examshift_engine.scoring.period_costs import front_load_cases, largest_papers, period_cases
from examshift_engine.scoring.room_costs import room_cases
from examshift_engine.scoring.student_costs import student_cases
from examshift_engine.scoring.wishes import wish_cases

# What one case is, for each criterion, with those that matter most to a student first.
UNITS: Mapping[str, str] = {
    **dict.fromkeys(("hardship", "three_in_a_row", "two_in_a_row", "two_in_a_day", "overnight"), "time"),
    **dict.fromkeys(("period_spread", "proximity", "lone_exam", "last_of_day"), "time"),
    "wishes": "rule",
    **dict.fromkeys(("period_penalty", "front_load", "late_marking", "split", "far_apart"), "exam"),
    **dict.fromkeys(("full_rooms", "tight_rooms", "sparse_rooms", "mixed_durations"), "room"),
    **dict.fromkeys(("room_penalty", "rooms_used"), "room"),
    "empty_seats": "seat",
}
# Those that say how the exams fall for each student. A summary with little room gives these.
HEADLINE = ("hardship", "three_in_a_row", "two_in_a_row", "two_in_a_day")


@dataclass(frozen=True, kw_only=True)
class CriterionCount:
    """Each student and each exam counts once, in however many `cases`. A sitting counts as its exam."""

    students: int = 0
    exams: int = 0
    cases: int = 0
    points: int = 0


Counts = dict[str, CriterionCount]


@dataclass
class Tally:
    """Adds up cases."""

    students: set[str] = field(default_factory=set)
    papers: dict[str, Paper] = field(default_factory=dict)
    unnamed: dict[str, int] = field(default_factory=dict)
    cases: int = 0
    points: int = 0

    def add(self, case: Case) -> None:
        self.cases += case.number
        self.points += case.points
        if case.students is None:
            for paper in case.papers:
                if paper.id not in self.unnamed:
                    self.students |= paper.students
                    self.papers[paper.id], self.unnamed[paper.id] = paper, paper.unnamed
            return
        self.students |= case.students
        for paper in case.papers:
            if paper.id not in self.papers and not paper.students.isdisjoint(case.students):
                self.papers[paper.id] = paper

    def count(self) -> CriterionCount:
        return CriterionCount(
            students=len(self.students) + sum(self.unnamed.values()),
            exams=len({paper.exam for paper in self.papers.values()}),
            cases=self.cases,
            points=self.points,
        )


def criterion_label(criterion: str) -> str:
    return "Unmet wishes" if criterion == "wishes" else inputs_of(Profile)[criterion].label.text


def priced_criteria(problem: Problem) -> list[str]:
    return [
        name for name in UNITS if (problem.wishes if name == "wishes" else getattr(problem.profile, name))
    ]


def cases_of(layout: Layout) -> Iterator[Case]:
    shapes = (
        *(shape(layout) for shape in (pair_cases, period_cases, room_cases, student_cases)),
        front_load_cases(layout, largest_papers(layout.problem)),
        wish_cases(layout, layout.problem.wishes),
    )
    return (case for shape in shapes for case in shape if case.points)


def added_up(problem: Problem, cases: Iterable[Case]) -> Counts:
    tallies = {name: Tally() for name in priced_criteria(problem)}
    for case in cases:
        tallies[case.criterion].add(case)
    return {name: tally.count() for name, tally in tallies.items()}


def counts(problem: Problem, timetable: Timetable) -> Counts:
    """For each criterion that has a weight: the students and exams concerned, the cases and the points."""
    require_valid_timetable(problem, timetable)
    return counts_in(Layout(problem, timetable))


def counts_in(layout: Layout) -> Counts:
    return added_up(layout.problem, cases_of(layout))


def cases_in_words(criterion: str, count: CriterionCount) -> str:
    """Such as "18 times" or "40 rooms"."""
    return counted(count.cases, UNITS[criterion])


def headline(before: Counts | None, after: Counts) -> str:
    """Such as "Students in hardship: 26 (was 0). Back-to-back exams: 18 students." It may be empty."""
    parts = []
    for name in filter(after.__contains__, HEADLINE):
        now, was = after[name].students, (before or {}).get(name, after[name]).students
        number = f"{now:,}" if name == "hardship" else counted(now, "student")
        parts.append(f"{criterion_label(name)}: {number}{f' (was {was:,})' * (was != now)}.")
    return " ".join(parts)
