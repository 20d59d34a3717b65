"""A compiled problem from that of an earlier version, where only who sits or staffs some papers differs."""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from examshift_engine.kernels.state.compiled_problem import (
    CompiledProblem,
    Link,
    bar_absences,
    build_groups,
    build_links,
    seatable_periods,
    void_pairs,
)
from examshift_engine.kernels.state.conflict_graph import ConflictGraph
from examshift_engine.kernels.state.prices import prices_after_enrolments
from examshift_engine.kernels.state.quotas import Excuse
from examshift_engine.kernels.state.rule_arrays import build_rules
from examshift_engine.model.constraints import SeatsInUse, StudentGap
from examshift_engine.model.constraints.shapes import StudentRule
from examshift_engine.model.kept import kept_while
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem

_frame = attrgetter("calendar", "rooms", "people", "constraints", "rules", "profile")


def patched(
    last: CompiledProblem,
    problem: Problem,
    graph: ConflictGraph,
    links: Sequence[Link],
    excuses: Sequence[Excuse],
) -> CompiledProblem | None:
    """What `build_compiled` would give, or None if more than the people of some papers differs.

    `graph` was patched from that of `last`. The result shares the arrays that stay the same with `last`.
    """
    if (
        (changed := graph.changed) is None
        or graph.rows is not last.rows
        or not _has_same_frame(last.problem, problem)
    ):
        return None
    old, new = ([one.papers[name] for name in changed] for one in (last.problem, problem))
    if list(map(_apart_from_people, old)) != list(map(_apart_from_people, new)):
        return None
    same_links, same_excuses = _alike(last.further_links, links), list(last.excuses) == list(excuses)
    if not same_links and any(_is_within_a_group(last, link) for link in (*links, *last.further_links)):
        return None  # such a link bars periods
    if not changed and same_links and same_excuses:
        return replace(last, problem=problem, graph=graph)
    arrays, rows, papers = last.arrays, [graph.rows[name] for name in changed], last.papers.copy()
    need, head_count = arrays.need.copy(), arrays.head_count.copy()
    for row, paper in zip(rows, new, strict=True):
        papers[row], need[row], head_count[row] = paper, paper.seats, paper.size
    away = problem.absentees
    if any(was.people & away - paper.people for was, paper in zip(old, new, strict=True)):
        return None  # the periods that they kept it from may be barred for other reasons too
    joined_by_absentees = [
        paper for was, paper in zip(old, new, strict=True) if paper.people & away - was.people
    ]
    allowed = arrays.allowed.copy() if joined_by_absentees else arrays.allowed
    for paper in joined_by_absentees:
        bar_absences(problem, paper, allowed[graph.rows[paper.id]], arrays.overrun[graph.rows[paper.id]])

    same_void = same_links and problem.held_together.keys().isdisjoint(changed)
    void = last.void if same_void else void_pairs(problem, links)
    edges = graph.edges.with_pairs(dict.fromkeys(void))
    fields: dict[str, Any] = {
        "need": need,
        "head_count": head_count,
        "allowed": allowed,
        "neighbour_start": edges.start,
        "neighbours": edges.neighbours,
        "shared_students": edges.shared,
        "prices": prices_after_enrolments(arrays.prices, problem, graph, head_count, last.problem),
    }
    if _counts_people(problem) or not same_excuses:
        fields["rules"] = build_rules(problem, graph, excuses)
    has_gaps = any(isinstance(rule, StudentGap) for rule in problem.limits)
    if (
        has_gaps
        or not same_links
        or any(_overrun_links_differ(last, row, list(edges.of(row))) for row in rows if arrays.has_overruns)
    ):
        fields |= build_links(problem, graph, edges, arrays.overrun, links, excuses)
    if any(len(last.members(arrays.group_of[row])) > 1 for row in rows):
        fields |= build_groups(arrays.group_of, need)
    arrays, seatable = arrays.replace(**fields), last.seatable
    if not np.array_equal(own := seatable_periods(arrays, np.array(rows, int)), seatable[rows]):
        seatable = seatable.copy()
        seatable[rows] = own
    return CompiledProblem(problem, graph, arrays, papers, last.room_rows, seatable, links, excuses, void)


def _has_same_frame(old: Problem, new: Problem) -> bool:
    return _frame(old) == _frame(new) and (old.rooms is new.rooms or list(old.rooms) == list(new.rooms))


def _alike(old: Sequence[Link], new: Sequence[Link]) -> bool:
    return len(old) == len(new) and all(
        (one.exam, one.other, one.for_people) == (other.exam, other.other, other.for_people)
        and one.forbids.tobytes() == other.forbids.tobytes()
        for one, other in zip(old, new, strict=True)
    )


def _is_within_a_group(compiled: CompiledProblem, link: Link) -> bool:
    group_of, rows = compiled.arrays.group_of, compiled.rows
    return bool(group_of[rows[link.exam]] == group_of[rows[link.other]])


def _apart_from_people(paper: Paper) -> Paper:
    return paper._replace(students=frozenset(), staff=frozenset(), seats=0, unnamed=0)


@kept_while("constraints")
def _counts_people(problem: Problem) -> bool:
    return any(isinstance(rule, StudentRule | SeatsInUse) for rule in (*problem.limits, *problem.wishes))


def _overrun_links_differ(last: CompiledProblem, row: int, neighbours: list[int]) -> bool:
    others = set(neighbours).symmetric_difference(last.neighbours(row).tolist())
    return bool(others) and bool(last.arrays.overrun[[row, *others]].any())
