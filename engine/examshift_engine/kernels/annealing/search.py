"""The annealing loop, and the moves that only change rooms."""

from examshift_engine.kernels.annealing.annealer import ONE_NEIGHBOUR, THRESHOLD_DRAWS, Annealer
from examshift_engine.kernels.annealing.period_moves import (
    is_within_budget,
    room_cost,
    sort_movers,
    try_chain,
    try_kick,
    try_move,
)
from examshift_engine.kernels.runtime import entry, inlined, kernel
from examshift_engine.kernels.state.prices import NEVER
from examshift_engine.kernels.state.rng import below
from examshift_engine.kernels.state.room_rules import fits
from examshift_engine.kernels.state.seating import seat
from examshift_engine.kernels.state.solution import lift, put_in_room, save, undo
from examshift_engine.kernels.state.spots import ANNEALING, NOWHERE, PERIOD, ROOM_COUNT, room_at

SHORT_CHAIN = 6  # groups in a swap; tracing stops there, so that the commonest chains stay cheap
MOST_KICKED = 12  # groups; each needs a free period of its own, so larger kicks seldom succeed
MOST_REPACKED = 8  # exams; the more are lifted, the less likely that all fit again
TRIALS_FOR_EACH_PERIOD_SWAP = 1 << 13  # rare, as one reseats every exam of two periods


@kernel
def _try_rooms(annealer: Annealer, repack: bool, threshold: float) -> None:
    """Move an exam to a random room, whose occupants make way; or take up a few exams and pack them anew."""
    state, arrays, rng = annealer.state, annealer.state.arrays, annealer.state.rng
    exam, room = below(rng, arrays.exam_count), below(rng, arrays.room_count)
    period = state.period[exam]
    if period >= state.pool or state.baseline.fixed[exam] or not arrays.max_rooms[exam]:
        return
    if not repack and (
        arrays.seats[period, room] < arrays.need[exam] or room == room_at(state.spots, exam, 0)
    ):
        return
    ceiling = room_cost(annealer) + threshold
    state.trail_size = count = 0
    lift(state, exam)
    size = state.period_size[period]
    if repack:
        annealer.movers[0], count = exam, 1
    if repack or not fits(state, exam, period, room):
        wanted, at = 1 + below(rng, MOST_REPACKED), below(rng, size)
        for _ in range(size):
            at = at + 1 if at + 1 < state.period_size[period] else 0
            other = state.in_period[period, at]
            in_the_way = state.spots[other, ROOM_COUNT] and (repack or room_at(state.spots, other, 0) == room)
            if in_the_way and not state.baseline.fixed[other]:
                annealer.movers[count] = other
                count += 1
                lift(state, other)
                if count > wanted if repack else fits(state, exam, period, room):
                    break
    seated = repack or fits(state, exam, period, room)
    if seated and not repack:
        put_in_room(state, exam, period, room)
    sort_movers(annealer, count)
    for at in range(count):
        seated = seated and seat(state, annealer.movers[at], period)
    if not seated or room_cost(annealer) > ceiling or not is_within_budget(annealer):
        undo(state, 0)


@inlined
def _any_group_in(annealer: Annealer, period: int) -> int:
    state = annealer.state
    if state.period_size[period] == 0:
        return NOWHERE
    return int(state.arrays.group_of[state.in_period[period, below(state.rng, state.period_size[period])]])


@entry
def anneal(annealer: Annealer, trials: int, temperature: float) -> None:
    """Run trials at one temperature, then keep the timetable if it is the best yet."""
    state, arrays, rng = annealer.state, annealer.state.arrays, annealer.state.rng
    state.method = ANNEALING
    for _ in range(trials):
        draw = below(rng, 256 * THRESHOLD_DRAWS * TRIALS_FOR_EACH_PERIOD_SWAP)
        kind = draw & 255
        threshold = temperature * annealer.groups.thresholds[draw >> 8 & (THRESHOLD_DRAWS - 1)]
        if kind < annealer.repackings:
            _try_rooms(annealer, kind >= annealer.room_moves, threshold)
            continue
        group, target = annealer.picks[below(rng, len(annealer.picks))], below(rng, state.pool)
        source = annealer.period[group]
        if annealer.disruption_weight and draw & 256:
            old_period = state.baseline.spots[arrays.leader[group], PERIOD]
            target = target if old_period == source or old_period == NOWHERE else old_period  # noqa: SIM109
        if target == source or source >= state.pool or not state.baseline.allowed[group, target]:
            continue
        contact = annealer.contact[group, target]
        if draw < 256 * THRESHOLD_DRAWS:
            try_chain(annealer, group, target, NEVER, NEVER, threshold)
        elif kind < annealer.long_chains:
            try_chain(annealer, group, target, NOWHERE, NEVER, threshold)
        elif kind < annealer.kicks:
            other = _any_group_in(annealer, target) if contact == 0 else NOWHERE
            if contact < (MOST_KICKED + 1) * ONE_NEIGHBOUR and (contact or other != NOWHERE):
                try_kick(annealer, group, target, other, threshold)
        elif kind < annealer.swaps:
            if contact < 3 * ONE_NEIGHBOUR:
                partner = _any_group_in(annealer, target) if contact == 0 else NOWHERE
                try_chain(annealer, group, target, partner, SHORT_CHAIN, threshold)
        elif contact == 0:
            try_move(annealer, group, target, threshold)
    state.trail_size = 0
    penalty = annealer.time_penalty + annealer.student_penalty + state.room_penalty
    if penalty < annealer.best_penalty and is_within_budget(annealer):
        annealer.best_penalty = penalty
        save(state, annealer.best)
