"""A first valid timetable: hardest exams first, then ejections that grow dearer where they recur."""

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.ejection.forced_placement import force_unplaced
from examshift_engine.kernels.ejection.search import empty_pool, load_baseline
from examshift_engine.kernels.ejection.search_state import new_search_state
from examshift_engine.kernels.runtime.views import FlagTable, IntTable
from examshift_engine.kernels.state.solution import SolutionState, load
from examshift_engine.kernels.state.spots import PERIOD


def construct(state: SolutionState, deadline: Deadline, steps: int | None = None) -> bool:
    """Fill an empty state. If time or `steps` run out, set aside as few exams as found and return False."""
    everyone = np.ones(state.arrays.exam_count, bool)
    load_baseline(state, everyone)
    search = new_search_state(state, everyone)
    search.difficulty[:] = 1.0
    left = 1 << 60 if steps is None else steps
    # Each exam gets a turn even with no time at all, so that a stop at once still gives a sensible timetable.
    complete = empty_pool(search, state.arrays.group_count)
    for amount in deadline.slices(64):
        if complete or left == 0:
            break
        complete = empty_pool(search, min(amount, left))
        left -= min(amount, left)
    search.best[search.best[:, PERIOD] == state.pool, PERIOD] = state.pool + 1
    load(state, search.best)
    return not state.period_size[state.pool + 1]


def with_forced_placements(state: SolutionState, spots: IntTable, only: FlagTable | None = None) -> IntTable:
    """`spots`, with each unplaced exam put where it breaks least, in the periods that `only` leaves it."""
    load(state, spots)
    permitted = np.ones_like(state.arrays.allowed) if only is None else only
    force_unplaced(new_search_state(state, np.ones(len(spots), bool)), permitted)
    return state.spots.copy()
