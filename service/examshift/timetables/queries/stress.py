"""Stress-testing a stored timetable."""

from examshift.timetables.caller import Caller
from examshift.timetables.domain.state import State
from examshift.timetables.repository import Repository
from examshift.timetables.requests import StressRequest
from examshift_engine import solvers
from examshift_engine.results import OnProgress, ShouldStop
from examshift_engine.stress.report import StressTest


def stress_test(repo: Repository, caller: Caller, state: State, request: StressRequest) -> StressTest:
    """For a caller who waits on the server. Stores nothing."""
    caller.require("scheduler", state.id)
    request.require_inline(repo.settings)
    request.require_usable(repo.settings, state.problem)
    with repo.solving():
        return run(state, request)


def run(
    state: State,
    request: StressRequest,
    on_progress: OnProgress | None = None,
    should_stop: ShouldStop | None = None,
) -> StressTest:
    return solvers.stress_test(
        *state.pair,
        request.in_force(state).policy,
        enrolments=request.enrolments,
        outages=request.outages,
        seconds=request.seconds,
        seed=request.seed,
        on_progress=on_progress,
        should_stop=should_stop,
    )
