"""For methods that choose periods before rooms: clashes, seat shortages and the order of whole periods."""

from typing import Self

import numpy as np
from scipy.sparse import csr_array

from examshift_engine.kernels.annealing.annealer import ONE_NEIGHBOUR, Annealer
from examshift_engine.kernels.runtime import Bundle, kernel
from examshift_engine.kernels.runtime.views import FlagTable, FloatTable, Ints
from examshift_engine.kernels.state.compiled_problem import link_breaks
from examshift_engine.kernels.state.prices import UNPAYABLE
from examshift_engine.methods.run import MethodRun


@kernel
def faults_in(annealer: Annealer, group: int, period: int) -> int:
    """The group's clashing students in `period`, plus one for each exam it clashes or breaks a rule with.

    Counting the exams too covers a clash of staff alone.
    """
    arrays, contact = annealer.state.arrays, annealer.contact[group, period]
    faults: int = contact // ONE_NEIGHBOUR + (contact & (ONE_NEIGHBOUR - 1))
    if len(arrays.link_other):
        for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
            exam = arrays.members[at]
            for link in range(arrays.link_start[exam], arrays.link_start[exam + 1]):
                other = arrays.group_of[arrays.link_other[link]]
                if other != group and annealer.period[other] < arrays.period_count:
                    faults += link_breaks(arrays, link, exam, period, annealer.period[other])
    return faults


@kernel
def added_shortage(annealer: Annealer, period: int, arriving: int) -> int:
    """How many more seats the period lacks once it must find `arriving` more."""
    lacking = annealer.load[period] - annealer.groups.period_seats[period]
    return int(max(0, lacking + arriving) - max(0, lacking))


class Blocks(Bundle):
    """The exams of each period as one block, numbered by the period in which it began."""

    annealer: Annealer
    of_group: Ints
    position: Ints
    shared: FloatTable  # block, block: students
    own: FloatTable  # block, period
    barred: FlagTable
    linked_start: Ints  # each block's exams that have rules on their order or distance
    linked: Ints

    @classmethod
    def of(cls, run: MethodRun, periods: Ints, shortage_price: float | None) -> Self:
        """Without a `shortage_price`, no block may go where it is shorter of seats."""
        arrays, groups, count = run.arrays, run.groups, run.state.pool
        placed = np.flatnonzero(periods < count)
        holds = csr_array((np.ones(len(placed)), (periods[placed], placed)), shape=(count, len(periods)))
        edges = groups.contact - ONE_NEIGHBOUR, groups.neighbours, groups.start
        students = csr_array(edges, shape=(len(periods),) * 2)
        short = np.maximum(0, (holds @ groups.need)[:, None] - groups.period_seats)
        barred = holds @ ~run.allowed > 0
        if shortage_price is None:
            barred |= short > short.diagonal()[:, None]
        linked = np.flatnonzero(np.diff(arrays.link_start))
        linked = linked[np.argsort(periods[arrays.group_of[linked]], kind="stable")]
        return cls(
            annealer=run.annealer,
            of_group=periods.copy(),
            position=np.arange(count + 1),  # the pool stays where it is
            shared=(holds @ students @ holds.T).toarray(),
            own=holds @ groups.in_period + (shortage_price or 0) * short,
            barred=barred,
            linked_start=np.searchsorted(periods[arrays.group_of[linked]], np.arange(count + 1)),
            linked=linked,
        )

    def order_cost(self) -> float:
        at, pair = self.position[:-1], self.annealer.groups.pair
        return float((self.shared * pair[np.ix_(at, at)]).sum() / 2 + self.own[np.arange(len(at)), at].sum())


@kernel
def swap_blocks(blocks: Blocks, first: int, second: int) -> None:
    blocks.position[first], blocks.position[second] = blocks.position[second], blocks.position[first]


@kernel
def _links_broken(blocks: Blocks, block: int) -> int:
    arrays, broken = blocks.annealer.state.arrays, 0
    for at in range(blocks.linked_start[block], blocks.linked_start[block + 1]):
        exam = blocks.linked[at]
        for link in range(arrays.link_start[exam], arrays.link_start[exam + 1]):
            other_period = blocks.position[blocks.of_group[arrays.group_of[arrays.link_other[link]]]]
            if other_period < arrays.period_count:
                broken += link_breaks(arrays, link, exam, blocks.position[block], other_period)
    return broken


@kernel
def price_swap(blocks: Blocks, first: int, second: int) -> float:
    """What swapping two blocks' periods adds to `order_cost`, or UNPAYABLE if that breaks a rule."""
    position, pair, own = blocks.position, blocks.annealer.groups.pair, blocks.own
    here, there = position[first], position[second]
    if blocks.barred[first, there] or blocks.barred[second, here]:
        return UNPAYABLE
    before = _links_broken(blocks, first) + _links_broken(blocks, second)
    swap_blocks(blocks, first, second)
    after = _links_broken(blocks, first) + _links_broken(blocks, second)
    swap_blocks(blocks, first, second)
    if after > before:
        return UNPAYABLE
    change: float = own[first, there] + own[second, here] - own[first, here] - own[second, there]
    for third in range(len(own)):
        if third != first and third != second:
            nearer = pair[there, position[third]] - pair[here, position[third]]
            change += nearer * (blocks.shared[first, third] - blocks.shared[second, third])
    return change
