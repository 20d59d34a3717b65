"""The optimality proof: raising a lower bound by three methods, until it meets the best repair.

Periods taken alone settle most lost rooms, and the linear bound most lost periods. Growing relaxations are
slower on those, but know every rule, so they settle whatever is left if there is time.
"""

import math
from dataclasses import dataclass
from threading import Event
from typing import TYPE_CHECKING

from examshift_engine.deadline import Deadline
from examshift_engine.repairing.branching import BranchAndBound
from examshift_engine.repairing.group_prices import GroupPrices
from examshift_engine.repairing.local_search import LocalSearch
from examshift_engine.repairing.standing import Standing
from examshift_engine.repairing.waivers import is_about_rooms
from examshift_engine.threads import on_threads

if TYPE_CHECKING:
    from examshift_engine.repairing.period_bounds import PeriodBound

MOST_GROUPS = 5_000  # the linear bound keeps a table of every pair
FEW_VIOLATIONS = 20  # for so few, the relaxations are mostly the quickest, and have a short turn first
BRIEF_SECONDS = 1.0
PERIODS_SECONDS = 4.0  # before the other methods are tried, as a hard packing may have no bearing on the cost
BRANCHING_PATIENCE = 10  # branches without progress, before the relaxations have their turn
TRIAL = 0.06  # of the time, for the relaxations to catch up with the linear bound and go before branching
SEARCH_SECONDS = 0.1  # between a searching thread's exchanges with the others


@dataclass
class Proof:
    lower_bound: int
    contradictory: list[int] | None = None  # groups that cannot all be placed, when no repair exists


def prove(search: LocalSearch, floor: int, deadline: Deadline, threads: int) -> Proof:
    """Also improves `search`, which gets each relaxed answer to finish."""
    standing = Standing(search, floor, deadline)
    _Prover(search, standing, threads).run(deadline.without_notes().until(lambda: standing.settled))
    standing.exchange(search)
    return Proof(standing.floor, standing.contradictory)


class _Prover:
    """OR-Tools is slow to import and often unneeded, so the methods that use it are imported late."""

    def __init__(self, search: LocalSearch, standing: Standing, threads: int) -> None:
        self.search, self.standing, self.threads = search, standing, threads
        self.instance, self.prices = search.instance, GroupPrices(search.instance)
        self._periods: list[PeriodBound] = []
        self.is_small = len(self.instance.violations) <= FEW_VIOLATIONS

    def run(self, deadline: Deadline) -> None:
        standing = self.standing
        if self.is_small:
            self._relax_briefly(deadline)
        self._take_periods_alone(deadline.part(min(PERIODS_SECONDS, 0.4 * deadline.left)))
        if standing.cost is None:  # the linear bound needs a repair to beat
            self._relax(self.search, deadline.until(lambda: standing.cost is not None), self.threads)
        if deadline.expired or standing.cost is None:
            return
        if self.instance.arrays.group_count > MOST_GROUPS:
            self._relax(self.search, deadline, self.threads)
            return
        tree = BranchAndBound(self.search, self.prices, standing)
        tree.solve_root(deadline.share(0.4))
        if any(not one.finished for one in self._periods):
            self._relax_briefly(deadline)
            self._take_periods_alone(deadline.share(0.8))
        if self.threads > 1 and not deadline.expired:
            self._share_out(tree, deadline)
            return
        if tree.is_undecided:
            if not self.is_small:
                self._relax(self.search, deadline, 1, trial=TRIAL)
            self._branch_while_it_pays(tree, deadline)
        self._relax(self.search, deadline, 1)

    def _take_periods_alone(self, deadline: Deadline) -> None:
        instance, rows = self.instance, self.instance.compiled.rows
        exams = {rows[one.exams[0]] for one in instance.violations if is_about_rooms(one)}
        may_stay = (exam for exam in exams if instance.arrays.group_of[exam] not in self.prices.unsettled)
        if (periods := {int(instance.old_period[exam]) for exam in may_stay}) and not deadline.expired:
            from examshift_engine.repairing.period_bounds import period_bounds, solve_periods

            self._periods = self._periods or period_bounds(instance, self.prices, periods)
            solve_periods(self._periods, self.search, self.standing, deadline, self.threads)

    def _relax(
        self,
        search: LocalSearch,
        deadline: Deadline,
        threads: int,
        trial: float = 1.0,
        most: float = math.inf,
    ) -> None:
        """Loading OR-Tools does not count towards the `most` seconds."""
        if not deadline.expired:
            from examshift_engine.repairing.scope_growth import solve_growing

            solve_growing(search, self.standing, deadline.part(most), threads, trial)

    def _relax_briefly(self, deadline: Deadline) -> None:
        self._relax(self.search, deadline, self.threads, most=min(BRIEF_SECONDS, 0.1 * deadline.left))

    def _branch_while_it_pays(self, tree: BranchAndBound, deadline: Deadline) -> None:
        standing, before = self.standing, self.standing.floor
        tree.branch(deadline, BRANCHING_PATIENCE)
        if standing.floor - before > 0.1 * ((standing.cost or 0) - before):
            tree.branch(deadline, math.inf)

    def _share_out(self, tree: BranchAndBound, deadline: Deadline) -> None:
        """One thread branches and one solves relaxations. Each of the others, or either if idle, searches."""
        standing, has_branched, undecided = self.standing, Event(), tree.is_undecided
        tree.rounds_its_own = False

        def branch(_: LocalSearch, time: Deadline) -> None:
            if undecided:
                self._branch_while_it_pays(tree, time)
            has_branched.set()

        def relax(search: LocalSearch, time: Deadline) -> None:
            self._relax(search, time, 1, trial=TRIAL if undecided else 1.0)
            if undecided:  # building models holds Python's lock, which would slow the branching
                self._search(search, tree, time.until(has_branched.is_set))
                self._relax(search, time, 1)

        def work(number: int, time: Deadline) -> None:
            search, time = (
                self.search.another(number) if number else self.search,
                time.until(lambda: standing.settled),
            )
            if number < 2:
                (branch, relax)[number](search, time)
            self._search(search, tree, time)

        on_threads(work, list(range(self.threads)), deadline)

    def _search(self, search: LocalSearch, tree: BranchAndBound, deadline: Deadline) -> None:
        """Finish the tree's nodes as they come, and otherwise work on the best repair."""
        standing = self.standing
        while not deadline.expired:
            standing.exchange(search)
            if not tree.round_latest(search, deadline.part(SEARCH_SECONDS)):
                search.run(deadline.part(SEARCH_SECONDS), standing.floor, math.inf)
        standing.exchange(search)
