"""Branch and bound on the linear bound. Every repair that beats the best is in one of the open nodes."""

import heapq
import math
from collections import deque
from functools import reduce
from itertools import count

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.runtime.views import FloatTable
from examshift_engine.kernels.state.spots import NOWHERE, PERIOD, ROOM_COUNT
from examshift_engine.repairing.group_prices import GroupPrices
from examshift_engine.repairing.linear_bound import LinearBound, Node
from examshift_engine.repairing.local_search import LocalSearch
from examshift_engine.repairing.standing import Standing

PATIENCE = 8  # rounds that neither add rows nor close a hundredth of the gap
CHILD_ROUNDS = 4
FRACTIONAL = 0.005  # a share nearer than this to 0 or 1 is not worth a branch
TIE = 0.03  # of the gap: a branch that gains no more on either side chooses between equals
NARROW_GAP = 0.025  # of the cost: within it, so few choices are left that CP-SAT may settle a node
ROUNDING_SHARE = 0.2  # of the time, for turning nodes into repairs
MOST_OPEN_CHOICES = 20_000_000  # over all open nodes, at about 10 bytes each


class BranchAndBound:
    """Needs a repair to beat. It improves that too, as `search` finishes the nodes' rounded shares."""

    def __init__(self, search: LocalSearch, prices: GroupPrices, standing: Standing) -> None:
        self.search, self.prices, self.standing = search, prices, standing
        self.linear = LinearBound(search.instance, prices)
        self._order = count()
        self._open = [(0.0, next(self._order), self.linear.root)]
        self.rounds_its_own = True  # false where other threads call `round_latest`
        self._unrounded = deque[FloatTable](maxlen=2)
        self._rest_until = 0.0  # after the relaxations fail on a node, the tree has a turn
        self._clock = Deadline(math.inf)
        self._at_home = np.arange(prices.allowed.shape[1]) == prices.old_period[:, None]
        # A dear group with many rivals bears most on the rest, until it is seen not to.
        bearing = (1 + prices.leaving) * (0.01 + self.linear.rows.rivalry)
        self._bearing = bearing[:, None] * np.ones(prices.allowed.shape)
        self._ties = np.zeros(len(bearing), int)

    @property
    def _ceiling(self) -> int:
        assert self.standing.ceiling is not None
        return self.standing.ceiling

    @property
    def is_undecided(self) -> bool:
        """Whether the best node moves part of a group. If not, branching will seldom close its gap."""
        staying = [node.shares[self._at_home] for *_, node in self._open[:1]]
        return any((np.minimum(shares, 1 - shares) > 0.05).any() for shares in staying)

    def solve_root(self, deadline: Deadline) -> None:
        self._converge(self.linear.root, deadline)
        if not self.standing.settled:
            self._unrounded.append(self.linear.root.shares)
            self.round_latest(self.search, deadline.share(0.2))
            self._publish()

    def branch(self, deadline: Deadline, patience: float) -> None:
        """Go on until `patience` branches in a row fail to close a twentieth of the gap."""
        idle, gap, rounding_seconds = 0, math.inf, 0.0
        deadline = deadline.share(1.0)
        while idle < patience and not self.standing.settled and not deadline.expired:
            node = self._open[0][2]
            if self._ceiling - node.bound < 0.95 * gap:
                idle, gap = 0, self._ceiling - node.bound
            self._unrounded.append(node.shares)
            if self.rounds_its_own and rounding_seconds < ROUNDING_SHARE * deadline.elapsed:
                self.round_latest(self.search, time := deadline.part(0.03))
                rounding_seconds += time.elapsed
            if idle > 1 and self._settle(node, deadline):
                idle = 1
            successors = self._successors(node, deadline)
            if successors is None:
                return
            heapq.heappop(self._open)
            for one in successors:
                if self.linear.floor(one) <= self._ceiling:
                    heapq.heappush(self._open, (one.bound, next(self._order), one))
            self._publish()
            deadline.report_again()
            idle += 1

    def round_latest(self, search: LocalSearch, deadline: Deadline) -> bool:
        """Put each group where most of it is in a new node, if any, and let `search` place the rest."""
        try:
            shares = self._unrounded.pop()
        except IndexError:
            return False
        periods = np.where(shares.max(axis=1) > 0.5, shares.argmax(axis=1), NOWHERE)
        wanted, periods = search.instance.baseline.spots.copy(), periods[search.instance.arrays.group_of]
        moved = periods != wanted[:, PERIOD]
        wanted[moved, PERIOD], wanted[moved, ROOM_COUNT] = periods[moved], NOWHERE
        search.load_relaxed(wanted)
        search.finish_relaxed(deadline, self.standing.floor)
        self.standing.exchange(search)
        return True

    def _publish(self) -> None:
        # The ceiling has only fallen, so what was dropped under an earlier one is beyond this one too.
        ceiling = self._ceiling
        floor = self.linear.floor(self._open[0][2]) if self._open else math.inf
        self.standing.raise_floor(int(floor) if floor <= ceiling else None, ceiling)
        if not self.standing.settled:
            self.standing.allowed = reduce(np.logical_or, (node.allowed for *_, node in self._open)).copy()

    def _successors(self, node: Node, deadline: Deadline) -> list[Node] | None:
        """None where nothing more can be learnt: the node is a timetable, but for what the rows leave out."""
        if self.linear.floor(node) > self._ceiling:
            return []
        if len(self._open) * node.allowed.size > MOST_OPEN_CHOICES:
            return None
        if choice := self._choice_to_branch_on(node):
            return self._branch_on(node, *choice, deadline)
        again = node.copy()
        self._converge(again, deadline)
        gained = self.linear.floor(again) > self.linear.floor(node)
        return (
            [again] if gained or self._choice_to_branch_on(again) or self._settle(again, deadline) else None
        )

    def _converge(self, node: Node, deadline: Deadline) -> None:
        linear, idle = self.linear, 0
        while idle < PATIENCE and linear.floor(node) <= (ceiling := self._ceiling) and not deadline.expired:
            before, added = node.bound, linear.improve(node, ceiling)
            if node is linear.root:
                self._publish()
            deadline.report_again()
            gained = node.bound - before > 0.01 * (ceiling - before)
            idle = 0 if gained or added > 0.02 * linear.rows.matrix.shape[0] else idle + 1
            if not added and idle > 1 and abs(linear.floor(node) - linear.value(node)) < 0.5:
                break

    def _choice_to_branch_on(self, node: Node) -> tuple[int, int] | None:
        doubt = np.minimum(node.shares, 1 - node.shares) * node.allowed
        doubt[(doubt < FRACTIONAL) | (node.allowed.sum(axis=1) < 2)[:, None]] = 0
        merit = doubt * self._bearing
        group, period = divmod(int(merit.argmax()), merit.shape[1])
        return (group, period) if merit[group, period] > 0 else None

    def _branch_on(self, node: Node, group: int, period: int, deadline: Deadline) -> list[Node]:
        """A choice between equals would double the work below it, so the node waits for a better one."""
        linear, there, elsewhere = self.linear, node.copy(), node.copy()
        there.allowed[group] = there.allowed[linear.rows.rivals[group], period] = False
        there.allowed[group, period], elsewhere.allowed[group, period] = True, False
        for child in there, elsewhere:
            for done in range(CHILD_ROUNDS):
                if not deadline.expired:
                    linear.improve(child, self._ceiling, separate=done % 2 == 1)
            linear.evaluate(child, self._ceiling)
        before, *after = (max(one.bound, linear.value(one)) for one in (node, there, elsewhere))
        if max(after) - before > TIE * (self._ceiling - node.bound) or self._ties[group] > 4:
            return [there, elsewhere]
        self._ties[group] += 1
        self._bearing[group, self._at_home[group] == self._at_home[group, period]] /= 10
        node.bound = max(node.bound, min(there.bound, elsewhere.bound))
        return [node]

    def _settle(self, node: Node, deadline: Deadline) -> bool:
        """Give a node with a narrow gap to the relaxations. Returns whether it holds no better repair."""
        self.linear.evaluate(node, self._ceiling)
        gap = self._ceiling - self.linear.floor(node)
        if not 0 <= gap <= NARROW_GAP * self._ceiling or self._clock.elapsed < self._rest_until:
            return gap < 0
        from examshift_engine.repairing.scope_growth import bound_within  # OR-Tools is slow to import

        full = self.linear.rows.full_periods(node.shares)
        time = deadline.part(0.2 * (self._clock.elapsed + deadline.left))
        node.bound = max(node.bound, bound_within(node.allowed, full, self.search, self.standing, time))
        if node.bound <= self._ceiling:
            self._rest_until = self._clock.elapsed + 2 * time.elapsed
        return node.bound > self._ceiling
