"""Ranking the periods to which one exam could move."""

from dataclasses import replace

from pydantic import BaseModel

import examshift_engine as engine
from examshift.timetables.domain.state import State
from examshift.timetables.repository import Repository
from examshift.timetables.requests import MoveRequest, SuggestionsRequest
from examshift_engine import InputError, Move, solvers
from examshift_engine.model.clock import first_open_position, periods_started
from examshift_engine.model.destination import Destinations
from examshift_engine.model.validation import unknown
from examshift_engine.results import Status, Suggestion


class RankedPeriod(BaseModel):
    """The figures are null where `obstacle` says why the exam cannot go to this period.

    With `out_of_time`, the period is not ruled out: a longer search may find a way.
    """

    period: str
    feasible: bool = False
    status: Status | None = None
    cost: int | None = None
    penalty: int | None = None
    moves: list[Move] = []
    obstacle: str | None = None
    out_of_time: bool = False

    @classmethod
    def of(cls, found: Suggestion) -> "RankedPeriod":
        names = ("feasible", "status", "cost", "penalty", "moves") if found.repair else ()
        figures = {name: getattr(found.repair, name) for name in names}
        return cls(period=found.period, obstacle=found.obstacle, out_of_time=found.out_of_time, **figures)


def suggest(repo: Repository, state: State, request: SuggestionsRequest) -> list[Suggestion]:
    """Stores nothing. `propose_move` turns one period into a proposal."""
    request.require_inline(repo.settings)
    request.require_usable(repo.settings, state.problem)
    with repo.solving():
        return rank_periods(repo, state, request.in_force(state))


def rank_periods(repo: Repository, state: State, request: SuggestionsRequest) -> list[Suggestion]:
    """`request` is the one in force."""
    if faults := list(unknown("exam", [request.exam], state.problem.papers, "exam")):
        raise InputError(*faults)
    cached, policy = repo.cache.of(state.id), request.policy
    # The clock matters only as it passes the start of a period, or of its notice time.
    time = periods_started(state.problem, policy.now), first_open_position(state.problem, policy)
    question = (state.hash, request.exam, replace(policy, now=None), time)
    # Kept, so that choosing from a ranking just shown gives those very moves, at once.
    last = cached.suggestions
    period = request.period if isinstance(request, MoveRequest) else None
    if period is not None and last is not None and last[0] == question:
        return last[1]
    found = engine.suggest(
        *state.pair, request.exam, policy, seconds=request.seconds, workspace=cached.workspace, period=period
    )
    if period is None:
        cached.suggestions = (question, found)
    return found


def destinations(repo: Repository, state: State, request: SuggestionsRequest) -> Destinations:
    """A quick look at every period, under the limits that `propose_move` would have."""
    request.require_usable(repo.settings, state.problem)
    policy, workspace = request.in_force(state).policy, repo.cache.of(state.id).workspace
    with repo.solving():
        return solvers.destinations(*state.pair, request.exam, policy, workspace=workspace)
