"""Alvarez-Valdes, Crespo and Tamarit: tabu search, as used at the University of Valencia.

Single moves remove the clashes. Interchanges of exams then alternate with permutations of whole periods
until neither helps. Seats are only counted, as a shortage; `valencia_rooms` hands out the rooms at the end.
"""

import math

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.annealing.annealer import ONE_NEIGHBOUR, Annealer, group_penalty, update_tables
from examshift_engine.kernels.runtime import Bundle, entry, kernel, zeros
from examshift_engine.kernels.runtime.intrinsics import lowest_bit
from examshift_engine.kernels.runtime.views import Flags, Floats, Ints, LongTable
from examshift_engine.kernels.state.prices import UNPAYABLE
from examshift_engine.kernels.state.rng import fraction
from examshift_engine.kernels.state.spots import NOWHERE
from examshift_engine.methods.periods import Blocks, added_shortage, faults_in, price_swap, swap_blocks
from examshift_engine.methods.run import MethodRun
from examshift_engine.methods.valencia_rooms import assign_rooms_to

FIRST_FAULT_PRICE = 100.0  # against one seat short, as in the paper
# Times the dearest pair of periods, which is 100 in the paper.
FAULT_PRICE, SHORTAGE_PRICE = 30.0, 0.4
PRICE_RISE, MOST_PRICE_RISES = 4.0, 8  # steep, so that few turns are lost; capped, so that it ends

INTERCHANGES, PERMUTATIONS = 1000, 500  # the paper's steps in one turn; a large problem gets more
FIRST_STEPS_FOR_EACH_EXAM = 200  # the paper's fixed 1,000 steps do not grow with the problem
SHARE_FOR_FEASIBILITY, SHARE_FOR_IMPROVING = 0.5, 0.85  # each at most, of the time then left


def search(run: MethodRun) -> None:
    for _ in run.rounds():
        tabu = new_tabu(run)
        remove_clashes(run, tabu, run.share(SHARE_FOR_FEASIBILITY))
        improve(run, tabu, run.share(SHARE_FOR_IMPROVING))
        run.report("rooms")
        assign_rooms_to(run, tabu.best)
        run.offer(tabu.best)


class Tabu(Bundle):
    annealer: Annealer
    improving: int = 0  # whether the soft penalty counts and interchanges are made
    fault_price: float = FIRST_FAULT_PRICE
    shortage_price: float = 1.0
    faults: int = 0
    shortage: int = 0

    step: int = 0
    tenure: int
    tabu_until: LongTable = zeros("group_count", "period_count")  # group, period
    resting: Flags = zeros("period_count")  # periods in which nothing improved when they last had their turn
    blame: Floats = zeros("group_count")
    period_blame: Floats = zeros("period_count")

    best: Ints
    best_faults: int = 0
    best_shortage: int = 0
    best_penalty: float = 0.0


def new_tabu(run: MethodRun) -> Tabu:
    run.annealer.rebuild_tables()
    tabu = Tabu(annealer=run.annealer, tenure=math.isqrt(run.allowed.size), best=run.random_periods())
    go_to(tabu, tabu.best)
    tabu.best_faults, tabu.best_shortage = tabu.faults, tabu.shortage
    tabu.best_penalty = tabu.annealer.time_penalty
    return tabu


@kernel
def _count(tabu: Tabu, group: int, period: int, sign: int) -> None:
    annealer = tabu.annealer
    tabu.faults += sign * faults_in(annealer, group, period)
    tabu.shortage += added_shortage(annealer, period, sign * annealer.groups.need[group])
    annealer.time_penalty += sign * group_penalty(annealer, group, period)
    update_tables(annealer, group, period, sign)


@kernel
def _move(tabu: Tabu, group: int, target: int) -> None:
    if tabu.annealer.period[group] < tabu.annealer.state.pool:
        _count(tabu, group, tabu.annealer.period[group], -1)
    _count(tabu, group, target, 1)
    tabu.annealer.period[group] = target


@kernel
def _keep_if_best(tabu: Tabu) -> None:
    worse = tabu.faults - tabu.best_faults or tabu.shortage - tabu.best_shortage
    if worse < 0 or (worse == 0 and tabu.annealer.time_penalty < tabu.best_penalty):
        tabu.best_faults, tabu.best_shortage = tabu.faults, tabu.shortage
        tabu.best_penalty = tabu.annealer.time_penalty
        for group in range(len(tabu.best)):
            tabu.best[group] = min(tabu.annealer.period[group], tabu.annealer.state.pool)


@entry
def go_to(tabu: Tabu, periods: Ints) -> None:
    for group in range(len(periods)):
        if periods[group] != tabu.annealer.period[group] and periods[group] < tabu.annealer.state.pool:
            _move(tabu, group, periods[group])
    _keep_if_best(tabu)


@kernel
def _list_movers(annealer: Annealer, group: int, target: int, interchange: bool) -> int:
    """Put in the chain the group and, for an interchange, those it would clash with. 0 if they cannot go."""
    annealer.chain[0], length, allowed = group, 1, annealer.state.baseline.allowed
    for word in range(len(annealer.chain_bits) if interchange else 0):
        found = annealer.groups.neighbour_bits[group, word] & annealer.period_bits[target, word]
        while found:
            other = annealer.chain[length] = (word << 6) + lowest_bit(found)
            if annealer.contact[other, target] or not allowed[other, annealer.period[group]]:
                return 0
            length += 1
            found &= found - 1
    return length


@kernel
def _price(tabu: Tabu, group: int, target: int, interchange: bool) -> float:
    annealer, period = tabu.annealer, tabu.annealer.period
    source, length = period[group], _list_movers(annealer, group, target, interchange)
    faults, penalty, arriving = 0, 0.0, 0
    for link in range(length):
        mover = annealer.chain[link]
        origin, destination = period[mover], source + target - period[mover]
        faults += faults_in(annealer, mover, destination) - faults_in(annealer, mover, origin)
        penalty += group_penalty(annealer, mover, destination) - group_penalty(annealer, mover, origin)
        arriving += annealer.groups.need[mover] * (-1 if link else 1)
        period[mover] = destination  # for the rules between two movers
    for link in range(length):
        period[annealer.chain[link]] = target if link else source
    if interchange:  # the tables take the two sides to meet, whereas they pass each other
        students = annealer.contact[group, target] & (ONE_NEIGHBOUR - 1)
        faults -= 2 * (students + length - 1)
        penalty += 2 * students * annealer.groups.pair[source, target]
    price: float = tabu.fault_price * faults + tabu.improving * penalty
    if arriving:
        shortage = added_shortage(annealer, target, arriving) + added_shortage(annealer, source, -arriving)
        price += tabu.shortage_price * shortage
    return price if length else UNPAYABLE


@kernel
def _most_conflictive_period(tabu: Tabu) -> int:
    """Share out the cost among groups and periods, and pick the dearest period that is not resting."""
    annealer, pool = tabu.annealer, tabu.annealer.state.pool
    for period in range(pool):
        tabu.period_blame[period] = 0.0
    for group in range(len(tabu.blame)):
        period = annealer.period[group]
        if period < pool:
            lacking = max(0, annealer.load[period] - annealer.groups.period_seats[period])
            tabu.blame[group] = (
                tabu.fault_price * faults_in(annealer, group, period)
                + tabu.shortage_price * min(lacking, annealer.groups.need[group])
                + tabu.improving * group_penalty(annealer, group, period)
            )
            tabu.period_blame[period] += tabu.blame[group]
    for _ in range(2):
        dearest, highest = NOWHERE, 0.0
        for period in range(pool):
            if not tabu.resting[period] and tabu.period_blame[period] > highest:
                dearest, highest = period, tabu.period_blame[period]
        if dearest != NOWHERE:
            return dearest
        for period in range(pool):
            tabu.resting[period] = False
    return NOWHERE


@kernel
def _step(tabu: Tabu, source: int) -> None:
    """Make the best move of the period's most conflictive exam that has a gain; else the least harmful."""
    annealer, state, blame = tabu.annealer, tabu.annealer.state, tabu.blame
    above_best = (
        tabu.fault_price * (tabu.faults - tabu.best_faults)
        + tabu.shortage_price * (tabu.shortage - tabu.best_shortage)
        + tabu.improving * (annealer.time_penalty - tabu.best_penalty)
    )
    count = 0
    for group in range(len(blame)):
        if annealer.period[group] == source and blame[group] > 0:
            at, count = count, count + 1
            while at and blame[annealer.movers[at - 1]] < blame[group]:
                annealer.movers[at] = annealer.movers[at - 1]
                at -= 1
            annealer.movers[at] = group
    chosen, destination, swaps = NOWHERE, NOWHERE, False
    lowest = tabu.fault_price if tabu.improving else UNPAYABLE  # once improving, never force a clash
    for at in range(count):
        group = annealer.movers[at]
        for target in range(state.pool):
            if target != source and state.baseline.allowed[group, target]:
                for kind in range(2 if tabu.improving and annealer.contact[group, target] else 1):
                    price = _price(tabu, group, target, kind == 1)
                    admissible = tabu.tabu_until[group, target] <= tabu.step or above_best + price < 0
                    if price <= lowest and admissible:
                        price += 0.1 * fraction(state.rng)  # ties go any way
                        if price < lowest:
                            chosen, destination, swaps, lowest = group, target, kind == 1, price
        if lowest < 0:
            break
    tabu.resting[source] = lowest >= 0
    for link in range(_list_movers(annealer, chosen, destination, swaps) if chosen != NOWHERE else 0):
        mover = annealer.chain[link]
        tabu.tabu_until[mover, annealer.period[mover]] = tabu.step + 1 + tabu.tenure
        _move(tabu, mover, source if link else destination)


@entry
def move_exams(tabu: Tabu, steps: int) -> bool:
    """Returns False when there is no cost left to remove."""
    for _ in range(steps):
        period = _most_conflictive_period(tabu)
        if period == NOWHERE:
            return False
        _step(tabu, period)
        _keep_if_best(tabu)
        tabu.step += 1
    return True


def _move_for(run: MethodRun, tabu: Tabu, steps: int, deadline: Deadline, phase: str) -> None:
    first = tabu.step
    for amount in deadline.slices(16):
        run.report(phase)
        if not move_exams(tabu, min(amount, first + steps - tabu.step)) or tabu.step == first + steps:
            break
    run.spent += (tabu.step - first) * run.arrays.group_count


def remove_clashes(run: MethodRun, tabu: Tabu, deadline: Deadline) -> None:
    _move_for(run, tabu, max(INTERCHANGES, FIRST_STEPS_FOR_EACH_EXAM * len(tabu.best)), deadline, "clashes")


@entry
def _permute(blocks: Blocks, tabu_until: LongTable, best: Ints, first: int, end: int, totals: Floats) -> None:
    """Steps of the best swap of two periods that is not tabu. `totals` holds the cost now and the lowest."""
    count, position = len(blocks.own), blocks.position
    tenure = int(math.sqrt(count * (count - 1)))
    for step in range(first, end):
        one, other, lowest = NOWHERE, NOWHERE, UNPAYABLE
        for a in range(count):
            for b in range(a):
                price = price_swap(blocks, a, b)
                is_tabu = min(tabu_until[a, position[b]], tabu_until[b, position[a]]) > step
                if price < lowest and (not is_tabu or totals[0] + price < totals[1]):
                    one, other, lowest = a, b, price
        if one != NOWHERE:
            tabu_until[one, position[one]] = tabu_until[other, position[other]] = step + 1 + tenure
            swap_blocks(blocks, one, other)
            totals[0] += lowest
            if totals[0] < totals[1]:
                totals[1] = totals[0]
                for block in range(count):
                    best[block] = position[block]


def permute_periods(run: MethodRun, tabu: Tabu, deadline: Deadline) -> None:
    """Go to the best order found of the current periods."""
    count = run.state.pool
    periods = np.minimum(run.annealer.period, count)
    blocks = Blocks.of(run, periods, tabu.shortage_price)
    best, tabu_until = blocks.position.copy(), np.zeros((count, count), np.int64)
    totals, done = np.zeros(2), 0
    for amount in deadline.slices(1):
        run.report("permuting periods")
        _permute(blocks, tabu_until, best, done, done := min(PERMUTATIONS, done + amount), totals)
        if done == PERMUTATIONS:
            break
    run.spent += done * count * (count - 1) // 2
    go_to(tabu, best[periods])


def improve(run: MethodRun, tabu: Tabu, deadline: Deadline) -> None:
    """Alternate the two searches for as long as that finds a better timetable."""
    unit = max(1.0, run.groups.pair.max())
    tabu.improving, tabu.fault_price, tabu.shortage_price = 1, FAULT_PRICE * unit, SHORTAGE_PRICE * unit
    rises = 0
    go_to(tabu, tabu.best)
    while not deadline.expired:
        before = tabu.best_faults, tabu.best_shortage, tabu.best_penalty
        permute_periods(run, tabu, deadline)
        tabu.tabu_until[:] = 0
        _move_for(run, tabu, max(INTERCHANGES, len(tabu.best)), deadline, "interchanging exams")
        # Clashes and shortage are hard here, so a price that the search was willing to pay goes up.
        more_faults, more_shortage = tabu.faults > tabu.best_faults, tabu.shortage > tabu.best_shortage
        if (more_faults or more_shortage) and rises < MOST_PRICE_RISES:
            tabu.fault_price *= PRICE_RISE
            tabu.shortage_price *= PRICE_RISE if more_shortage else 1
            rises += 1
            go_to(tabu, tabu.best)
        elif (tabu.best_faults, tabu.best_shortage, tabu.best_penalty) == before:
            break
