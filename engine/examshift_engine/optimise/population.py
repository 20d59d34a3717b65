"""Running one annealer on each thread, with the weaker ones restarting from the strongest as they cool."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event
from typing import TypeVar

from examshift_engine.deadline import Clock
from examshift_engine.kernels.annealing.annealer import Annealer, read_board, total_penalty
from examshift_engine.kernels.annealing.search import anneal
from examshift_engine.kernels.state.solution import load
from examshift_engine.optimise.cooling import Cooling

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

STAGES = 24
STEPS_IN_A_COUNTED_STAGE = 64
LONGEST_CALL = 50_000  # trials, so that a counted run can be stopped too


def on_threads(work: Callable[[_Item, Clock], _Result], items: list[_Item], clock: Clock) -> list[_Result]:
    """Only the calling thread polls the caller's `should_stop` and reports progress."""
    if len(items) == 1:
        return [work(items[0], clock)]
    stopped = Event()
    with ThreadPoolExecutor(len(items)) as pool:
        futures = [
            pool.submit(work, item, Clock(max(1e-9, clock.left), should_stop=stopped.is_set))
            for item in items
        ]
        try:
            while wait(futures, timeout=0.05).not_done and not clock.expired:
                clock.report_again()
        finally:
            stopped.set()
    return [future.result() for future in futures]


def cool(
    annealers: list[Annealer],
    cooling: Cooling,
    clock: Clock,
    iterations: int | None,
    between_slices: Callable[[Annealer], None] = lambda annealer: None,
) -> Annealer:
    """Cool over the clock's time, or over `iterations` trials on each thread. Returns the best."""
    began, seconds = clock.elapsed, clock.left

    def best() -> Annealer:
        return min(annealers, key=lambda annealer: annealer.best_penalty)

    def run(annealer: Annealer, trials: int, fraction: float, stage_clock: Clock) -> None:
        anneal(annealer, trials, cooling.at(fraction))
        between_slices(annealer)
        known = best().best_penalty
        clock.note(
            "optimising", round(known) if known < 1e17 else None, fraction=fraction if iterations else None
        )
        stage_clock.report_again()

    def timed_stage(annealer: Annealer, stage_clock: Clock) -> None:
        for trials in stage_clock.slices(sizes[id(annealer)], seconds=min(0.01, seconds / 500)):
            sizes[id(annealer)] = trials
            run(annealer, trials, min(1.0, (clock.elapsed - began) / seconds), stage_clock)

    def counted_stage(annealer: Annealer, stage_clock: Clock) -> None:
        steps = STAGES * STEPS_IN_A_COUNTED_STAGE
        for step in range(stage * STEPS_IN_A_COUNTED_STAGE, (stage + 1) * STEPS_IN_A_COUNTED_STAGE):
            trials = (iterations or 0) * (step + 1) // steps - (iterations or 0) * step // steps
            for done in range(0, trials, LONGEST_CALL):
                if stage_clock.expired:
                    return
                run(annealer, min(LONGEST_CALL, trials - done), step / steps, stage_clock)

    sizes = {id(annealer): 200 for annealer in annealers}
    for annealer in annealers:
        anneal(annealer, 0, 0.0)
    for stage in range(STAGES):
        if clock.expired or best().best_penalty == 0:
            break
        for annealer in annealers:
            cooling.focus(annealer, (stage + 0.5) / STAGES)
        if iterations is None:
            on_threads(timed_stage, annealers, clock.share(1 / (STAGES - stage)))
        else:
            on_threads(counted_stage, annealers, clock)
        ranked = sorted(annealers, key=total_penalty)
        for strong, weak in zip(ranked[: len(ranked) // 2], reversed(ranked), strict=False):
            load(weak.board, strong.board.spots)
            read_board(weak)
    return best()
