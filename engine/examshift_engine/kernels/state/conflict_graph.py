"""The conflict graph: which papers share people, kept up to date by patching rather than rebuilding."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from examshift_engine.model.papers import Paper

# A student's entry is 1 and a member of staff's is this, so that the low bits of a product of two rows count
# shared students alone, while any shared person makes it non-zero.
STAFF = 1 << 20


@dataclass(frozen=True)
class ConflictGraph:
    papers: Mapping[str, Paper]
    rows: Mapping[str, int]
    columns: dict[str, int]  # only ever grows, so successive graphs share it
    attendance: csr_array  # papers by people
    overlap: csr_array  # papers by papers, with an empty diagonal


def build_graph(papers: Mapping[str, Paper], previous: ConflictGraph | None = None) -> ConflictGraph:
    if previous is None:
        columns: dict[str, int] = {}
        attendance = _attendance(papers.values(), columns)
        overlap = _without_diagonal(attendance @ attendance.T)
        return ConflictGraph(papers, _rows(papers), columns, attendance, overlap)
    old, columns = previous.papers, previous.columns
    changed = [
        row
        for row, (name, paper) in enumerate(papers.items())
        if (was := old.get(name)) is not paper
        and (was is None or was.students != paper.students or was.staff != paper.staff)
    ]
    names = list(papers)
    same_rows = names == list(old)
    if same_rows and not changed:
        return ConflictGraph(papers, previous.rows, columns, previous.attendance, previous.overlap)
    if len(changed) > len(papers) // 2 or not old:
        return build_graph(papers)

    fresh = _attendance([papers[names[row]] for row in changed], columns)
    before = previous.attendance
    before = csr_array((before.data, before.indices, before.indptr), shape=(len(old), fresh.shape[1]))
    source = np.arange(len(names)) if same_rows else np.array([previous.rows.get(name, 0) for name in names])
    overlap = previous.overlap if same_rows else previous.overlap[source][:, source]
    source[changed] = len(old) + np.arange(len(changed))
    attendance = _stacked(before, fresh)[source]
    rows = previous.rows if same_rows else _rows(papers)
    overlap = _with_new_edges(overlap, changed, attendance @ fresh.T)
    return ConflictGraph(papers, rows, columns, attendance, overlap)


def _rows(papers: Mapping[str, Paper]) -> dict[str, int]:
    return {name: row for row, name in enumerate(papers)}


def _attendance(papers: Iterable[Paper], columns: dict[str, int]) -> csr_array:
    groups = [
        group for paper in papers for group in (paper.students, paper.staff and paper.staff - paper.students)
    ]
    # Sorted, so that a run does not depend on the order in which a set yields strings.
    for person in sorted(set[str]().union(*groups).difference(columns)):
        columns[person] = len(columns)
    sizes = np.fromiter(map(len, groups), np.int64, len(groups))
    people = np.fromiter(map(columns.__getitem__, chain.from_iterable(groups)), np.int32, sizes.sum())
    entries = np.repeat(np.tile([1, STAFF], len(groups) // 2), sizes).astype(np.int64)
    starts = np.concatenate(([0], np.cumsum(sizes)[1::2])).astype(np.int32)
    matrix = csr_array((entries, people, starts), shape=(len(groups) // 2, max(1, len(columns))))
    matrix.sort_indices()
    return matrix


def _stacked(top: csr_array, bottom: csr_array) -> csr_array:
    starts = np.concatenate((top.indptr, top.nnz + bottom.indptr[1:]))
    parts = np.concatenate((top.data, bottom.data)), np.concatenate((top.indices, bottom.indices)), starts
    return csr_array(parts, shape=(len(starts) - 1, top.shape[1]))


def _row_of_each_entry(matrix: csr_array) -> np.ndarray:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _without_diagonal(matrix: csr_array) -> csr_array:
    matrix.data[matrix.indices == _row_of_each_entry(matrix)] = 0
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def _with_new_edges(overlap: csr_array, changed: list[int], new_columns: csr_array) -> csr_array:
    """Replace the rows and columns of the changed papers."""
    is_changed = np.zeros(overlap.shape[0], bool)
    is_changed[changed] = True
    kept = overlap.copy()
    kept.data[is_changed[kept.indices] | np.repeat(is_changed, np.diff(kept.indptr))] = 0
    kept.sort_indices()
    others, ends = _row_of_each_entry(new_columns), np.array(changed, int)[new_columns.indices]
    forward, backward = others != ends, ~is_changed[others]
    rows = np.concatenate((others[forward], ends[backward]))
    columns = np.concatenate((ends[forward], others[backward]))
    data = np.concatenate((new_columns.data[forward], new_columns.data[backward]))
    return kept + csr_array((data, (rows, columns)), shape=overlap.shape)
