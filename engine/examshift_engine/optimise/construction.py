"""A first valid timetable: hardest exams first, then ejections that grow dearer where they recur."""

import numpy as np

from examshift_engine.deadline import Clock
from examshift_engine.kernels.ejection.forced_placement import put_leftovers
from examshift_engine.kernels.ejection.search import empty_pool, lay_out
from examshift_engine.kernels.ejection.search_state import new_mender
from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.kernels.state.solution import PERIOD, Board, load

PRESSURE = 0.2


def construct(board: Board, clock: Clock, steps: int | None = None) -> bool:
    """Fill an empty board. If time or `steps` run out, set aside as few exams as found and return False."""
    everyone = np.ones(board.arrays.exam_count, bool)
    lay_out(board, everyone)
    mender = new_mender(board, everyone)
    mender.difficulty[:] = 1.0
    left = 1 << 60 if steps is None else steps
    # Each exam gets a turn even with no time at all, so that a stop at once still gives a sensible timetable.
    complete = empty_pool(mender, board.arrays.group_count, PRESSURE)
    for amount in clock.slices(64):
        if complete or left == 0:
            break
        complete = empty_pool(mender, min(amount, left), PRESSURE)
        left -= min(amount, left)
    mender.best[mender.best[:, PERIOD] == board.pool, PERIOD] = board.pool + 1
    load(board, mender.best)
    return not board.period_size[board.pool + 1]


def with_leftovers(board: Board, spots: IntTable) -> IntTable:
    """`spots`, with the exams that were set aside put where they break least."""
    load(board, spots)
    exams = board.arrays.exam_count
    put_leftovers(new_mender(board, np.ones(exams, bool)), np.ones_like(board.arrays.allowed))
    return board.spots.copy()
