"""Local repair: flows, Kempe chains and ejections, then annealing on the result."""

from itertools import cycle

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.ejection.forced_placement import force_unplaced
from examshift_engine.kernels.ejection.search import (
    empty_pool,
    load_baseline,
    load_relaxed,
    reduce_cost,
    revert_needless_moves,
)
from examshift_engine.kernels.ejection.search_state import new_search_state
from examshift_engine.kernels.runtime.views import IntTable, Longs
from examshift_engine.kernels.state.encoding import new_state
from examshift_engine.kernels.state.prices import UNPAYABLE
from examshift_engine.kernels.state.rng import new_rng
from examshift_engine.kernels.state.solution import load
from examshift_engine.kernels.state.spots import PERIOD
from examshift_engine.repairing.instance import RepairInstance

TEMPERATURES = (0.0, 0.2, 1.0, 0.05, 0.5)  # for episodes in turn, as no one of them suits every repair
ROUNDS = 60  # in an episode, for each moved exam, so that the work grows with the repair, not the problem


class LocalSearch:
    """Keeps the best timetable found: the fewest exams left out, then the least disruption."""

    def __init__(self, instance: RepairInstance, seed: int) -> None:
        self.instance, self._seed = instance, seed
        self.state = new_state(instance.compiled, instance.baseline, new_rng(seed))
        self._search = new_search_state(self.state, instance.violating, instance.policy.max_moved)
        load_baseline(self.state, instance.violating)
        self._start = self.state.spots.copy()
        self._temperatures = cycle(TEMPERATURES)
        self._episodes = 0
        self._set_aside = int(self.state.period_size[-1])
        empty_pool(self._search, 0)

    @property
    def best(self) -> IntTable:
        return self._search.best

    @property
    def cost(self) -> int | None:
        """The least disruption of a timetable that places every exam and keeps the cap on moves."""
        search = self._search
        complete = search.best_waiting == 0 and not self._set_aside
        return round(search.best_value) if complete and search.best_moved <= search.max_moved else None

    @property
    def left_out(self) -> list[int]:
        return list(map(int, np.flatnonzero(self.best[:, PERIOD] >= self.state.pool)))

    def run(self, deadline: Deadline, floor: int, patience: float) -> None:
        """Search until the cost is `floor`, or `patience` rounds for each moved exam bring nothing."""
        search, state = self._search, self.state
        search.idle_rounds = 0
        while not deadline.expired and not self._settled(floor, patience):
            self._episodes += 1
            if search.best_waiting == 0:
                fresh = self._episodes % 3 == 0
                load(state, self._start if fresh else search.best)
                if fresh:
                    search.difficulty[:] = 0
                    search.noise = 0.3
            steps = 200 * self._episodes + 4 * int(state.period_size[state.pool])
            if self._complete(deadline, floor, steps):
                self._reduce_cost(deadline, floor, next(self._temperatures))

    def another(self, number: int) -> "LocalSearch":
        """A search of the same instance for another thread, with random choices of its own."""
        return LocalSearch(self.instance, (self._seed + 7919 * number) % 2**31)

    def adopt(self, spots: IntTable) -> None:
        """Take on another search's repair, which becomes the best if it is cheaper."""
        load(self.state, spots)
        reduce_cost(self._search, 0, 0.0, -1.0)

    def prices_paid(self) -> Longs | None:
        """What each exam pays in the best repair, if there is one."""
        if self.cost is None:
            return None
        load(self.state, self.best)
        return self.state.price.copy()

    def load_relaxed(self, wanted: IntTable) -> None:
        """Lay out a relaxed answer as far as it is valid; `state` then shows what did not fit."""
        load_relaxed(self.state, wanted)

    def finish_relaxed(self, deadline: Deadline, floor: int) -> None:
        if self._complete(deadline, floor, 300 + 10 * int(self.state.period_size[self.state.pool])):
            self._reduce_cost(deadline, floor, 0.0)

    def finish(self, deadline: Deadline, floor: int = 0) -> IntTable:
        """The best timetable with every exam placed, needless moves reverted, and its ties broken."""
        state, search = self.state, self._search
        load(state, search.best)
        if self.cost is None:
            return self._with_forced_placements(deadline.without_notes())
        revert_needless_moves(state)
        deadline.report("breaking ties", state.disruption, floor)
        return self._break_ties(deadline) if state.period_size[: state.pool].any() else state.spots

    def _settled(self, floor: int, patience: float) -> bool:
        search = self._search
        if search.best_waiting:
            return search.idle_rounds >= patience * self.instance.arrays.exam_count
        return search.best_value <= floor or search.idle_rounds >= patience * (2 + search.best_moved)

    def _complete(self, deadline: Deadline, floor: int, steps: int) -> bool:
        for amount in deadline.slices(32):
            if empty_pool(self._search, min(amount, steps)):
                return True
            deadline.report("repairing", self.cost, floor)
            if (steps := steps - amount) <= 0:
                break
        return False

    def _reduce_cost(self, deadline: Deadline, floor: int, temperature: float) -> None:
        """Cool from `temperature`, in units of a typical move, to nothing."""
        search = self._search
        search.difficulty[:] = search.difficulty.clip(max=search.unit)
        done = 0
        for amount in deadline.slices(16):
            rounds = ROUNDS * (2 + self.state.moved)
            if done >= rounds or search.best_value <= floor:
                break
            amount = min(amount, 1 + rounds // 8)
            reduce_cost(search, amount, temperature * search.unit * max(0.0, 1 - 1.3 * done / rounds), floor)
            done += amount
            deadline.report("repairing", self.cost, floor)

    def _with_forced_placements(self, deadline: Deadline) -> IntTable:
        state, search = self.state, self._search
        search.best[self.left_out, PERIOD] = state.pool + 1
        load(state, search.best)
        search.best_waiting, search.best_value = 0, UNPAYABLE
        while not deadline.expired:
            before = search.best_value
            self._reduce_cost(deadline, 0, 0.0)
            if search.best_value >= before:
                break
        load(state, search.best)
        revert_needless_moves(state)
        force_unplaced(search, self.instance.permitted)
        return state.spots

    def _break_ties(self, deadline: Deadline) -> IntTable:
        """At no more disruption, look for the fewest students reseated, and then the lowest soft penalty."""
        state = self.state
        if state.tracks_late:  # from an earlier call, and out of date
            state.masked[:], state.student_masks[:] = 0, 0
        state.tracks_penalty = state.tracks_late = state.prices_rooms = True
        search = new_search_state(state, self.instance.violating, self.instance.policy.max_moved)
        # Each is small enough that no fall in it pays for one unit of the one before.
        search.reseating_weight = 0.5 / (1 + state.reseated)
        search.penalty_weight = 0.25 * search.reseating_weight
        search.first_penalty = state.room_penalty + state.time_penalty
        reduce_cost(search, 0, 0.0, -1.0)
        patience = 150 + 3 * state.pool + 40 * state.moved
        for amount in deadline.slices(64):
            reduce_cost(search, min(amount, patience - search.idle_rounds), 0.0, -1.0)
            deadline.report_again()
            if search.idle_rounds >= patience:
                break
        state.tracks_penalty = state.prices_rooms = False
        return search.best
