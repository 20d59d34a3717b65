"""Mansour, Tarhini and Ishakian: three annealings, of clashes, of the order of periods, and of rooms."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.annealing.annealer import ONE_NEIGHBOUR, Annealer, new_annealer, update_tables
from examshift_engine.kernels.runtime import Bundle, entry, kernel
from examshift_engine.kernels.runtime.views import FlagTable, Ints, Longs
from examshift_engine.kernels.state.compiled_problem import EXCLUSIVE, ORDINARY, SEPARATE, claim_in
from examshift_engine.kernels.state.prices import UNPAYABLE
from examshift_engine.kernels.state.rng import Rng, below, fraction
from examshift_engine.kernels.state.solution import SolutionState
from examshift_engine.kernels.state.spots import FIRST_ROOM, ROOM_COUNT
from examshift_engine.methods.periods import Blocks, added_shortage, faults_in, price_swap, swap_blocks
from examshift_engine.methods.run import MethodRun

FIRST_ACCEPTANCE, LAST_ACCEPTANCE = 0.93, 2.0**-30  # of an uphill move; the paper's, like the next two
COOLING = 0.95
PATIENCE = 20  # temperatures without a new best, in the cold part
COLD_PART = 1 / 3  # of the schedule; the paper does not say
FREEZING = -1 / math.log(LAST_ACCEPTANCE)  # every energy here is a whole number, so the least rise is 1
LONGEST_CALL = 2000  # trials, so that the deadline is seen in time
PROBES = 500  # trials that estimate the mean uphill move, which sets the first temperature
MOST_REHEATS = 100  # of the cold part, while clashes remain
HEAVIEST_CLASH = 1 << 16  # so that a period's total stays below ONE_NEIGHBOUR

SHARE_FOR_CLASHES, SHARE_FOR_ORDER, SHARE_FOR_ROOMS = 0.6, 0.3, 0.4  # each at most, of the time then left


def search(run: MethodRun) -> None:
    for _ in run.rounds():
        periods = anneal_order(run, anneal_clashes(run))
        deadline = run.share(SHARE_FOR_ROOMS)
        for period in range(run.state.pool):
            share = run.share(1 / (run.state.pool - period), deadline)
            anneal_rooms(run, np.flatnonzero(periods == period), period, share)
        run.offer(periods)


# The cooling rules, which all three phases share.


class HeatBath(Bundle):
    """At a temperature of 0 it accepts nothing, and measures the uphill moves instead."""

    rng: Rng
    energy: float
    temperature: float = 0.0
    rises: int = 0
    total_rise: float = 0.0


@kernel
def _accepts(bath: HeatBath, change: float) -> bool:
    if bath.temperature == 0:
        if 0 < change < UNPAYABLE:
            bath.rises += 1
            bath.total_rise += change
        return False
    if change > 0 and (
        change > 40 * bath.temperature or change > -bath.temperature * math.log(fraction(bath.rng))
    ):
        return False
    bath.energy += change
    return True


def temperatures(mean_rise: float) -> list[float]:
    first = -mean_rise / math.log(FIRST_ACCEPTANCE)
    return [first * COOLING**step for step in range(math.ceil(math.log(FREEZING / first, COOLING)))]


def anneal(
    run: MethodRun,
    phase: str,
    perturb: Callable[[HeatBath, int], None],
    choices: Ints,
    energy: float,
    trials: int,
    deadline: Deadline,
    reheat: bool = False,
) -> tuple[Ints, float]:
    """Make `trials` perturbations of `state` at each temperature. Returns the best state and its energy.

    Where time is short, each temperature gets an equal part of it.
    """
    bath = HeatBath(rng=run.state.rng, energy=energy)
    best, lowest, idle = choices.copy(), energy, 0
    perturb(bath, PROBES)
    schedule = temperatures(bath.total_rise / bath.rises if bath.rises else 1.0)
    cold = len(schedule) - round(COLD_PART * len(schedule))
    for step in range(cold if reheat else 0, len(schedule)):
        if not lowest or idle == PATIENCE or deadline.expired:
            break
        bath.temperature = schedule[step]
        share = run.share(1 / (len(schedule) - step), deadline)
        for done in range(0, trials, LONGEST_CALL):
            perturb(bath, min(LONGEST_CALL, trials - done))
            run.spent += min(LONGEST_CALL, trials - done)
            if share.expired or not bath.energy:
                break
        idle += step >= cold and not reheat  # which starts from a best that only its end can beat
        if bath.energy < lowest:
            best, lowest, idle = choices.copy(), bath.energy, 0
        run.report(phase)
    return best, lowest


# Phase 1: which exams share a period.


@entry
def _start_from(annealer: Annealer, periods: Ints) -> int:
    energy = 0
    for group in range(len(periods)):
        period = periods[group]
        if period < annealer.state.pool:
            energy += faults_in(annealer, group, period)
            energy += added_shortage(annealer, period, annealer.groups.need[group])
            annealer.period[group] = period
            update_tables(annealer, group, period, 1)
    return energy


@entry
def _move_exams(annealer: Annealer, bath: HeatBath, trials: int) -> None:
    state = annealer.state
    for _ in range(trials):
        group, target = below(bath.rng, len(annealer.period)), below(bath.rng, state.pool)
        source, need = annealer.period[group], annealer.groups.need[group]
        if target == source or not state.baseline.allowed[group, target]:
            continue
        change = faults_in(annealer, group, target) - faults_in(annealer, group, source)
        if need:
            change += added_shortage(annealer, target, need) + added_shortage(annealer, source, -need)
        if _accepts(bath, float(change)):
            update_tables(annealer, group, source, -1)
            update_tables(annealer, group, target, 1)
            annealer.period[group] = target
            if bath.energy == 0:
                return


def _weigh_clashes_more(annealer: Annealer, periods: Ints) -> bool:
    """Double the weight of each pair that clashes. Returns False if there is none left to raise."""
    groups, weights = annealer.groups, annealer.groups.contact - ONE_NEIGHBOUR
    clashing = np.repeat(periods, np.diff(groups.start)) == periods[groups.neighbours]
    clashing &= (periods[groups.neighbours] < len(groups.pair)) & (weights < HEAVIEST_CLASH)
    groups.contact[clashing] += weights[clashing] + 1
    return bool(clashing.any())


def anneal_clashes(run: MethodRun) -> Ints:
    """A period for each group, with as few clashing students as found."""
    deadline = run.share(SHARE_FOR_CLASHES)
    annealer = new_annealer(run.state)  # with groups of its own, as their weights change
    perturb, trials = partial(_move_exams, annealer), run.allowed.size

    def cool(start: Ints, share: Deadline, *, reheat: bool) -> tuple[Ints, float]:
        annealer.rebuild_tables()
        energy = _start_from(annealer, start)
        best, lowest = anneal(run, "clashes", perturb, annealer.period, energy, trials, share, reheat)
        return np.minimum(best, run.state.pool), lowest

    first, energy = cool(run.random_periods(), run.share(0.5, deadline), reheat=False)
    # Large exams freeze early, and can trap a small clash that only a higher price will move.
    periods = first
    for _ in range(MOST_REHEATS):
        if not energy or deadline.expired or not _weigh_clashes_more(annealer, periods):
            break
        periods, energy = cool(periods, deadline, reheat=True)
    return first if energy else periods


# Phase 2: the order of the periods.


@entry
def _swap_periods(blocks: Blocks, bath: HeatBath, trials: int) -> None:
    for _ in range(trials):
        first, second = below(bath.rng, len(blocks.own)), below(bath.rng, len(blocks.own))
        if first != second and _accepts(bath, price_swap(blocks, first, second)):
            swap_blocks(blocks, first, second)


def anneal_order(run: MethodRun, periods: Ints) -> Ints:
    blocks = Blocks.of(run, periods, None)
    perturb, trials = partial(_swap_periods, blocks), run.state.pool**2
    deadline, energy = run.share(SHARE_FOR_ORDER), blocks.order_cost()
    position, _ = anneal(run, "order of periods", perturb, blocks.position, energy, trials, deadline)
    ordered: Ints = position[periods]
    return ordered


# Phase 3: rooms, one period at a time.


class RoomPacking(Bundle):
    state: SolutionState
    exams: Ints
    options: FlagTable  # for each of `exams`, the rooms that could hold it
    room: Ints
    free: Longs
    claims: Longs


@kernel
def _overfull(packing: RoomPacking, room: int) -> int:
    """1 for a room over its capacity or wrongly shared, plus the seats or rooms that it lacks."""
    ordinary, separate = packing.claims[room] // ORDINARY & 0xFFFF, packing.claims[room] // SEPARATE & 0xFFFF
    parties = (ordinary > 0) + (separate > 0) + (packing.claims[room] // EXCLUSIVE & 0xFFFF)
    lacking: int = max(0, -packing.free[room]) + max(0, parties - 1)
    return lacking + (lacking > 0)


@kernel
def _occupy(packing: RoomPacking, at: int, room: int, sign: int) -> int:
    """Add an exam to a room (sign 1), or take it out. Returns the change in energy."""
    arrays, before = packing.state.arrays, _overfull(packing, room)
    packing.free[room] -= sign * arrays.need[packing.exams[at]]
    packing.claims[room] += sign * claim_in(arrays, packing.exams[at], room)
    return _overfull(packing, room) - before


@entry
def _fill_rooms(packing: RoomPacking) -> int:
    energy = 0
    for at in range(len(packing.exams)):
        energy += _occupy(packing, at, packing.room[at], 1)
    return energy


@entry
def _change_rooms(packing: RoomPacking, bath: HeatBath, trials: int) -> None:
    for _ in range(trials):
        at, room = below(bath.rng, len(packing.exams)), below(bath.rng, len(packing.free))
        if bath.energy and packing.options[at, room]:
            change = _occupy(packing, at, packing.room[at], -1) + _occupy(packing, at, room, 1)
            if _accepts(bath, float(change)):
                packing.room[at] = room
            else:
                _occupy(packing, at, room, -1)
                _occupy(packing, at, packing.room[at], 1)


def anneal_rooms(run: MethodRun, groups: Ints, period: int, deadline: Deadline) -> None:
    """Seat a period's groups. Those with an exam that must be split are seated first, by the engine."""
    arrays, state = run.arrays, run.state
    groups = groups[np.argsort(-arrays.need[arrays.leader[groups]], kind="stable")]
    exams = np.flatnonzero(np.isin(arrays.group_of, groups) & (arrays.max_rooms > 0))

    def options() -> FlagTable:
        fitting: FlagTable = arrays.suits[exams] & (state.free[period] >= arrays.need[exams, None])
        return fitting

    to_split = np.isin(groups, arrays.group_of[exams[~options().any(axis=1)]])
    for group in groups[to_split].tolist():
        run.place(group, period)
    exams = exams[np.isin(arrays.group_of[exams], groups[~to_split]) & options().any(axis=1)]
    if len(exams):
        rooms = options()
        packing = RoomPacking(
            state=state,
            exams=exams,
            options=rooms,
            room=np.where(rooms, run.random.random(rooms.shape), -1).argmax(axis=1),
            free=state.free[period].clip(min=0),
            claims=state.claims[period].copy(),
        )
        perturb, energy = partial(_change_rooms, packing), _fill_rooms(packing)
        best, _ = anneal(run, "rooms", perturb, packing.room, energy, rooms.size, deadline)
        run.preferred[exams, ROOM_COUNT], run.preferred[exams, FIRST_ROOM] = 1, best
    for group in groups[~to_split].tolist():
        run.place(group, period)
