"""Local repair: flows, Kempe chains and ejections, then annealing on the result."""

from itertools import cycle

import numpy as np

from examshift_engine.deadline import Clock
from examshift_engine.kernels.ejection.forced_placement import put_leftovers
from examshift_engine.kernels.ejection.search import cheapen, empty_pool, follow, lay_out, send_home
from examshift_engine.kernels.ejection.search_state import new_mender
from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.kernels.state.encoding import new_board
from examshift_engine.kernels.state.rng import new_dice
from examshift_engine.kernels.state.solution import PERIOD, UNPAYABLE, load
from examshift_engine.repairing.instance import Case

# Both in units of a typical move's price.
PRESSURE = 0.2  # how much dearer a group gets each time it has to eject others
TEMPERATURES = (0.0, 0.2, 1.0, 0.05, 0.5)  # one for each episode, in turn
ROUNDS = 60  # in an episode, for each moved exam


class LocalSearch:
    """Keeps the best timetable found: the fewest exams left out, then the least disruption."""

    def __init__(self, case: Case, seed: int) -> None:
        self.case, self._seed = case, seed
        self.board = new_board(case.form, case.home, new_dice(seed))
        self._mender = new_mender(self.board, case.suspects, case.policy.max_moved)
        lay_out(self.board, case.suspects)
        self._start = self.board.spots.copy()
        self._temperatures = cycle(TEMPERATURES)
        self._episodes = 0
        self._set_aside = int(self.board.period_size[-1])
        empty_pool(self._mender, 0, 0.0)

    @property
    def best(self) -> IntTable:
        return self._mender.best

    @property
    def cost(self) -> int | None:
        """The least disruption of a timetable that places every exam and keeps the cap on moves."""
        mender = self._mender
        complete = mender.best_waiting == 0 and not self._set_aside
        return round(mender.best_value) if complete and mender.best_moved <= mender.max_moved else None

    @property
    def left_out(self) -> list[int]:
        return list(map(int, np.flatnonzero(self.best[:, PERIOD] >= self.board.pool)))

    def run(self, clock: Clock, floor: int, patience: float) -> None:
        """Search until the cost is `floor`, or `patience` rounds for each moved exam bring nothing."""
        mender, board = self._mender, self.board
        mender.idle_rounds = 0
        while not clock.expired and not self._settled(floor, patience):
            self._episodes += 1
            if mender.best_waiting == 0:
                fresh = self._episodes % 3 == 0
                load(board, self._start if fresh else mender.best)
                if fresh:
                    mender.difficulty[:] = 0
                    mender.noise = 0.3
            steps = 200 * self._episodes + 4 * int(board.period_size[board.pool])
            if self._complete(clock, steps):
                self._cheapen(clock, floor, next(self._temperatures), ROUNDS)

    def take_up(self, wanted: IntTable) -> None:
        """Lay out a relaxed answer as far as it is valid; `board` then shows what did not fit."""
        follow(self.board, wanted)

    def finish_taken_up(self, clock: Clock, floor: int) -> None:
        if self._complete(clock, 300 + 10 * int(self.board.period_size[self.board.pool])):
            self._cheapen(clock, floor, 0.0, ROUNDS)

    def finish(self, clock: Clock) -> IntTable:
        """The best timetable with every exam placed, sent home where it can be, and its ties broken."""
        board, mender = self.board, self._mender
        load(board, mender.best)
        if self.cost is None:
            return self._with_leftovers(clock)
        send_home(board)
        return self._break_ties(clock) if board.period_size[: board.pool].any() else board.spots

    def _settled(self, floor: int, patience: float) -> bool:
        mender = self._mender
        if mender.best_waiting:
            return mender.idle_rounds >= patience * self.case.form.arrays.exam_count
        return mender.best_value <= floor or mender.idle_rounds >= patience * (2 + mender.best_moved)

    def _complete(self, clock: Clock, steps: int) -> bool:
        for amount in clock.slices(32):
            if empty_pool(self._mender, min(amount, steps), PRESSURE):
                return True
            clock.report("repairing", self.cost)
            if (steps := steps - amount) <= 0:
                break
        return False

    def _cheapen(self, clock: Clock, floor: int, temperature: float, rounds_per_move: int) -> None:
        """Cool from `temperature`, in units of a typical move, to nothing."""
        mender = self._mender
        mender.difficulty[:] = mender.difficulty.clip(max=mender.unit)
        done = 0
        for amount in clock.slices(16):
            rounds = rounds_per_move * (2 + self.board.moved)
            if done >= rounds or mender.best_value <= floor:
                break
            amount = min(amount, 1 + rounds // 8)
            cheapen(mender, amount, temperature * mender.unit * max(0.0, 1 - 1.3 * done / rounds), floor)
            done += amount
            clock.report("repairing", self.cost, floor)

    def _with_leftovers(self, clock: Clock) -> IntTable:
        board, mender = self.board, self._mender
        mender.best[self.left_out, PERIOD] = board.pool + 1
        load(board, mender.best)
        mender.best_waiting, mender.best_value = 0, UNPAYABLE
        while not clock.expired:
            before = mender.best_value
            self._cheapen(clock, 0, 0.0, ROUNDS)
            if mender.best_value >= before:
                break
        load(board, mender.best)
        send_home(board)
        put_leftovers(mender, self.case.permitted)
        return board.spots

    def _break_ties(self, clock: Clock) -> IntTable:
        """Look for the lowest soft penalty at no more disruption."""
        board = new_board(self.case.form, self.case.home, new_dice(self._seed, 1), tracks_time=True)
        load(board, self.board.spots)
        mender = new_mender(board, self.case.suspects, self.case.policy.max_moved)
        # Small enough that no fall in the penalty pays for one unit of disruption.
        mender.penalty_weight = 0.5 / (1 + board.room_penalty + board.time_penalty)
        cheapen(mender, 0, 0.0, -1.0)
        patience = 150 + 3 * board.pool + 40 * board.moved
        for amount in clock.slices(32, most=patience // 2):
            cheapen(mender, amount, 0.0, -1.0)
            if mender.idle_rounds >= patience:
                break
        return mender.best
