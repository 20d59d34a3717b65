"""One run of a published method: its solution state, its limits, and the best timetable of its rounds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.annealing.annealer import Groups, new_annealer, new_groups
from examshift_engine.kernels.ejection.search import load_baseline
from examshift_engine.kernels.runtime import entry, kernel, load_defined
from examshift_engine.kernels.runtime.views import Ints, IntTable
from examshift_engine.kernels.state.compiled_problem import CompiledProblem
from examshift_engine.kernels.state.encoding import empty_baseline, new_state
from examshift_engine.kernels.state.prices import NEVER
from examshift_engine.kernels.state.rng import new_rng
from examshift_engine.kernels.state.seating import plan_spot, seat, seat_as_planned
from examshift_engine.kernels.state.solution import SolutionState, is_clear, load, undo
from examshift_engine.kernels.state.spots import PERIOD, ROOM_COUNT
from examshift_engine.optimise.solve import checked_solution, construct, with_forced_placements
from examshift_engine.params import SolveParams
from examshift_engine.results import Solution
from examshift_engine.threads import on_threads

SHARE_FOR_COMPLETING = 0.6  # at most, of the time left, so that the method's later phases get some
TRIALS_FOR_A_ROUND = 1000  # what setting one up is worth
# Steps of ejection search for each exam: those that mind the penalty, and all of them once there is a limit.
CAREFUL_STEPS, MOST_STEPS = 5, 200


@dataclass(frozen=True, kw_only=True)
class MethodSolution(Solution):
    """`mended` counts the exams that the method itself left without a valid place.

    Only the exact method gives a `lower_bound` on the penalty.
    """

    mended: int
    lower_bound: int | None = None


@kernel
def seat_group(state: SolutionState, group: int, period: int) -> bool:
    """Seat those of a group that wait, if every hard constraint allows. After a failure, undo."""
    arrays = state.arrays
    if not state.baseline.allowed[group, period]:
        return False
    for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
        exam = arrays.members[at]
        if state.period[exam] != period and not (is_clear(state, exam, period) and seat(state, exam, period)):
            return False
    return True


@entry
def place(state: SolutionState, group: int, period: int, preferred: IntTable) -> bool:
    """Put a waiting group in a period, each exam in the rooms of its spot in `preferred` if it fits there."""
    arrays = state.arrays
    state.trail_size = 0
    for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
        exam = arrays.members[at]
        if preferred[exam, ROOM_COUNT] and state.period[exam] != period and is_clear(state, exam, period):
            plan_spot(state, preferred, exam)
            seat_as_planned(state, exam, period)
    if seat_group(state, group, period):
        return True
    undo(state, 0)
    return False


class MethodRun:
    """One thread's use of a method. With `trials`, nothing but the deadline depends on the time."""

    def __init__(
        self, compiled: CompiledProblem, groups: Groups, deadline: Deadline, seed: int, thread: int = 0
    ) -> None:
        self.compiled, self.arrays, self.groups = compiled, compiled.arrays, groups
        self.deadline = self._shown = deadline
        self.trials: int | None = None
        self.spent = 0
        self.threads = 1  # for a method that does its own threading
        self.lower_bound: int | None = None
        self.random = np.random.default_rng([seed % 2**64, thread])
        self.state = new_state(compiled, empty_baseline(compiled), new_rng(seed, thread))
        self.allowed = self.state.baseline.allowed
        self.preferred = self.state.spots.copy()
        load_baseline(self.state, np.ones(self.arrays.exam_count, bool))  # sets aside what no period can take
        self.annealer = new_annealer(self.state, groups)
        self._empty = self.state.spots.copy()
        self.best, self.mended = self._empty, 0
        self.rank: tuple[float, ...] = (NEVER,)

    def share(self, fraction: float, of: Deadline | None = None) -> Deadline:
        whole = of or self.deadline
        return whole if self.trials else whole.share(fraction)

    def report(self, phase: str, best: float | None = None) -> None:
        best = self.rank[-1] if self.rank[0] == 0 else best
        done = self.spent / self.trials if self.trials else None
        self._shown.note(phase, None if best is None else round(best), self.lower_bound, done)
        self.deadline.report_again()

    def rounds(self) -> Iterator[None]:
        """Fresh starts until the time or the trials are spent. There is always one."""
        while True:
            began = self.deadline.elapsed
            load(self.state, self._empty)
            self.preferred[:, ROOM_COUNT] = 0
            yield
            self.spent += TRIALS_FOR_A_ROUND
            too_late = self.deadline.left < 0.25 * (self.deadline.elapsed - began)
            done = self.spent >= self.trials if self.trials else too_late
            if done or self.deadline.expired or not any(self.rank):
                return

    def place(self, group: int, period: int) -> bool:
        return place(self.state, group, period, self.preferred)

    def waiting(self) -> Ints:
        """The groups that have yet to be placed."""
        return np.flatnonzero(self.state.period[self.arrays.leader] == self.state.pool)

    def random_periods(self) -> Ints:
        """An allowed period for each group; the pool for one that has none."""
        draws = np.where(self.allowed, self.random.random(self.allowed.shape), -1.0)
        return np.where(self.allowed.any(axis=1), draws.argmax(axis=1), self.state.pool).astype(np.int32)

    def complete(self) -> int:
        """Place what the method could not by the engine's ejection chains. Returns how many that was."""
        state, exams = self.state, self.arrays.exam_count
        waiting = int(state.period_size[state.pool])
        if waiting:
            self.report("mending")
            deadline = self.share(SHARE_FOR_COMPLETING)
            self.annealer.rebuild_tables()  # fills the students' masks
            state.tracks_penalty = True
            complete = construct(state, deadline, CAREFUL_STEPS * exams)
            state.tracks_penalty = False
            if not complete:
                again = state.spots.copy()
                again[again[:, PERIOD] > state.pool, PERIOD] = state.pool
                load(state, again)
                construct(state, deadline, MOST_STEPS * exams if self.trials or self.rank[0] == 0 else None)
        return waiting

    def offer(self, periods: Ints | None = None, mended: int = 0) -> None:
        """Complete the state, and keep it if it is the best yet. Fewer `mended` ranks above a lower penalty.

        `periods` are the method's own for each group, which stand if nothing breaks fewer rules.
        """
        state, own = self.state, self.state.spots.copy()
        mended += self.complete()
        if not state.period_size[state.pool + 1]:
            self.annealer.rebuild_tables()
            self._keep(state.spots, mended, 0, self.annealer.total_penalty())
        elif self.rank[0] != 0:
            candidates = [with_forced_placements(state, state.spots.copy())]
            if periods is not None:
                chosen = periods[self.arrays.group_of, None]
                only = (chosen == np.arange(state.pool)) | (chosen == state.pool)
                candidates.append(with_forced_placements(state, with_forced_placements(state, own, only)))
            for spots in candidates:
                score = checked_solution(self.compiled, spots, self.deadline).score
                broken = sum(found.amount if found.kind == "clash" else 1 for found in score.violations)
                self._keep(spots, mended, broken, score.penalty)

    def _keep(self, spots: IntTable, mended: int, broken: int, penalty: float) -> None:
        if (rank := (broken, mended, penalty)) < self.rank:
            self.rank, self.best, self.mended = rank, spots.copy(), mended


def load_method(name: str) -> Callable[[CompiledProblem, Deadline, SolveParams], Solution]:
    """Compile the method's own kernels, or read them from the cache, and return its solver."""
    module = import_module(f"examshift_engine.methods.{name.replace('-', '_')}")
    load_defined()

    def solve(compiled: CompiledProblem, deadline: Deadline, params: SolveParams) -> Solution:
        groups = new_groups(compiled.arrays)
        separate_runs = 1 if getattr(module, "USES_ALL_THREADS", False) else params.threads
        runs = [MethodRun(compiled, groups, deadline, params.seed, thread) for thread in range(separate_runs)]

        def search(run: MethodRun, share: Deadline) -> None:
            run.deadline, run.trials, run.threads = share, params.iterations, params.threads
            module.search(run)

        if compiled.papers:
            on_threads(search, runs, deadline.for_searching())
        best = min(runs, key=lambda run: run.rank)
        checked = checked_solution(compiled, best.best, deadline)
        return MethodSolution(**vars(checked), mended=best.mended, lower_bound=best.lower_bound)

    return solve
