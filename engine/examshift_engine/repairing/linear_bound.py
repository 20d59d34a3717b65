"""A lower bound from a linear programme over every group and period.

Each group shares itself among its periods, at their prices. A row says that some of those shares, weighted,
add up to at most 1, and every valid repair keeps every row. Take any multipliers that are not negative, add
each row's to the prices of its shares, let every group pick its cheapest period, and subtract the
multipliers: no repair costs less than the result. So the bound never rests on the solver being accurate.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from examshift_engine.kernels.bounding.primal_dual import SCRATCH, STEP, Programme, iterate
from examshift_engine.kernels.runtime.views import FlagTable, Floats, FloatTable, IntTable
from examshift_engine.repairing.group_prices import GroupPrices
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.linear_rows import NOISE, Rows
from examshift_engine.repairing.waivers import is_about_rooms

ITERATIONS = 60  # between restarts, at which rows and choices join and leave the working set
DUAL_WEIGHT = 3.0  # how much faster multipliers move than shares, in units of a typical price
NEAR = 0.15  # of a typical price: a choice that is dearer by no more than this is in the working set
KEPT_ROUNDS = 12  # and it stays there this long; dropping it sooner makes the bound swing
TIGHT = 0.9  # a row that is this full is in the working set
ROUNDING_ERROR = 1e-9  # of the sums in a bound, which is far more than floating point can lose


@dataclass
class Node:
    """The repairs that keep to `allowed`, with a bound on those that beat the best, and a warm start."""

    allowed: FlagTable
    shares: FloatTable
    multipliers: Floats
    rounds_to_live: IntTable
    bound: float = 0.0

    def copy(self) -> "Node":
        return replace(self, allowed=self.allowed.copy())


class LinearBound:
    def __init__(self, instance: RepairInstance, prices: GroupPrices) -> None:
        self.rows = Rows(instance, prices)
        self.prices = prices.in_period + _forced_room_changes(instance)
        self._divisor = max(1, int(np.gcd.reduce(self.prices, axis=None)))
        self._unit = max(1.0, float(np.median(prices.leaving)))
        # Dear groups need large multipliers, so their steps are scaled.
        self._scale = np.sqrt(np.maximum(prices.leaving, self._unit / 4) * self._unit)
        allowed = self.rows.allowed.copy()
        shares = np.zeros(allowed.shape)
        shares[np.arange(len(shares)), np.where(allowed, self.prices, np.inf).argmin(axis=1)] = 1
        self.root = Node(allowed, shares, np.zeros(0), np.zeros(allowed.shape, np.int8))

    def floor(self, node: Node) -> float:
        """The node's bound, rounded up to a sum that the prices can make."""
        return node.bound if math.isinf(node.bound) else self._divisor * math.ceil(node.bound / self._divisor)

    def value(self, node: Node) -> float:
        """The price of the node's shares, which its bound tends to."""
        return float((self.prices * node.shares).sum())

    def improve(self, node: Node, ceiling: int, *, separate: bool = True) -> int:
        """One round, which drops the choices that cannot be within `ceiling`. Returns the rows added."""
        extra = self.evaluate(node, ceiling)
        if self.floor(node) > ceiling:
            return 0
        added = self.rows.separate(node.shares, extra / self._unit) if separate else 0
        self._iterate(node, extra)
        return added

    def evaluate(self, node: Node, ceiling: int) -> FloatTable:
        """Raise the node's bound by its multipliers. Returns what each choice would add to that bound."""
        if not node.allowed.any(axis=1).all():
            node.bound = math.inf
            return np.zeros(node.allowed.shape)
        multipliers = self._padded(node)
        charged = self.prices + (multipliers @ self.rows.matrix).reshape(node.allowed.shape)
        charged[~node.allowed] = np.inf
        least = charged.min(axis=1)
        bound = (1 - ROUNDING_ERROR) * least.sum() - (1 + ROUNDING_ERROR) * multipliers.sum()
        node.bound = max(node.bound, float(bound))
        extra: FloatTable = (1 - ROUNDING_ERROR) * (charged - least[:, None])
        node.allowed &= bound + extra <= ceiling - ceiling % self._divisor
        return extra

    def _padded(self, node: Node) -> Floats:
        return np.concatenate((node.multipliers, np.zeros(self.rows.matrix.shape[0] - len(node.multipliers))))

    def _working_choices(self, node: Node, extra: FloatTable, load: Floats) -> FlagTable:
        used = node.allowed & (node.shares > NOISE / 10)
        paid = (np.where(used, extra, 0) * node.shares).sum(axis=1)
        near = used | (extra <= (paid + NEAR * self._scale)[:, None])
        node.rounds_to_live = np.where(near, np.int8(KEPT_ROUNDS), np.maximum(node.rounds_to_live, 1) - 1)
        working: FlagTable = node.allowed & (node.rounds_to_live > 0)
        # A group in a row that is over its limit needs somewhere else to go.
        crowded = ((load > 1 + NOISE) @ self.rows.matrix).reshape(used.shape) > 0
        pressed = np.flatnonzero((crowded & used).any(axis=1) & (working.sum(axis=1) < 3))
        others = np.where(working[pressed], np.inf, extra[pressed])
        working[pressed] |= node.allowed[pressed] & (others <= others.min(axis=1, keepdims=True))
        return working

    def _iterate(self, node: Node, extra: FloatTable) -> None:
        """Work on the choices and rows that matter now. The bound is always taken over all of them."""
        load, multipliers = self.rows.matrix @ node.shares.ravel(), self._padded(node)
        working = self._working_choices(node, extra, load)
        choices, rows = np.flatnonzero(working), np.flatnonzero((multipliers > 0) | (load > TIGHT))
        matrix: csr_array = self.rows.matrix[rows][:, choices]
        most = matrix.sum(axis=1)
        binding = (most > 1 + 1e-9) | ((most > 0) & (multipliers[rows] > 0))
        multipliers[rows[~binding]] = 0
        rows, matrix = rows[binding], matrix[binding]
        by_choice, by_row = np.empty((SCRATCH + 1, len(choices))), np.empty((SCRATCH + 1, len(rows)))
        # Steps from the sums of rows and columns converge, with no estimate of the matrix's norm.
        pace = 1 / (DUAL_WEIGHT * self._scale[choices // working.shape[1]])
        by_choice[STEP] = pace / np.maximum(np.bincount(matrix.indices, matrix.data, len(choices)), 0.3)
        by_row[STEP] = 1 / (matrix @ pace)
        programme = Programme(
            group_start=np.cumsum([0, *working.sum(axis=1).tolist()], dtype=np.int32),
            prices=self.prices.ravel()[choices].astype(float),
            shares=node.shares.ravel()[choices],
            entry_row=np.repeat(np.arange(len(rows), dtype=np.int32), np.diff(matrix.indptr)),
            entry_choice=matrix.indices.astype(np.int32),
            entry_weight=matrix.data,
            levels=np.zeros(len(working)),
            multipliers=multipliers[rows],
            by_choice=by_choice,
            by_row=by_row,
        )
        iterate(programme, ITERATIONS)
        multipliers[rows] = programme.multipliers
        node.shares, node.multipliers = np.zeros(working.shape), multipliers
        node.shares.ravel()[choices] = programme.shares


def _forced_room_changes(instance: RepairInstance) -> IntTable:
    """An exam whose own rooms break a rule pays for others if it keeps its period."""
    arrays, rows = instance.arrays, instance.compiled.rows
    prices = np.zeros((arrays.group_count, arrays.period_count), np.int64)
    alone = (one for one in instance.violations if is_about_rooms(one) and len(one.exams) == 1)
    # A lack of seats may be made up by new seat counts, which are free.
    for exam in {rows[one.exams[0]] for one in alone if one.kind not in ("capacity", "unseated")}:
        prices[arrays.group_of[exam], instance.old_period[exam]] += instance.baseline.reroom[exam]
    return prices
