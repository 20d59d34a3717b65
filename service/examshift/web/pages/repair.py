"""Asking for a repair, or for one exam to be moved."""

from fastapi import Response

from examshift.runs import lifecycle
from examshift.timetables.commands import solving
from examshift.timetables.queries import proposals, suggestions
from examshift.timetables.requests import MoveRequest, RepairRequest, SuggestionsRequest
from examshift.web import routing
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.fields import given
from examshift.web.option_forms import read_policy, season_under_way
from examshift.web.pages.details import chosen
from examshift_engine import InputError

router = routing.router(routing.TIMETABLE)

USUAL_SECONDS = 10  # as in the API and on the command line
LISTED_PROPOSALS = 15  # three full sets of choices


def usual_seconds(ctx: TimetableContext) -> float:
    """For a solve that the officer waits for."""
    return min(USUAL_SECONDS, ctx.repo.settings.longest_wait)


def _ranking_seconds(ctx: TimetableContext) -> float:
    return min(ctx.fields.whole("seconds") or USUAL_SECONDS, ctx.repo.settings.longest_wait)


def _page(ctx: TimetableContext, status: int = 200, **context: object) -> Response:
    listed = proposals.list_proposals(ctx.repo, ctx.id, limit=LISTED_PROPOSALS)
    return ctx.page(
        "repair",
        status,
        proposals=[(one, proposals.standing(one, ctx.newest)) for one in listed],
        under_way=season_under_way(ctx.state.problem),
        **context,
    )


@router.get("/repair")
def repair_form(ctx: InTimetable) -> Response:
    return _page(ctx)


@router.post("/repair")
def repair(ctx: InTimetable) -> Response:
    try:
        seconds = ctx.fields.whole("seconds") or usual_seconds(ctx)
        request = RepairRequest.of(read_policy(ctx.fields, ctx.state.problem), seconds=seconds)
        made = lifecycle.repair(ctx.repo, ctx.caller, ctx.id, request)
    except InputError as error:
        return _page(ctx, 422, faults=error.faults)
    return routing.go_to(ctx.url(f"{'runs' if isinstance(made, lifecycle.Run) else 'proposals'}/{made.id}"))


@router.get("/move")
def rank_periods(ctx: InTimetable) -> Response:
    ctx.caller.require("scheduler", ctx.id)
    paper, policy = (
        chosen(ctx, "exam", ctx.state.problem.papers),
        read_policy(ctx.fields, ctx.state.problem),
    )
    request = SuggestionsRequest.of(policy, exam=paper.id, seconds=_ranking_seconds(ctx))
    ranked = suggestions.suggest(ctx.repo, ctx.state, request)
    undecided = sum(one.out_of_time for one in ranked)
    return ctx.page("move", paper=paper, ranked=ranked, undecided=undecided, request=request)


@router.post("/move")
def propose_move(ctx: InTimetable) -> Response:
    fields = ctx.fields
    wish = given(exam=fields.exact("exam"), period=fields.exact("period"), seconds=_ranking_seconds(ctx))
    request = MoveRequest.of(read_policy(fields, ctx.state.problem), **wish)
    proposal = solving.propose_move(ctx.repo, ctx.caller, ctx.id, request)
    return routing.go_to(ctx.url(f"proposals/{proposal.id}"))
