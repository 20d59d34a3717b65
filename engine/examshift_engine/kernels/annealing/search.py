"""The annealing loop, and the moves that only change rooms."""

from examshift_engine.kernels.annealing.annealer import LUCK_DRAWS, ONE_NEIGHBOUR, Annealer
from examshift_engine.kernels.annealing.period_moves import (
    is_within_budget,
    sort_movers,
    try_chain,
    try_kick,
    try_move,
)
from examshift_engine.kernels.runtime.jit import entry, inlined, kernel
from examshift_engine.kernels.state.rng import below
from examshift_engine.kernels.state.seating import fits, seat
from examshift_engine.kernels.state.solution import (
    ANNEALING,
    NEVER,
    NOWHERE,
    PERIOD,
    ROOM_COUNT,
    lift,
    put_in_room,
    room_at,
    save,
    undo,
)

SHORT_CHAIN = 6
MOST_REPACKED = 8
TRIALS_FOR_EACH_PERIOD_SWAP = 1 << 13


@inlined
def _room_cost(annealer: Annealer) -> float:
    return annealer.board.room_penalty + annealer.restraint * annealer.board.disruption


@kernel
def _try_rooms(annealer: Annealer, repack: bool, threshold: float) -> None:
    """Move an exam to a random room, whose occupants make way; or take up a few exams and pack them anew."""
    board, arrays, dice = annealer.board, annealer.board.arrays, annealer.board.dice
    exam, room = below(dice, arrays.exam_count), below(dice, arrays.room_count)
    period = board.period[exam]
    if period >= board.pool or board.home.fixed[exam] or not arrays.max_rooms[exam]:
        return
    if not repack and (
        arrays.seats[period, room] < arrays.need[exam] or room == room_at(board.spots, exam, 0)
    ):
        return
    ceiling = _room_cost(annealer) + threshold
    board.trail_size = count = 0
    lift(board, exam)
    size = board.period_size[period]
    if repack:
        annealer.movers[0], count = exam, 1
    if repack or not fits(board, exam, period, room):
        wanted, at = 1 + below(dice, MOST_REPACKED), below(dice, size)
        for _ in range(size):
            at = at + 1 if at + 1 < board.period_size[period] else 0
            other = board.in_period[period, at]
            in_the_way = board.spots[other, ROOM_COUNT] and (repack or room_at(board.spots, other, 0) == room)
            if in_the_way and not board.home.fixed[other]:
                annealer.movers[count] = other
                count += 1
                lift(board, other)
                if count > wanted if repack else fits(board, exam, period, room):
                    break
    seated = repack or fits(board, exam, period, room)
    if seated and not repack:
        put_in_room(board, exam, period, room)
    sort_movers(annealer, count)
    for at in range(count):
        seated = seated and seat(board, annealer.movers[at], period)
    if not seated or _room_cost(annealer) > ceiling or not is_within_budget(annealer):
        undo(board, 0)


@inlined
def _any_group_in(annealer: Annealer, period: int) -> int:
    board = annealer.board
    if board.period_size[period] == 0:
        return NOWHERE
    return int(board.arrays.group_of[board.in_period[period, below(board.dice, board.period_size[period])]])


@entry
def anneal(annealer: Annealer, trials: int, temperature: float) -> None:
    """Run trials at one temperature, then keep the timetable if it is the best yet."""
    board, arrays, dice = annealer.board, annealer.board.arrays, annealer.board.dice
    board.method = ANNEALING
    for _ in range(trials):
        draw = below(dice, 256 * LUCK_DRAWS * TRIALS_FOR_EACH_PERIOD_SWAP)
        kind, threshold = draw & 255, temperature * annealer.groups.luck[draw >> 8 & (LUCK_DRAWS - 1)]
        if kind < annealer.repackings:
            _try_rooms(annealer, kind >= annealer.room_moves, threshold)
            continue
        group, target = annealer.picks[below(dice, len(annealer.picks))], below(dice, board.pool)
        source = annealer.period[group]
        if annealer.restraint and draw & 256:
            home = board.home.spots[arrays.members[arrays.member_start[group]], PERIOD]
            target = target if home == source or home == NOWHERE else home  # noqa: SIM109
        if target == source or source >= board.pool or not board.home.allowed[group, target]:
            continue
        contact = annealer.contact[group, target]
        if draw < 256 * LUCK_DRAWS:
            try_chain(annealer, group, target, NEVER, NEVER, threshold)
        elif kind < annealer.long_chains:
            try_chain(annealer, group, target, NOWHERE, NEVER, threshold)
        elif kind < annealer.kicks:
            other = _any_group_in(annealer, target) if contact == 0 else NOWHERE
            if contact < (annealer.most_kicked + 1) * ONE_NEIGHBOUR and (contact or other != NOWHERE):
                try_kick(annealer, group, target, other, threshold)
        elif kind < annealer.swaps:
            if contact < 3 * ONE_NEIGHBOUR:
                partner = _any_group_in(annealer, target) if contact == 0 else NOWHERE
                try_chain(annealer, group, target, partner, SHORT_CHAIN, threshold)
        elif contact == 0:
            try_move(annealer, group, target, threshold)
    board.trail_size = 0
    penalty = annealer.time_penalty + annealer.student_penalty + board.room_penalty
    if penalty < annealer.best_penalty and is_within_budget(annealer):
        annealer.best_penalty = penalty
        save(board, annealer.best)
