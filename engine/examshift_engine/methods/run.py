"""What the methods share: a board, limits on time and trials, and the best timetable of many rounds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from examshift_engine.deadline import Clock
from examshift_engine.kernels.annealing.annealer import (
    Groups,
    new_annealer,
    new_groups,
    read_board,
    total_penalty,
)
from examshift_engine.kernels.ejection.forced_placement import put_leftovers
from examshift_engine.kernels.ejection.search import lay_out
from examshift_engine.kernels.ejection.search_state import new_mender
from examshift_engine.kernels.runtime.jit import entry, kernel, load_defined
from examshift_engine.kernels.runtime.views import Ints, IntTable
from examshift_engine.kernels.state.compiled_problem import Form
from examshift_engine.kernels.state.encoding import new_board, no_home
from examshift_engine.kernels.state.rng import new_dice
from examshift_engine.kernels.state.seating import seat, seat_as_planned
from examshift_engine.kernels.state.solution import NEVER, PERIOD, ROOM_COUNT, Board, is_clear, load, undo
from examshift_engine.optimise.construction import construct, with_leftovers
from examshift_engine.optimise.population import on_threads
from examshift_engine.optimise.solve import checked_solution
from examshift_engine.results import Solution

SHARE_FOR_MENDING = 0.6  # at most, of the time left
TRIALS_FOR_A_ROUND = 1000  # what setting one up is worth
# Steps of mending for each exam: those that mind the penalty, and all of them once there is a limit.
CAREFUL_STEPS, MOST_STEPS = 5, 200


@dataclass(frozen=True, kw_only=True)
class MethodSolution(Solution):
    """`mended` counts the exams that the method itself left without a valid place.

    Only the exact method gives a `lower_bound` on the penalty.
    """

    mended: int
    lower_bound: int | None = None


@kernel
def seat_group(board: Board, group: int, period: int) -> bool:
    """Seat those of a group that wait, if every hard constraint allows. After a failure, undo."""
    arrays = board.arrays
    if not board.home.allowed[group, period]:
        return False
    for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
        exam = arrays.members[at]
        if board.period[exam] != period and not (is_clear(board, exam, period) and seat(board, exam, period)):
            return False
    return True


@entry
def place(board: Board, group: int, period: int, wishes: IntTable) -> bool:
    """Put a waiting group in a period, each exam in the rooms of its spot in `wishes` if it fits there."""
    arrays = board.arrays
    board.trail_size = 0
    for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
        exam = arrays.members[at]
        if wishes[exam, ROOM_COUNT] and board.period[exam] != period and is_clear(board, exam, period):
            for column in range(ROOM_COUNT, len(board.plan)):
                board.plan[column] = wishes[exam, column]
            seat_as_planned(board, exam, period)
    if seat_group(board, group, period):
        return True
    undo(board, 0)
    return False


class Run:
    """One thread's use of a method. With `trials`, nothing but the deadline depends on the time."""

    def __init__(self, form: Form, groups: Groups, clock: Clock, seed: int, thread: int = 0) -> None:
        self.form, self.arrays, self.groups = form, form.arrays, groups
        self.clock = self._shown = clock
        self.trials: int | None = None
        self.spent = 0
        self.threads = 1  # for a method that does its own threading
        self.lower_bound: int | None = None
        self.random = np.random.default_rng([seed % 2**64, thread])
        self.board = new_board(form, no_home(form), new_dice(seed, thread))
        self.board.minds_rooms = True
        self.allowed = self.board.home.allowed
        self.leaders = self.arrays.members[self.arrays.member_start[:-1]]  # each group's largest exam
        self.wishes = self.board.spots.copy()
        lay_out(self.board, np.ones(self.arrays.exam_count, bool))  # sets aside what no period can take
        self.annealer = new_annealer(self.board, groups)
        self._empty = self.board.spots.copy()
        self.best, self.mended = self._empty, 0
        self.rank: tuple[float, ...] = (NEVER,)

    def share(self, fraction: float) -> Clock:
        return self.clock if self.trials else self.clock.share(fraction)

    def report(self, phase: str, best: float | None = None) -> None:
        best = self.rank[-1] if self.rank[0] == 0 else best
        done = self.spent / self.trials if self.trials else None
        self._shown.note(phase, None if best is None else round(best), self.lower_bound, done)
        self.clock.report_again()

    def rounds(self) -> Iterator[None]:
        """Fresh starts until the time or the trials are spent. There is always one."""
        while True:
            began = self.clock.elapsed
            self.clear()
            yield
            self.spent += TRIALS_FOR_A_ROUND
            too_late = self.clock.left < 0.25 * (self.clock.elapsed - began)
            done = self.spent >= self.trials if self.trials else too_late
            if done or self.clock.expired or not any(self.rank):
                return

    def clear(self) -> None:
        load(self.board, self._empty)
        self.wishes[:, ROOM_COUNT] = 0

    def place(self, group: int, period: int) -> bool:
        return place(self.board, group, period, self.wishes)

    def waiting(self) -> Ints:
        """The groups that have yet to be placed."""
        return np.flatnonzero(self.board.period[self.leaders] == self.board.pool)

    def random_periods(self) -> Ints:
        """An allowed period for each group; the pool for one that has none."""
        draws = np.where(self.allowed, self.random.random(self.allowed.shape), -1.0)
        return np.where(self.allowed.any(axis=1), draws.argmax(axis=1), self.board.pool).astype(np.int32)

    def mend(self) -> int:
        """Place what the method could not by the engine's ejection chains. Returns how many that was."""
        board, exams = self.board, self.arrays.exam_count
        waiting = int(board.period_size[board.pool])
        if waiting:
            self.report("mending")
            clock = self.share(SHARE_FOR_MENDING)
            read_board(self.annealer)  # fills the students' diaries
            board.tracks_time = True
            complete = construct(board, clock, CAREFUL_STEPS * exams)
            board.tracks_time = False
            if not complete:
                again = board.spots.copy()
                again[again[:, PERIOD] > board.pool, PERIOD] = board.pool
                load(board, again)
                construct(board, clock, MOST_STEPS * exams if self.trials or self.rank[0] == 0 else None)
        return waiting

    def offer(self, periods: Ints | None = None, mended: int = 0) -> None:
        """Mend the board, and keep it if it is the best yet. Less mending ranks above a lower penalty.

        `periods` are the method's own for each group, which stand if nothing breaks fewer rules.
        """
        board, own = self.board, self.board.spots.copy()
        mended += self.mend()
        if not board.period_size[board.pool + 1]:
            read_board(self.annealer)
            self._keep(board.spots, mended, 0, total_penalty(self.annealer))
        elif self.rank[0] != 0:
            candidates = [with_leftovers(board, board.spots.copy())]
            if periods is not None:
                candidates.append(self._forced(own, periods))
            for spots in candidates:
                score = checked_solution(self.form, spots, self.clock).score
                broken = sum(found.amount if found.kind == "clash" else 1 for found in score.violations)
                self._keep(spots, mended, broken, score.penalty)

    def _forced(self, spots: IntTable, periods: Ints) -> IntTable:
        load(self.board, spots)
        chosen = periods[self.arrays.group_of, None]
        permitted = (chosen == np.arange(self.board.pool)) | (chosen == self.board.pool)
        put_leftovers(new_mender(self.board, np.ones(len(spots), bool)), permitted)
        return with_leftovers(self.board, self.board.spots.copy())

    def _keep(self, spots: IntTable, mended: int, broken: int, penalty: float) -> None:
        if (rank := (broken, mended, penalty)) < self.rank:
            self.rank, self.best, self.mended = rank, spots.copy(), mended


def load_method(name: str) -> Callable[[Form, Clock, int, int, int | None], Solution]:
    """Compile the method's own kernels, or read them from the cache, and return its solver."""
    module = import_module(f"examshift_engine.methods.{name.replace('-', '_')}")
    load_defined()

    def solve(form: Form, clock: Clock, seed: int, threads: int, iterations: int | None) -> Solution:
        groups = new_groups(form.arrays)
        separate_runs = 1 if getattr(module, "USES_ALL_THREADS", False) else threads
        runs = [Run(form, groups, clock, seed, thread) for thread in range(separate_runs)]

        def search(run: Run, time: Clock) -> None:
            run.clock, run.trials, run.threads = time, iterations, threads
            module.search(run)

        if form.papers:
            on_threads(search, runs, clock.less_time_to_check())
        best = min(runs, key=lambda run: run.rank)
        checked = checked_solution(form, best.best, clock)
        return MethodSolution(**vars(checked), mended=best.mended, lower_bound=best.lower_bound)

    return solve
