"""The state of a search that empties the pool, shared by repair and construction."""

import numpy as np

from examshift_engine.kernels.runtime.bundle import Bundle
from examshift_engine.kernels.runtime.jit import inlined, kernel
from examshift_engine.kernels.runtime.views import Flags, Floats, Ints, IntTable, Longs
from examshift_engine.kernels.state.solution import (
    NEVER,
    NOWHERE,
    PERIOD,
    UNPAYABLE,
    Board,
    lift_group,
    price_in_period,
    price_now,
)


class Mender(Bundle):
    board: Board
    culprit: Flags  # exams in a violation of the accepted timetable
    unit: float  # a typical move's price, which sets the scale of every surcharge
    noise: float = 0.0
    penalty_weight: float = 0.0  # of the soft penalty, against disruption
    max_moved: int

    # Ejecting a group costs its move, plus what placing it again is expected to cost.
    difficulty: Floats
    difficulty_weight: float = 1.0
    placed_at: Longs  # the step at which a group was last placed
    guarded_since: int = 0  # groups placed after this step are dear to eject
    step: int = 0
    debt: float = 0.0  # what the groups ejected by the current placement are expected to cost
    origin: Ints  # the period a waiting group came from
    ejected_at: Longs
    shunned: int = NOWHERE  # a period that the next placement must avoid

    best: IntTable
    best_waiting: int
    best_value: float = UNPAYABLE
    best_moved: int = 0
    idle_rounds: int = 0

    # Scratch space.
    estimate: Floats
    luck: Floats
    group_seen: Longs
    stamp: int = 0
    chain: Ints
    chain_target: Ints
    victim_price: Floats
    victims: Ints
    victim_seats: Ints
    victim_count: int = 0
    away: Ints


def new_mender(board: Board, culprit: Flags, max_moved: int | None = None) -> Mender:
    arrays, home = board.arrays, board.home
    exams, groups = arrays.exam_count, arrays.group_count
    return Mender(
        board=board,
        culprit=culprit,
        unit=max(1.0, float(np.median(home.retime))) if exams else 1.0,
        max_moved=exams if max_moved is None else max_moved,
        difficulty=np.zeros(groups),
        placed_at=np.full(groups, -NEVER, np.int64),
        origin=home.spots[arrays.members[arrays.member_start[:-1]], PERIOD],
        ejected_at=np.full(groups, -NEVER, np.int64),
        best=board.spots.copy(),
        best_waiting=exams + 1,
        estimate=np.zeros(arrays.period_count + 2),
        luck=np.zeros(arrays.period_count),
        group_seen=np.zeros(groups, np.int64),
        chain=np.zeros(groups, np.int32),
        chain_target=np.zeros(groups, np.int32),
        victim_price=np.zeros(exams),
        victims=np.zeros(exams, np.int32),
        victim_seats=np.zeros(exams, np.int32),
        away=np.zeros(exams, np.int32),
    )


@inlined
def value(mender: Mender) -> float:
    """What the search minimises."""
    board = mender.board
    over_cap = max(0, board.moved - mender.max_moved)
    soft = mender.penalty_weight * (board.room_penalty + board.time_penalty)
    return board.disruption + soft + 1000.0 * mender.unit * over_cap


@kernel
def ejection_price(mender: Mender, exam: int) -> float:
    """What it is expected to add, in the end, to drive this exam's group out of its period."""
    board = mender.board
    if board.home.fixed[exam]:
        return UNPAYABLE
    group = board.arrays.group_of[exam]
    move = price_in_period(board, group, board.pool) - price_now(board, group)
    guard = 20.0 if mender.placed_at[group] > mender.guarded_since else 0.02
    return float(move + mender.difficulty_weight * mender.difficulty[group] + guard * mender.unit)


@kernel
def eject(mender: Mender, exam: int, period: int) -> None:
    """Send the exam's group from `period` to the pool, and add its expected cost to the debt."""
    board = mender.board
    group = board.arrays.group_of[exam]
    mender.debt += ejection_price(mender, exam) + price_now(board, group)
    lift_group(board, group)
    mender.origin[group] = period
    mender.ejected_at[group] = mender.step
