"""Reviewing a proposal beside its alternatives, and deciding."""

from dataclasses import replace

from fastapi import Response

from examshift.timetables.commands import decisions, solving
from examshift.timetables.queries import history, proposals
from examshift.timetables.requests import ChoicesRequest
from examshift.web import routing
from examshift.web.context import InTimetable
from examshift.web.grid import TimetableGrid
from examshift.web.pages.repair import usual_seconds
from examshift.web.words import Words

router = routing.router(routing.TIMETABLE + "/proposals/{proposal_id}")

MOST_CAUSES_SHOWN = 500  # bounds the versions named in one query


@router.get("")
def show(ctx: InTimetable, proposal_id: str) -> Response:
    proposal = proposals.get(ctx.repo, ctx.id, proposal_id)
    base = ctx.repo.state(ctx.id, version=proposal.base_version)
    standing = proposals.standing(proposal, ctx.newest)
    versions = sorted({version for move in proposal.moves for version in move.caused_by})[:MOST_CAUSES_SHOWN]
    causes = history.events(ctx.repo, ctx.id, versions=versions, limit=MOST_CAUSES_SHOWN).items
    rivals = proposals.rivals(ctx.repo, proposal) if standing == "waiting" else []
    return replace(ctx, words=Words(base.problem)).page(
        "proposal",
        problem=base.problem,
        proposal=proposal,
        standing=standing,
        causes={event.version: event for event in causes},
        choices=proposals.choices(proposal, rivals),
        grid=TimetableGrid(proposal.applied_to(base)) if proposal.moves and not base.timetable else None,
        with_sittings=proposals.score_with_sittings(proposal, base),
        searched=any("count" in one.request for one in (proposal, *rivals)),
    )


@router.get("/grid")
def show_on_grid(ctx: InTimetable, proposal_id: str) -> Response:
    before, after = proposals.before_and_after(ctx.repo, ctx.id, proposal_id)
    ctx = replace(ctx, words=Words(after.problem))
    return ctx.page(
        "proposal_grid", problem=after.problem, grid=TimetableGrid(after, before), proposal_id=proposal_id
    )


@router.post("/choices")
def find_choices(ctx: InTimetable, proposal_id: str) -> Response:
    policy = proposals.policy_of(proposals.get(ctx.repo, ctx.id, proposal_id))
    request = ChoicesRequest.of(policy, seconds=usual_seconds(ctx))
    cheapest, *_ = solving.propose_choices(ctx.repo, ctx.caller, ctx.id, request)
    return routing.go_to(ctx.url(f"proposals/{cheapest.id}") + "#choices")


@router.post("/accept")
def accept(ctx: InTimetable, proposal_id: str) -> Response:
    reason, allowed = ctx.fields.required("reason"), ctx.fields.flag("allow_violations")
    recorded = decisions.accept(
        ctx.repo, ctx.form_caller, ctx.id, proposal_id, reason=reason, allow_violations=allowed
    )
    return routing.go_to(ctx.url(done=recorded.version))


@router.post("/reject")
def reject(ctx: InTimetable, proposal_id: str) -> Response:
    decisions.reject(ctx.repo, ctx.form_caller, ctx.id, proposal_id, reason=ctx.fields.text("reason"))
    return routing.go_to(ctx.url(f"proposals/{proposal_id}"))


@router.post("/sittings")
def arrange_sittings(ctx: InTimetable, proposal_id: str) -> Response:
    recorded = decisions.choose_sittings(
        ctx.repo, ctx.form_caller, ctx.id, proposal_id, reason=ctx.fields.text("reason")
    )
    return routing.go_to(ctx.url(done=recorded.version))


@router.post("/remedy")
def apply_remedy(ctx: InTimetable, proposal_id: str) -> Response:
    position = ctx.fields.required_whole("remedy")
    repair = solving.apply_remedy(
        ctx.repo, ctx.form_caller, ctx.id, proposal_id, position, usual_seconds(ctx)
    )
    return routing.go_to(ctx.url(f"proposals/{repair.id}"))
