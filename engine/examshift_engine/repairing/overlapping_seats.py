"""Seat allocation where periods overlap. A seat is then taken in several at once, which no flow can say."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import dok_array

from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.model.entities import Placement, Seating, Timetable
from examshift_engine.model.policy import is_move
from examshift_engine.model.problem import Problem
from examshift_engine.repairing.seat_allocation import preferred


def overlapping_run(overlap: IntTable, position: int) -> range:
    """The periods that overlaps join to this one."""
    positions = np.arange(overlap.shape[1])
    ends = np.flatnonzero(np.maximum.accumulate(positions + overlap.max(axis=0)) == positions) + 1
    return range(ends[ends <= position].max(initial=0), ends[ends > position][0])


def allocate_overlapping_seats(
    problem: Problem,
    seats: Mapping[tuple[int, str], int],
    timetable: Timetable,
    stated: Timetable,
    needs: Mapping[str, int],
) -> dict[str, Placement] | None:
    """As `allocate_seats`. `seats` are by position and room, and a place that they leave out has no limit."""
    columns: dict[tuple[str, str], int] = {}
    # Two columns for each room of a split exam: the seats that it keeps there, and those that it adds.
    most: list[float] = []
    prices, dearest = [], 1 + sum(needs.values())
    for exam in needs:
        weight = 1 if exam not in stated or is_move(stated[exam], timetable[exam]) else dearest
        for seating in preferred(timetable[exam], stated.get(exam)).rooms:
            columns[exam, seating.room] = len(most)
            most += [seating.seats, np.inf]
            prices += [0, weight]
    if not columns:
        return {}

    free, starts = dict(seats), set()
    sums: dict[str | tuple[int, str], list[int]] = defaultdict(list)
    for exam, placement in timetable.items():
        paper, start = problem.papers[exam], problem.positions[placement.period]
        for seating in placement.rooms:
            starts.add((start, seating.room))
            during = ((at, seating.room) for at in (start, *problem.overlap(paper, start)))
            places = [place for place in during if place in free]
            if exam in needs:
                sums[exam].append(columns[exam, seating.room])
            for place in places:
                if exam in needs:
                    sums[place].append(columns[exam, seating.room])
                else:
                    free[place] -= seating.seats if len(placement.rooms) > 1 else paper.seats
    limits = {key: (needs[key],) * 2 if isinstance(key, str) else (0, free[key]) for key in sums}
    rows = [key for key in sums if key in needs or key in starts]
    low, high = np.array([limits[key] for key in rows]).T
    if (high < 0).any():
        return None
    matrix = dok_array((len(rows), len(most)))
    for row, key in enumerate(rows):
        for column in sums[key]:
            matrix[row, column] = matrix[row, column + 1] = 1
    constraints, exact = LinearConstraint(matrix.tocsr(), low, high), {"mip_rel_gap": 0}
    found = milp(prices, integrality=1, bounds=(0, most), constraints=constraints, options=exact).x
    if found is None:
        return None
    counts = {key: round(found[column] + found[column + 1]) for key, column in columns.items()}
    return {
        exam: Placement(
            timetable[exam].period,
            tuple(
                Seating(seating.room, counts[exam, seating.room])
                for seating in preferred(timetable[exam], stated.get(exam)).rooms
            ),
        )
        for exam in needs
    }
