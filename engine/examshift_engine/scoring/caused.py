"""What a change breaks, found without scoring the periods that it leaves alone."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem
from examshift_engine.model.violation import Violation, new_or_worse
from examshift_engine.scoring.hard import find_violations
from examshift_engine.scoring.layout import Layout
from examshift_engine.scoring.standing import sort_violations

_Pair = tuple[Problem, Timetable]


def violations_caused(before: _Pair, after: _Pair, now: datetime | None = None) -> list[Violation]:
    """The violations that count in the second state, and in the first did not, or were milder."""
    positions = _periods_to_recheck(before, after)
    found = sort_violations(*after, find_violations(Layout(*after), positions), now).outstanding
    if not found:
        return []
    return new_or_worse(
        sort_violations(*before, find_violations(Layout(*before), positions), now).outstanding, found
    )


def violations_caused_by_joining(
    before: _Pair, after: _Pair, exams: Iterable[str], now: datetime | None = None
) -> list[Violation]:
    """The same, but quicker, where the states differ only in students who have no needs and no sitting.

    `exams` are those that gained any. They can only crowd their own periods, and a withdrawal breaks nothing.
    """
    if after[0].has_overlaps or after[0].limits:
        return violations_caused(before, after, now)
    timetable = before[1]
    periods = {timetable[exam].period for exam in exams if exam in timetable}
    if not periods:
        return []
    papers = [name for name, placement in timetable.items() if placement.period in periods]
    return violations_caused(_only(papers, before), _only(papers, after), now)


def _only(papers: list[str], pair: _Pair) -> _Pair:
    problem, timetable = pair
    part = replace(problem, constraints=(), people={}, special_sittings={}, needs_when_sat={})
    vars(part).update(held_together=problem.held_together, parties=problem.parties)
    vars(part)["papers"] = {name: problem.papers[name] for name in sorted(papers)}  # fills the cache
    return part, {name: timetable[name] for name in papers}


def _periods_to_recheck(before: _Pair, after: _Pair) -> list[int] | None:
    """The periods whose papers differ; or None, for all, when more than papers and placements differ."""
    (old, old_timetable), (new, new_timetable) = before, after
    if old.period_list != new.period_list or old.rooms != new.rooms or old.people != new.people:
        return None
    if new.has_overlaps or old.acceptances != new.acceptances or old.held_together != new.held_together:
        return None
    if old.parties != new.parties:
        return None
    old_papers = old.papers
    altered = [name for name, paper in new.papers.items() if old_papers.get(name) is not paper]
    altered += [name for name, placement in new_timetable.items() if old_timetable.get(name) is not placement]
    positions = {new.positions[new_timetable[name].period] for name in altered if name in new_timetable}
    if new.people or new.needs_when_sat:  # an overrun is reported in the earlier of its two periods
        for name, paper in new.papers.items():
            if paper.extra_minutes and name in new_timetable:
                position = new.positions[new_timetable[name].period]
                if new.overrun(paper, position):
                    positions.add(position)
    return sorted(positions)
