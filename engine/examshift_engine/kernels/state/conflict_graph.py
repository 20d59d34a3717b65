"""The conflict graph: which papers share people, kept up to date by patching rather than rebuilding."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, repeat
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from examshift_engine.kernels.runtime import Bundle, entry
from examshift_engine.kernels.runtime.views import Ints
from examshift_engine.model.kept import differing
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem

if TYPE_CHECKING:
    from scipy.sparse import csr_array

PAPERS_TO_A_PATCH = 8  # patching one paper's edges costs about as much as building those of this many
FEW_PATCHES = 32  # are made however small the problem

_NONE = frozenset[str]()


class Edges(NamedTuple):
    """Each paper's neighbours in order, from its place in `start`, and the students shared with each."""

    start: np.ndarray
    neighbours: np.ndarray
    shared: np.ndarray

    def of(self, row: int) -> dict[int, int]:
        own = slice(self.start[row], self.start[row + 1])
        return dict(zip(self.neighbours[own].tolist(), self.shared[own].tolist(), strict=True))

    def with_pairs(self, pairs: Mapping[tuple[int, int], int | None]) -> "Edges":
        """Each pair of rows gets an edge with this many students, or with None has no edge."""
        by_row: dict[int, dict[int, int | None]] = defaultdict(dict)
        for (row, other), shared in pairs.items():
            by_row[row][other] = by_row[other][row] = shared
        rows = {}
        for row, new in by_row.items():
            own = slice(self.start[row], self.start[row + 1])
            neighbours, counts = self.neighbours[own].tolist(), self.shared[own].tolist()
            for other, shared in new.items():
                at = bisect_left(neighbours, other)
                old = slice(at, at + (neighbours[at : at + 1] == [other]))
                neighbours[old], counts[old] = ([], []) if shared is None else ([other], [shared])
            rows[row] = neighbours, counts
        return Edges(*_with_rows(self, rows))


@dataclass(frozen=True)
class ConflictGraph:
    papers: Mapping[str, Paper]
    rows: Mapping[str, int]
    columns: dict[str, int]  # a number for each person; it only ever grows, so successive graphs share it
    column_count: int
    student_start: np.ndarray
    students: np.ndarray  # each paper's columns in order, from its place in `student_start`
    edges: Edges
    changed: Sequence[str] | None = None  # since the graph that this one was patched from

    @cached_property
    def attendance(self) -> "csr_array":
        """Papers by people, with a 1 for each student."""
        from scipy.sparse import csr_array  # slow to import, and seldom needed

        entries = np.ones(len(self.students), np.int64), self.students, self.student_start
        return csr_array(entries, shape=(len(self.rows), self.column_count))


def build_graph(problem: Problem, previous: ConflictGraph | None = None) -> ConflictGraph:
    papers = problem.papers
    if previous is None:
        return _built(problem)
    changed = [name for name in differing(previous.papers, papers) if name in papers]
    if len(changed) > max(FEW_PATCHES, len(papers) // PAPERS_TO_A_PATCH):
        return _built(problem)
    old, columns = previous.papers, previous.columns
    if problem.rows is not previous.rows and problem.rows != previous.rows:
        previous = _renumbered(previous, problem.rows)
    rows, pairs, enrolled = previous.rows, {}, {}
    changed_rows = {rows[name]: name for name in changed}
    for name in changed:
        paper, row = papers[name], rows[name]
        students, staff = (old[name].students, old[name].staff) if name in old else (_NONE, _NONE)
        if come_or_gone := students ^ paper.students:
            enrolled[row] = (sorted(_numbered([paper.students], columns)),)
        others = problem.paper_index.of(come_or_gone | (staff ^ paper.staff))
        if len(changed) > 1:  # someone who has left two papers may be indexed under neither
            others.update(changed_rows[one] for one in previous.edges.of(row).keys() & changed_rows.keys())
        for other in others:
            if other != name and other in papers:
                pairs[row, rows[other]] = _shared_students(paper, papers[other])
    student_start, students_in_order = _with_rows((previous.student_start, previous.students), enrolled)
    edges = previous.edges.with_pairs(pairs)
    return ConflictGraph(
        papers, rows, columns, max(1, len(columns)), student_start, students_in_order, edges, changed
    )


def _shared_students(paper: Paper, other: Paper) -> int | None:
    """None if they share nobody, staff included."""
    shared = len(paper.students & other.students)
    by_staff = not (paper.staff.isdisjoint(other.people) and other.staff.isdisjoint(paper.students))
    return shared if shared or by_staff else None


def _numbered(groups: Collection[Collection[str]], columns: dict[str, int]) -> Iterable[int]:
    # Sorted, so that a run does not depend on the order in which a set yields strings.
    for person in sorted(set[str]().union(*groups).difference(columns)):
        columns[person] = len(columns)
    return map(columns.__getitem__, chain.from_iterable(groups))


class _Meetings(Bundle):
    """Who is in each paper and which papers each person is in. A member of staff's entry is odd."""

    person_start: Ints
    people: Ints  # twice the column, plus 1 for staff
    paper_start: Ints
    papers: Ints  # likewise
    met_by: Ints  # the last row found to share someone with this one
    filled: Ints  # for each row: how many neighbours it has, or where its next one goes
    neighbours: Ints  # empty while they are only counted
    shared: Ints


@entry
def _meet(meetings: _Meetings) -> None:
    """Add each row in turn to those of its neighbours, which leaves every row in order."""
    filling = len(meetings.neighbours) > 0
    for row in range(len(meetings.filled)):
        for at in range(meetings.person_start[row], meetings.person_start[row + 1]):
            person = meetings.people[at]
            for other_at in range(meetings.paper_start[person >> 1], meetings.paper_start[(person >> 1) + 1]):
                other = meetings.papers[other_at] >> 1
                if other != row:
                    if meetings.met_by[other] != row:
                        meetings.met_by[other] = row
                        meetings.filled[other] += 1
                    if filling:
                        meetings.neighbours[meetings.filled[other] - 1] = row
                        meetings.shared[meetings.filled[other] - 1] += 1 - (
                            (person | meetings.papers[other_at]) & 1
                        )


def _built(problem: Problem) -> ConflictGraph:
    papers, columns, count = problem.papers, dict[str, int](), len(problem.papers)
    groups = [
        group for one in papers.values() for group in (one.students, one.staff and one.staff - one.students)
    ]
    sizes = np.fromiter(map(len, groups), np.int64, len(groups))
    people = np.fromiter(_numbered(groups, columns), np.int64, sizes.sum())
    marked_rows, width = np.repeat(np.arange(len(groups)), sizes), max(1, len(columns))
    people = _sorted_within(marked_rows, people)
    is_staff, nothing = marked_rows & 1, np.zeros(0, np.int32)
    counting = _Meetings(
        person_start=_starts(sizes[::2] + sizes[1::2]),
        people=2 * people + is_staff,
        paper_start=_starts(np.bincount(people, minlength=width)),
        papers=_sorted_within(people, marked_rows),
        met_by=np.full(count, -1),
        filled=np.zeros(count, np.int32),
        neighbours=nothing,
        shared=nothing,
    )
    _meet(counting)
    start = _starts(counting.filled)
    edges = Edges(start, np.zeros(start[-1], np.int32), np.zeros(start[-1], np.int32))
    _meet(
        counting.replace(
            met_by=np.full(count, -1),
            filled=start[:-1].copy(),
            neighbours=edges.neighbours,
            shared=edges.shared,
        )
    )
    students = people[is_staff == 0].astype(np.int32)
    return ConflictGraph(papers, problem.rows, columns, width, _starts(sizes[::2]), students, edges)


def _sorted_within(owners: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """The entries in the order of their owners, and in their own order within each."""
    return np.sort(owners << 32 | entries) & 0xFFFFFFFF


def _starts(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate(([0], np.cumsum(sizes))).astype(np.int32)


def _with_rows(table: Sequence[np.ndarray], rows: Mapping[int, Sequence[list[int]]]) -> list[np.ndarray]:
    """`table` is where each row starts, then arrays of entries. `rows` replace some, with a list for each."""
    if not rows:
        return list(table)
    starts, *arrays = table
    order, growth = sorted(rows), np.zeros(len(starts), np.int32)
    firsts, ends = starts[order].tolist(), starts[1:][order].tolist()
    growth[1:][order] = [
        len(rows[row][0]) - (end - first) for row, first, end in zip(order, firsts, ends, strict=True)
    ]
    result = [starts + growth.cumsum(dtype=np.int32) if growth.any() else starts]
    for at, array in enumerate(arrays):
        pieces = [array[: firsts[0]]]
        for row, end, following in zip(order, ends, [*firsts[1:], len(array)], strict=True):
            pieces += np.array(rows[row][at], np.int32), array[end:following]
        result.append(np.concatenate(pieces))
    return result


def _renumbered(graph: ConflictGraph, rows: Mapping[str, int]) -> ConflictGraph:
    """For other rows. A new paper has no students and no edges yet."""
    empty = len(graph.rows)
    source = np.fromiter(map(graph.rows.get, rows, repeat(empty)), np.int64, len(rows))

    student_start, students = _picked(graph.student_start, source)
    start, edges = _picked(graph.edges.start, source)
    new_row = np.full(empty + 1, -1)
    new_row[source] = np.arange(len(rows))
    owners, neighbours = (
        np.repeat(np.arange(len(rows)), np.diff(start)),
        new_row[graph.edges.neighbours[edges]],
    )
    left = np.flatnonzero(neighbours >= 0)
    left = left[np.argsort(owners[left] << 32 | neighbours[left], kind="stable")]
    start = _starts(np.bincount(owners[left], minlength=len(rows)))
    kept = Edges(start, neighbours[left].astype(np.int32), graph.edges.shared[edges[left]])
    return replace(
        graph, rows=rows, student_start=student_start, students=graph.students[students], edges=kept
    )


def _picked(starts: np.ndarray, source: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where these rows start when set side by side, and where each entry was. One past the last is empty."""
    sizes = np.append(np.diff(starts), 0)[source]
    new = _starts(sizes)
    return new, np.repeat(starts[source] - new[:-1], sizes) + np.arange(new[-1], dtype=np.int32)
