"""The state of the ejection search, and the price of ejecting a group."""

import numpy as np

from examshift_engine.kernels.runtime.bundle import Bundle
from examshift_engine.kernels.runtime.jit import inlined, kernel
from examshift_engine.kernels.runtime.views import Flags, Floats, Ints, IntTable, Longs
from examshift_engine.kernels.state.solution import (
    NEVER,
    NOWHERE,
    PERIOD,
    UNPAYABLE,
    SolutionState,
    lift_group,
    price_in_period,
    price_now,
)


class SearchState(Bundle):
    state: SolutionState
    violating: Flags  # exams in a violation of the accepted timetable
    unit: float  # a typical move's price, which sets the scale of every surcharge
    noise: float = 0.0
    penalty_weight: float = 0.0  # of the soft penalty, against disruption
    max_moved: int

    # Ejecting a group costs its move, plus what placing it again is expected to cost.
    difficulty: Floats
    difficulty_weight: float = 1.0
    placed_at: Longs  # the step at which a group was last placed
    tabu_since: int = 0  # groups placed after this step are dear to eject
    step: int = 0
    knock_on_cost: float = 0.0  # what the groups ejected by the current placement are expected to cost
    origin: Ints  # the period a waiting group came from
    ejected_at: Longs
    tabu_period: int = NOWHERE  # a period that the next placement must avoid

    best: IntTable
    best_waiting: int
    best_value: float = UNPAYABLE
    best_moved: int = 0
    idle_rounds: int = 0

    # Scratch space.
    estimate: Floats
    jitter: Floats
    group_seen: Longs
    stamp: int = 0
    chain: Ints
    chain_target: Ints
    victim_price: Floats
    victims: Ints
    victim_seats: Ints
    victim_count: int = 0
    moved_exams: Ints


def new_search_state(state: SolutionState, violating: Flags, max_moved: int | None = None) -> SearchState:
    arrays, baseline = state.arrays, state.baseline
    exams, groups = arrays.exam_count, arrays.group_count
    return SearchState(
        state=state,
        violating=violating,
        unit=max(1.0, float(np.median(baseline.retime))) if exams else 1.0,
        max_moved=exams if max_moved is None else max_moved,
        difficulty=np.zeros(groups),
        placed_at=np.full(groups, -NEVER, np.int64),
        origin=baseline.spots[arrays.members[arrays.member_start[:-1]], PERIOD],
        ejected_at=np.full(groups, -NEVER, np.int64),
        best=state.spots.copy(),
        best_waiting=exams + 1,
        estimate=np.zeros(arrays.period_count + 2),
        jitter=np.zeros(arrays.period_count),
        group_seen=np.zeros(groups, np.int64),
        chain=np.zeros(groups, np.int32),
        chain_target=np.zeros(groups, np.int32),
        victim_price=np.zeros(exams),
        victims=np.zeros(exams, np.int32),
        victim_seats=np.zeros(exams, np.int32),
        moved_exams=np.zeros(exams, np.int32),
    )


@inlined
def value(search: SearchState) -> float:
    """What the search minimises. A move over the cap outweighs any likely saving."""
    state = search.state
    over_cap = max(0, state.moved - search.max_moved)
    soft = search.penalty_weight * (state.room_penalty + state.time_penalty)
    return state.disruption + soft + 1000.0 * search.unit * over_cap


@kernel
def ejection_price(search: SearchState, exam: int) -> float:
    """What it is expected to add, in the end, to drive this exam's group out of its period."""
    state = search.state
    if state.baseline.fixed[exam]:
        return UNPAYABLE
    group = state.arrays.group_of[exam]
    move = price_in_period(state, group, state.pool) - price_now(state, group)
    # Undoing a recent placement is all but tabu. Any other ejection pays a little, so that fewer win a tie.
    surcharge = 20.0 if search.placed_at[group] > search.tabu_since else 0.02
    return float(move + search.difficulty_weight * search.difficulty[group] + surcharge * search.unit)


@kernel
def eject(search: SearchState, exam: int, period: int) -> None:
    """Send the exam's group from `period` to the pool, and add to the expected knock-on cost."""
    state = search.state
    group = state.arrays.group_of[exam]
    search.knock_on_cost += ejection_price(search, exam) + price_now(state, group)
    lift_group(state, group)
    search.origin[group] = period
    search.ejected_at[group] = search.step
