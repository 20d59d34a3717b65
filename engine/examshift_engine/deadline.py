"""Time limits, cancellation and progress for work that runs in slices."""

import math
from collections.abc import Iterator
from time import perf_counter

from examshift_engine.errors import Fault, InputError
from examshift_engine.results import OnProgress, Progress, ShouldStop

SLICE_SECONDS = 0.01  # short enough that a stop seems instant, long enough to hide Python's overhead
REPORT_SECONDS = 0.1  # as often as a person can read a progress bar


class Deadline:
    """Runs from its creation. A kernel cannot be interrupted, so callers ask it between slices."""

    def __init__(
        self, seconds: float, on_progress: OnProgress | None = None, should_stop: ShouldStop | None = None
    ) -> None:
        if not seconds > 0:
            raise InputError(Fault("must be more than 0", field="seconds"))
        self._seconds = seconds
        self._on_progress = on_progress
        self._should_stop = should_stop
        self._start = perf_counter()
        self._end = self._start + seconds
        self._whole = self
        self._tells_figures = self._takes_notes = True
        self._reported = -math.inf
        self._latest: tuple[str, int | None, int | None, float | None] = ("starting", None, None, None)

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._start

    @property
    def left(self) -> float:
        return max(0.0, self._end - perf_counter())

    @property
    def expired(self) -> bool:
        return perf_counter() >= self._end or (self._should_stop is not None and self._should_stop())

    def part(self, seconds: float) -> "Deadline":
        """A shorter deadline for one phase. It reports progress as this one does."""
        part = Deadline(max(1e-9, min(seconds, self.left)), should_stop=self._should_stop)
        part._whole, part._tells_figures = self._whole, self._tells_figures
        part._takes_notes = self._takes_notes
        return part

    def share(self, fraction: float) -> "Deadline":
        return self.part(fraction * self.left)

    def without_figures(self) -> "Deadline":
        """For a phase whose `best` is of another kind than the whole's, such as a penalty in a repair."""
        part = self.share(1.0)
        part._tells_figures = False
        return part

    def without_notes(self) -> "Deadline":
        """For the steps of a phase that notes its own progress: they only have its latest note reported."""
        part = self.share(1.0)
        part._takes_notes = False
        return part

    def until(self, done: ShouldStop) -> "Deadline":
        """This deadline, which also ends as soon as `done` says so."""
        part, should_stop = self.share(1.0), self._should_stop
        part._should_stop = lambda: done() or (should_stop is not None and should_stop())
        return part

    def for_searching(self) -> "Deadline":
        """What is left for searching, after setting up: checking a result takes about as long as that did."""
        return self.part(max(0.5 * self.left, 0.97 * self.left - 2 * min(self.elapsed, 1.0) - 0.02))

    def slices(self, first: int, most: int = 1 << 40, seconds: float = SLICE_SECONDS) -> Iterator[int]:
        """Amounts of work, sized so that each takes about `seconds`, until time is up."""
        amount = first
        while not self.expired:
            began = perf_counter()
            yield amount
            speed_up = seconds / max(1e-6, perf_counter() - began)
            amount = max(1, min(most, round(amount * min(2.0, speed_up))))

    def note(
        self,
        phase: str,
        best: int | None = None,
        lower_bound: int | None = None,
        fraction: float | None = None,
    ) -> None:
        """Set what the next report says. Any thread may do this."""
        if not self._tells_figures:
            best = lower_bound = None
        if self._takes_notes:
            self._whole._latest = phase, best, lower_bound, fraction

    def report(self, phase: str, best: int | None = None, lower_bound: int | None = None) -> None:
        self.note(phase, best, lower_bound)
        self.report_again()

    def report_again(self) -> None:
        whole = self._whole
        elapsed, (phase, best, lower_bound, fraction) = whole.elapsed, whole._latest
        if whole._on_progress and elapsed - whole._reported >= REPORT_SECONDS:
            whole._reported = elapsed
            done = min(1.0, elapsed / whole._seconds if fraction is None else fraction)
            whole._on_progress(
                Progress(phase=phase, seconds=elapsed, fraction=done, best=best, lower_bound=lower_bound)
            )
