"""Running one annealer on each thread, with the weaker ones restarting from the strongest as they cool."""

from collections.abc import Callable

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.annealing.annealer import Annealer, new_annealer, new_groups
from examshift_engine.kernels.annealing.search import anneal
from examshift_engine.kernels.state.solution import SolutionState, load
from examshift_engine.optimise.cooling import Cooling, choose_moves
from examshift_engine.threads import on_threads

STAGES = 24  # threads meet after each: often enough to drop a weak run, seldom enough that they diverge
STEPS_IN_A_COUNTED_STAGE = 64  # temperatures, so that a counted run cools as smoothly as a timed one
LONGEST_CALL = 50_000  # trials, so that a counted run can be stopped too


def new_annealers(states: list[SolutionState]) -> list[Annealer]:
    groups = new_groups(states[0].arrays)
    return [choose_moves(new_annealer(state, groups)) for state in states]


def cool(
    annealers: list[Annealer],
    cooling: Cooling,
    deadline: Deadline,
    iterations: int | None,
    between_slices: Callable[[Annealer], None] = lambda annealer: None,
    progress: tuple[float, float] = (0.0, 1.0),
) -> Annealer:
    """Cool over the deadline's time, or over `iterations` trials on each thread. Returns the best.

    `progress` is how much of a counted run is done before and after this part of it.
    """
    began, seconds = deadline.elapsed, deadline.left

    def best() -> Annealer:
        return min(annealers, key=lambda annealer: annealer.best_penalty)

    def run(annealer: Annealer, trials: int, fraction: float, stage_deadline: Deadline) -> None:
        anneal(annealer, trials, cooling.at(fraction))
        between_slices(annealer)
        known = best().best_penalty
        done = progress[0] + fraction * (progress[1] - progress[0]) if iterations else None
        deadline.note("optimising", round(known) if known < 1e17 else None, fraction=done)
        stage_deadline.report_again()

    def timed_stage(annealer: Annealer, stage_deadline: Deadline) -> None:
        for trials in stage_deadline.slices(sizes[id(annealer)], seconds=min(0.01, seconds / 500)):
            sizes[id(annealer)] = trials
            run(annealer, trials, min(1.0, (deadline.elapsed - began) / seconds), stage_deadline)

    def counted_stage(annealer: Annealer, stage_deadline: Deadline) -> None:
        steps = STAGES * STEPS_IN_A_COUNTED_STAGE
        for step in range(stage * STEPS_IN_A_COUNTED_STAGE, (stage + 1) * STEPS_IN_A_COUNTED_STAGE):
            trials = (iterations or 0) * (step + 1) // steps - (iterations or 0) * step // steps
            for done in range(0, trials, LONGEST_CALL):
                if stage_deadline.expired:
                    return
                run(annealer, min(LONGEST_CALL, trials - done), step / steps, stage_deadline)

    sizes = {id(annealer): 200 for annealer in annealers}
    for annealer in annealers:
        anneal(annealer, 0, 0.0)
    for stage in range(STAGES):
        if deadline.expired or best().best_penalty == 0:
            break
        for annealer in annealers:
            cooling.focus(annealer, (stage + 0.5) / STAGES)
        if iterations is None:
            on_threads(timed_stage, annealers, deadline.share(1 / (STAGES - stage)))
        else:
            on_threads(counted_stage, annealers, deadline)
        ranked = sorted(annealers, key=Annealer.total_penalty)
        for strong, weak in zip(ranked[: len(ranked) // 2], reversed(ranked), strict=False):
            load(weak.state, strong.state.spots)
            weak.rebuild_tables()
    return best()
