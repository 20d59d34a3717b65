"""A student's gap between exams, as tables over the periods of each two exams that share students."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from examshift_engine.kernels.runtime.views import FlagTable, IntTable
from examshift_engine.kernels.state.conflict_graph import ConflictGraph
from examshift_engine.model.constraints import StudentGap
from examshift_engine.model.constraints.shapes import StudentRule
from examshift_engine.model.problem import Problem
from examshift_engine.scoring.rules import too_soon_after

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def cohort_attendance(problem: Problem, graph: ConflictGraph, rule: StudentRule) -> "csr_array":
    """Papers by people, with a 1 for each student whom the rule is for."""
    attendance, cohort = graph.attendance.copy(), problem.cohort(rule)
    if cohort is not None:
        attendance.data *= np.isin(attendance.indices, [graph.columns.get(student, -1) for student in cohort])
        attendance.eliminate_zeros()
    return attendance


def too_close(problem: Problem, rule: StudentGap, minutes: int, other_minutes: int) -> FlagTable:
    """For each period of an exam of one length, and each of an exam of the other."""
    positions = np.arange(len(problem.periods))
    own, other = (
        np.array([len(too_soon_after(problem, rule, length, at)) for at in range(len(positions))])
        for length in (minutes, other_minutes)
    )
    ahead = positions - positions[:, None]
    return np.asarray((ahead != 0) & (ahead <= own[:, None]) & (-ahead <= other))


def gap_pairs(
    problem: Problem, graph: ConflictGraph, rule: StudentGap
) -> Iterator[tuple[FlagTable, IntTable]]:
    """Each table, with a row for each pair that it serves: the exam, the other, and their shared students."""
    from scipy.sparse import triu  # slow to import, and seldom needed

    attendance = cohort_attendance(problem, graph, rule)
    shared = triu(attendance @ attendance.T, 1)
    pairs = np.column_stack((shared.row, shared.col, shared.data))
    pairs = pairs[np.lexsort((shared.col, shared.row))]
    lengths = np.array([paper.total_minutes * bool(rule.minutes) for paper in problem.papers.values()], int)
    alike, kind = np.unique(lengths[pairs[:, :2]], axis=0, return_inverse=True)
    tables: dict[bytes, tuple[FlagTable, list[int]]] = {}
    for number, both in enumerate(alike.tolist()):
        if (table := too_close(problem, rule, *both)).any():
            tables.setdefault(table.tobytes(), (table, []))[1].append(number)
    return ((table, pairs[np.isin(kind.ravel(), numbers)]) for table, numbers in tables.values())


def is_by_periods_alone(rule: StudentGap) -> bool:
    """As a wish, such a gap is one more price for each student that two periods share."""
    return not (rule.minutes or rule.students or rule.exams)
