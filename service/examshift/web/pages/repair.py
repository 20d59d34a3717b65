"""Asking for a repair, or for one exam to be moved."""

from fastapi import Response

from examshift.runs import lifecycle
from examshift.timetables.commands import solving
from examshift.timetables.queries import proposals, suggestions
from examshift.timetables.requests import MoveRequest, RepairRequest, SuggestionsRequest
from examshift.web import review, routing
from examshift.web.context import AtDesk, Desk
from examshift.web.fields import given
from examshift.web.option_forms import read_policy, season_under_way
from examshift.web.pages.details import chosen
from examshift_engine import InputError

router = routing.router(routing.TIMETABLE)

USUAL_SECONDS = 10
LISTED_PROPOSALS = 15


def usual_seconds(desk: Desk) -> float:
    """For a solve that the officer waits for."""
    settings = desk.ledger.settings
    return min(USUAL_SECONDS, settings.max_inline_seconds, settings.max_solve_seconds)


def _ranking_seconds(desk: Desk) -> float:
    return min(desk.fields.whole("seconds") or usual_seconds(desk), desk.ledger.settings.max_inline_seconds)


def _page(desk: Desk, status: int = 200, **context: object) -> Response:
    listed = proposals.list_proposals(desk.ledger, desk.id, limit=LISTED_PROPOSALS)
    return desk.page(
        "repair",
        status,
        proposals=[(one, review.standing(one, desk.newest)) for one in listed],
        under_way=season_under_way(desk.state.problem),
        **context,
    )


@router.get("/repair")
def repair_form(desk: AtDesk) -> Response:
    return _page(desk)


@router.post("/repair")
def repair(desk: AtDesk) -> Response:
    try:
        seconds = desk.fields.whole("seconds") or usual_seconds(desk)
        request = RepairRequest.of(read_policy(desk.fields, desk.state.problem), seconds=seconds)
        if seconds > desk.ledger.settings.max_inline_seconds:
            run = lifecycle.start(desk.ledger, desk.caller, desk.id, request)
            return routing.go_to(desk.url(f"runs/{run.id}"))
        proposal = solving.propose(desk.ledger, desk.caller, desk.id, request)
    except InputError as error:
        return _page(desk, 422, faults=error.faults)
    return routing.go_to(desk.url(f"proposals/{proposal.id}"))


@router.get("/move")
def rank_periods(desk: AtDesk) -> Response:
    desk.caller.require("scheduler", desk.id)
    paper, policy = (
        chosen(desk, "exam", desk.state.problem.papers),
        read_policy(desk.fields, desk.state.problem),
    )
    request = SuggestionsRequest.of(policy, exam=paper.id, seconds=_ranking_seconds(desk))
    ranked = suggestions.suggest(desk.ledger, desk.state, request)
    undecided = sum(one.out_of_time for one in ranked)
    return desk.page("move", paper=paper, ranked=ranked, undecided=undecided, request=request)


@router.post("/move")
def propose_move(desk: AtDesk) -> Response:
    fields = desk.fields
    wish = given(exam=fields.exact("exam"), period=fields.exact("period"), seconds=_ranking_seconds(desk))
    request = MoveRequest.of(read_policy(fields, desk.state.problem), **wish)
    proposal = solving.propose_move(desk.ledger, desk.caller, desk.id, request)
    return routing.go_to(desk.url(f"proposals/{proposal.id}"))
