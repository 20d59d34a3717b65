"""Annealing moves that change periods: single moves, swaps, Kempe chains, kicks and whole periods.

Each is priced from the tables first. Only one that could be accepted goes on to look for rooms.
"""

from examshift_engine.kernels.annealing.annealer import (
    ONE_NEIGHBOUR,
    Annealer,
    group_penalty,
    mark_group,
    student_penalty_change,
    update_tables,
)
from examshift_engine.kernels.runtime import inlined, kernel
from examshift_engine.kernels.runtime.intrinsics import lowest_bit
from examshift_engine.kernels.state.prices import NEVER, fill_price
from examshift_engine.kernels.state.rng import below
from examshift_engine.kernels.state.room_rules import fits
from examshift_engine.kernels.state.seating import augment, seat_directly
from examshift_engine.kernels.state.solution import added_price, lift, links_hold, put_in_room, undo
from examshift_engine.kernels.state.spots import NOWHERE, ROOM_COUNT, room_at
from examshift_engine.kernels.state.wishes import wish_price

# A chain this long is most of two periods, whose rooms are well packed, so its exams try to keep them.
LONG_CHAIN = 12
KICK_TARGETS = 3  # free periods compared for each kicked group: better than one, cheaper than all


@inlined
def is_within_budget(annealer: Annealer) -> bool:
    state = annealer.state
    return (
        state.disruption <= annealer.max_disruption
        and state.moved <= annealer.max_moved
        and state.moved_students <= annealer.max_moved_students
    )


@inlined
def room_cost(annealer: Annealer) -> float:
    """What only reseating can price: the rooms' penalty and the disruption."""
    return annealer.state.room_penalty + annealer.disruption_weight * annealer.state.disruption


@inlined
def _saving(annealer: Annealer, group: int) -> int:
    """About the most that the group's leaving saves, beyond what the tables show."""
    state, arrays, prices = annealer.state, annealer.state.arrays, annealer.state.arrays.prices
    saving = 0
    for at in range(arrays.member_start[group], arrays.member_start[group + 1] if state.room_penalty else 0):
        exam = arrays.members[at]
        rooms = state.spots[exam, ROOM_COUNT]
        if state.tally.penalty:
            saving += wish_price(state.tally, exam, 1)
        if rooms:
            period, room = state.period[exam], room_at(state.spots, exam, 0)
            saving += prices.room[room] + (prices.split + prices.far_apart) * (rooms - 1)
            if state.occupants[period, room] == 1:
                saving += prices.rooms_used + prices.empty_seats * arrays.seats[period, room]
            elif state.lengths[period, room, prices.length_class[exam]] == 1:
                saving += prices.mixed_durations
            for index in range(rooms if prices.prices_fill else 0):
                room = room_at(state.spots, exam, index)
                taken = arrays.seats[period, room] - state.free[period, room] - state.carried[period, room]
                saving += fill_price(prices, room, taken)
    return saving


@kernel
def sort_movers(annealer: Annealer, count: int) -> None:
    """Largest first, which packs best."""
    need, movers, periods = annealer.state.arrays.need, annealer.movers, annealer.mover_periods
    for done in range(1, count):
        at, exam, period = done, movers[done], periods[done]
        while at and need[movers[at - 1]] < need[exam]:
            movers[at], periods[at] = movers[at - 1], periods[at - 1]
            at -= 1
        movers[at], periods[at] = exam, period


@kernel
def _reseat(annealer: Annealer, length: int, spare: float) -> bool:
    """Move the chain on the state, if rooms and disruption add at most `spare`."""
    state, arrays = annealer.state, annealer.state.arrays
    ceiling = spare + state.room_penalty + annealer.disruption_weight * state.disruption
    state.trail_size = count = 0
    for link in range(length):
        group = annealer.chain[link]
        for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
            annealer.movers[count], annealer.mover_periods[count] = arrays.members[at], annealer.target[link]
            count += 1
    sort_movers(annealer, count)
    for at in range(count):
        lift(state, annealer.movers[at])
    keep_rooms = count >= LONG_CHAIN and not annealer.disruption_weight and below(state.rng, 2) == 0
    for at in range(count):
        exam, period = annealer.movers[at], annealer.mover_periods[at]
        old_room = room_at(state.trail, at, 0) if keep_rooms and state.trail[at, ROOM_COUNT] == 1 else NOWHERE
        if not links_hold(state, exam, period):
            return False
        if old_room != NOWHERE and fits(state, exam, period, old_room):
            put_in_room(state, exam, period, old_room)
        elif not seat_directly(state, exam, period) and not (
            below(state.rng, 256) < annealer.paths and augment(state, exam, period, NEVER)
        ):
            return False
        # Where filling a room pays, the exams still to be seated may bring the cost down again.
        if room_cost(annealer) > ceiling and not (arrays.prices.empty_seats or arrays.prices.sparse_rooms):
            return False
    return room_cost(annealer) <= ceiling and is_within_budget(annealer)


@kernel
def attempt(annealer: Annealer, length: int, time_change: float, threshold: float, is_kick: bool) -> None:
    """Make the chain's move if everything together adds at most `threshold`."""
    state, prices = annealer.state, annealer.state.arrays.prices
    chain, target, period = annealer.chain, annealer.target, annealer.period
    slack = threshold - time_change
    for link in range(length):
        slack += _saving(annealer, chain[link])
        if annealer.disruption_weight:
            slack -= annealer.disruption_weight * added_price(state, chain[link], target[link])
    if slack + annealer.student_penalty < 0:
        return
    student_change = 0
    if prices.prices_students:
        # Kicked groups leave before the first arrives, and may share students with it.
        for link in range(length - 1, -1, -1):
            student_change += student_penalty_change(annealer, chain[link], period[chain[link]], target[link])
            if is_kick and link:
                mark_group(annealer, chain[link], period[chain[link]], target[link])
        for link in range(1, length if is_kick else 0):
            mark_group(annealer, chain[link], target[link], period[chain[link]])
    if student_change > slack:
        return
    if not _reseat(annealer, length, threshold - time_change - student_change):
        undo(state, 0)
        return
    annealer.accepted += 1
    annealer.time_penalty += time_change
    annealer.student_penalty += student_change
    for link in range(length - 1, -1, -1):
        group = chain[link]
        if prices.prices_students:
            mark_group(annealer, group, period[group], target[link])
        update_tables(annealer, group, period[group], -1)
        update_tables(annealer, group, target[link], 1)
        period[group] = target[link]


@inlined
def _enlist(annealer: Annealer, length: int, group: int, target: int) -> int:
    annealer.chain[length], annealer.target[length] = group, target
    annealer.chain_bits[group >> 6] |= 1 << (group & 63)
    return length + 1


@inlined
def _has_seats(annealer: Annealer, period: int, arriving: int) -> bool:
    return bool(arriving <= 0 or annealer.load[period] + arriving <= annealer.groups.period_seats[period])


@kernel
def try_chain(
    annealer: Annealer, group: int, target: int, partner: int, longest: int, threshold: float
) -> None:
    """Swap between two periods the Kempe chain of `group`, and that of `partner` if there is one.

    With a `partner` of NEVER, swap the two periods whole.
    """
    groups, chain, seen = annealer.groups, annealer.chain, annealer.chain_bits
    allowed, source = annealer.state.baseline.allowed, annealer.period[group]
    length = _enlist(annealer, 0, group, target)
    if partner == NEVER:
        for other in range(len(annealer.period)):
            if other != group and (annealer.period[other] == source or annealer.period[other] == target):
                length = _enlist(annealer, length, other, source + target - annealer.period[other])
    elif partner != NOWHERE:
        length = _enlist(annealer, length, partner, source)
    done, change, shared, arriving = 0, 0.0, 0, 0
    while done < length <= longest:
        mover, destination = chain[done], annealer.target[done]
        if not allowed[mover, destination]:
            break
        origin, contact = source + target - destination, annealer.contact[mover, destination]
        change += group_penalty(annealer, mover, destination) - group_penalty(annealer, mover, origin)
        shared += contact & (ONE_NEIGHBOUR - 1)
        arriving += groups.need[mover] if destination == target else -groups.need[mover]
        if contact >= (2 * ONE_NEIGHBOUR if done and partner == NOWHERE else ONE_NEIGHBOUR):
            neighbours, present = groups.neighbour_bits[mover], annealer.period_bits[destination]
            for word in range(len(seen)):
                new = neighbours[word] & present[word] & ~seen[word]
                while new:
                    length = _enlist(annealer, length, (word << 6) + lowest_bit(new), origin)
                    new &= new - 1
        done += 1
    for link in range(length):
        seen[chain[link] >> 6] = 0
    if done == length and _has_seats(annealer, target, arriving) and _has_seats(annealer, source, -arriving):
        # The tables take each pair inside the chain to meet in one period, whereas they keep their distance.
        change += shared * groups.pair[source, target]
        attempt(annealer, length, change, threshold, False)


@inlined
def try_move(annealer: Annealer, group: int, target: int, threshold: float) -> None:
    """Move a group to a period in which it has no neighbour."""
    change = group_penalty(annealer, group, target) - group_penalty(annealer, group, annealer.period[group])
    promising = (
        annealer.student_penalty
        or annealer.disruption_weight
        or change <= threshold
        or change <= threshold + _saving(annealer, group)
    )
    if promising and _has_seats(annealer, target, annealer.groups.need[group]):
        annealer.chain[0], annealer.target[0] = group, target
        attempt(annealer, 1, change, threshold, False)


@inlined
def _students_shared(annealer: Annealer, group: int, other: int) -> int:
    """For two neighbours, by bisection."""
    groups = annealer.groups
    low, size = groups.start[group], groups.start[group + 1] - groups.start[group]
    while size > 1:
        half = size >> 1
        low += half if groups.neighbours[low + half] <= other else 0
        size -= half
    return int(groups.contact[low] - ONE_NEIGHBOUR)


@inlined
def _kick_target(annealer: Annealer, other: int, shared: int, source: int, target: int) -> tuple[int, int]:
    """The best of a few periods for a group kicked out of `target` by one from `source`, and the change."""
    state, groups, contact = annealer.state, annealer.groups, annealer.contact[other]
    best, lowest, compared = NOWHERE, NEVER, 0
    third = below(state.rng, state.pool)
    for _ in range(state.pool):
        third = third + 1 if third + 1 < state.pool else 0
        is_free = contact[third] == 0 or (third == source and shared and contact[third] < 2 * ONE_NEIGHBOUR)
        if is_free and third != target and state.baseline.allowed[other, third]:
            price = group_penalty(annealer, other, third)
            price += shared * (groups.pair[target, third] - groups.pair[source, third])
            if price < lowest and (third == source or _has_seats(annealer, third, groups.need[other])):
                best, lowest = third, price
            compared += 1
            if compared == KICK_TARGETS:
                break
    return best, lowest - group_penalty(annealer, other, target) + shared * groups.pair[source, target]


@kernel
def try_kick(annealer: Annealer, group: int, target: int, other: int, threshold: float) -> None:
    """Move a group to `target`, and each of its neighbours there to a period of its own.

    If it has none there, `other` is kicked instead, for its seats. Groups of one period share nobody, so
    their prices simply add.
    """
    groups, chain, source = annealer.groups, annealer.chain, annealer.period[group]
    change = group_penalty(annealer, group, target) - group_penalty(annealer, group, source)
    # Kicked groups seldom gain by it, so the move is dropped as soon as it is over the threshold.
    ceiling = threshold + annealer.student_penalty + _saving(annealer, group)
    if change > ceiling:
        return
    chain[0], annealer.target[0], length = group, target, 1
    if other != NOWHERE:
        chain[1], length = other, 2
    for word in range(len(annealer.chain_bits) if other == NOWHERE else 0):
        found = groups.neighbour_bits[group, word] & annealer.period_bits[target, word]
        while found:
            chain[length] = (word << 6) + lowest_bit(found)
            length += 1
            found &= found - 1
    arriving = groups.need[group]
    for link in range(1, length):
        arriving -= groups.need[chain[link]]
    if not _has_seats(annealer, target, arriving):
        return
    for link in range(1, length):
        shared = _students_shared(annealer, chain[link], group) if other == NOWHERE else 0
        destination, price = _kick_target(annealer, chain[link], shared, source, target)
        annealer.target[link] = destination
        change += price
        if destination == NOWHERE or change > ceiling:
            return
    attempt(annealer, length, change, threshold, True)
