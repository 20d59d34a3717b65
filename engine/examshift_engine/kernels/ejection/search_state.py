"""The state of the ejection search, and the price of ejecting a group."""

import numpy as np

from examshift_engine.kernels.runtime import Bundle, inlined, kernel, zeros
from examshift_engine.kernels.runtime.views import Flags, Floats, Ints, IntTable, Longs
from examshift_engine.kernels.state.prices import NEVER, UNPAYABLE
from examshift_engine.kernels.state.solution import SolutionState, added_price, lift_group, price_now
from examshift_engine.kernels.state.spots import NOWHERE, PERIOD

PENALTY_SCALE = 1e5  # changes in the soft penalty up to about this count in proportion


class SearchState(Bundle):
    state: SolutionState
    violating: Flags  # exams in a violation of the accepted timetable
    unit: float  # a typical move's price, which sets the scale of every surcharge
    noise: float = 0.0
    reseating_weight: float = 0.0  # of a student who changes room in an exam that stays
    penalty_weight: float = 0.0  # the most that any change in the soft penalty counts, against disruption
    first_penalty: int = 0  # that the change is measured from
    max_moved: int

    # Ejecting a group costs its move, plus what placing it again is expected to cost.
    difficulty: Floats = zeros("group_count")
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
    estimate: Floats = zeros("period_count", spare=2)
    jitter: Floats = zeros("period_count")
    group_seen: Longs = zeros("group_count")
    stamp: int = 0
    chain: Ints = zeros("group_count")
    chain_target: Ints = zeros("group_count")
    victim_price: Floats = zeros("exam_count")
    victims: Ints = zeros("exam_count")
    victim_seats: Ints = zeros("exam_count")
    victim_count: int = 0
    moved_exams: Ints = zeros("exam_count")


def new_search_state(state: SolutionState, violating: Flags, max_moved: int | None = None) -> SearchState:
    arrays, baseline = state.arrays, state.baseline
    exams, groups = arrays.exam_count, arrays.group_count
    middle = np.sort(baseline.retime)[[(exams - 1) // 2, exams // 2] if exams else []]  # np.median is slow
    return SearchState(
        state=state,
        violating=violating,
        unit=max(1.0, sum(middle.tolist()) / 2),
        max_moved=exams if max_moved is None else max_moved,
        placed_at=np.full(groups, -NEVER, np.int64),
        origin=baseline.spots[arrays.leader, PERIOD],
        ejected_at=np.full(groups, -NEVER, np.int64),
        best=state.spots.copy(),
        best_waiting=exams + 1,
    )


@inlined
def value(search: SearchState) -> float:
    """What the search minimises. A move over the cap outweighs any likely saving."""
    state = search.state
    over_cap = max(0, state.moved - search.max_moved)
    change = state.room_penalty + state.time_penalty - search.first_penalty
    soft = search.penalty_weight * change / (abs(change) + PENALTY_SCALE)
    return (
        state.disruption + search.reseating_weight * state.reseated + soft + 1000.0 * search.unit * over_cap
    )


@inlined
def cheapest_period(search: SearchState) -> int:
    best = 0
    for period in range(1, search.state.pool):
        if search.estimate[period] < search.estimate[best]:
            best = period
    return best


@kernel
def ejection_price(search: SearchState, exam: int) -> float:
    """What it is expected to add, in the end, to drive this exam's group out of its period."""
    state = search.state
    if state.baseline.fixed[exam]:
        return UNPAYABLE
    group = state.arrays.group_of[exam]
    move = added_price(state, group, state.pool)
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
