"""Asking for a repair, or for one exam to be moved."""

from fastapi import Response

from examshift.errors import Conflict
from examshift.runs import lifecycle
from examshift.timetables.commands import settling, solving
from examshift.timetables.queries import proposals, suggestions
from examshift.timetables.requests import MoveRequest, RepairRequest, SettleRequest, SuggestionsRequest
from examshift.web import routing
from examshift.web.clash_forms import read_settlement, ways_to_settle
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.destinations import barred_as_earlier, targets
from examshift.web.fields import given
from examshift.web.limit_forms import read_limits
from examshift.web.pages.details import chosen
from examshift_engine import InputError
from examshift_engine.model.constraints import Pinned

router = routing.router(routing.TIMETABLE)

USUAL_SECONDS = 10  # as in the API and on the command line
LISTED_PROPOSALS = 15  # three full sets of choices


def usual_seconds(ctx: TimetableContext) -> float:
    """For a solve that the officer waits for."""
    return min(USUAL_SECONDS, ctx.repo.settings.longest_wait)


def _ranking_seconds(ctx: TimetableContext) -> float:
    return min(ctx.fields.whole("seconds") or USUAL_SECONDS, ctx.repo.settings.longest_wait)


def _page(
    ctx: TimetableContext, status: int = 200, refused: str | None = None, **context: object
) -> Response:
    listed = proposals.list_proposals(ctx.repo, ctx.id, limit=LISTED_PROPOSALS)
    return ctx.page(
        "repair",
        status,
        proposals=[(one, proposals.standing(one, ctx.newest)) for one in listed],
        ways=ways_to_settle(ctx.state) if ctx.state.timetable else {},
        refused=refused,
        **context,
    )


def settle(ctx: TimetableContext, request: SettleRequest) -> Response:
    settled = settling.settle(ctx.repo, ctx.form_caller, ctx.id, request)
    return routing.go_to(ctx.url_after(settled.recorded, f"proposals/{settled.proposal.id}"))


@router.get("/repair")
def repair_form(ctx: InTimetable) -> Response:
    return _page(ctx)


@router.post("/repair")
def repair(ctx: InTimetable) -> Response:
    try:
        seconds = ctx.fields.whole("seconds") or usual_seconds(ctx)
        limits = read_limits(ctx.fields, ctx.state) | {"seconds": seconds}
        if settlement := read_settlement(ctx.fields):
            return settle(ctx, SettleRequest.naming(**limits, **settlement))
        made = lifecycle.repair(ctx.repo, ctx.caller, ctx.id, RepairRequest.naming(**limits))
    except Conflict as conflict:
        return _page(ctx, 409, conflict.args[0])
    except InputError as error:
        return _page(ctx, 422, faults=error.faults)
    return routing.go_to(ctx.url(f"{'runs' if isinstance(made, lifecycle.Run) else 'proposals'}/{made.id}"))


@router.get("/move")
def rank_periods(ctx: InTimetable) -> Response:
    ctx.caller.require("scheduler", ctx.id)
    paper, named = chosen(ctx, "exam", ctx.state.problem.papers), read_limits(ctx.fields, ctx.state)
    request = SuggestionsRequest.naming(**named, exam=paper.id, seconds=_ranking_seconds(ctx))
    ranked = suggestions.suggest(ctx.repo, ctx.state, request)
    undecided = sum(one.out_of_time for one in ranked)
    limits = request.with_standing_policy(ctx.state)
    return ctx.page("move", paper=paper, ranked=ranked, undecided=undecided, request=limits)


@router.get("/destinations")
def destinations(ctx: InTimetable) -> Response:
    """The grid fetches this when an exam is picked up."""
    ctx.caller.require("scheduler", ctx.id)
    paper, named = chosen(ctx, "exam", ctx.state.problem.papers), read_limits(ctx.fields, ctx.state)
    request = SuggestionsRequest.naming(**named, exam=paper.id, seconds=_ranking_seconds(ctx))
    found = suggestions.destinations(ctx.repo, ctx.state, request)
    return ctx.page(
        "destinations",
        paper=paper,
        found=found,
        targets=targets(found, ctx.words),
        request=request.with_standing_policy(ctx.state),
        barred_as_earlier=barred_as_earlier(found),
        pinned=Pinned(paper.id) in ctx.state.problem.constraints,
    )


@router.post("/move")
def propose_move(ctx: InTimetable) -> Response:
    fields = ctx.fields
    wish = given(exam=fields.exact("exam"), period=fields.exact("period"), seconds=_ranking_seconds(ctx))
    request = MoveRequest.naming(**read_limits(fields, ctx.state), **wish)
    proposal = solving.propose_move(ctx.repo, ctx.caller, ctx.id, request)
    return routing.go_to(ctx.url(f"proposals/{proposal.id}"))
