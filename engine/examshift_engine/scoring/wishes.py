"""The wishes that a timetable does not meet, in people and in points."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from examshift_engine.messages import Worded, message
from examshift_engine.model.constraints import Constraint, Early
from examshift_engine.scoring.cases import Case
from examshift_engine.scoring.layout import Layout
from examshift_engine.scoring.rules import Breach, breaches, days_before


@dataclass(frozen=True, kw_only=True)
class UnmetWish(Worded):
    """`students` counts those who get too little rest, or for other kinds everyone in the `exams`."""

    constraint: Constraint
    students: int
    exams: tuple[str, ...]
    points: int


def find_unmet_wishes(layout: Layout) -> Iterator[UnmetWish]:
    for rule in layout.problem.wishes:
        if found := list(breaches(layout, rule)):
            papers = {paper.id: paper for one in found for paper in one.papers}
            students = set[str]().union(*(one.people or () for one in found))
            everyone = set[str]().union(*(paper.students for paper in papers.values() if not students))
            yield UnmetWish(
                _late(layout, rule, found[0]) if isinstance(rule, Early) else rule.describe(),
                constraint=rule,
                students=len(students) or len(everyone) + sum(paper.unnamed for paper in papers.values()),
                exams=tuple(papers),
                points=(rule.weight or 0) * sum(one.amount for one in found),
            )


def _late(layout: Layout, rule: Early, breach: Breach) -> str:
    days = days_before(layout.problem)
    return message(
        "held_late",
        "{rule}, but is held {period:during}, on day {day} of {days}: {late:count day} late",
        rule=rule.describe(),
        period=layout.problem.period_list[breach.position].id,
        day=days[breach.position] + 1,
        days=days[-1] + 1,
        late=days[breach.position],
    )


def wish_cases(layout: Layout, wishes: Iterable[Constraint]) -> Iterator[Case]:
    """A case is one wish, however often it is broken."""
    for rule in wishes:
        for place, one in enumerate(breaches(layout, rule)):
            yield Case("wishes", (rule.weight or 0) * one.amount, one.papers, one.people, int(place == 0))
