"""Reviewing a proposal beside its alternatives, and deciding."""

from contextlib import suppress
from dataclasses import replace

from fastapi import Response

from examshift.errors import Conflict
from examshift.timetables.commands import decisions, recording, solving
from examshift.timetables.queries import history, proposals
from examshift.timetables.requests import ChoicesRequest, RepairRequest
from examshift.web import review, routing
from examshift.web.context import AtDesk
from examshift.web.fields import refusal
from examshift.web.grid import Grid
from examshift.web.pages.repair import usual_seconds
from examshift.web.words import Words

router = routing.router(routing.TIMETABLE + "/proposals/{proposal_id}")

MOST_CAUSES_SHOWN = 500


@router.get("")
def show(desk: AtDesk, proposal_id: str) -> Response:
    proposal = proposals.get(desk.ledger, desk.id, proposal_id)
    base, standing = (
        desk.ledger.state(desk.id, version=proposal.base_version),
        review.standing(proposal, desk.newest),
    )
    versions = sorted({version for move in proposal.moves for version in move.caused_by})[:MOST_CAUSES_SHOWN]
    causes = history.events(desk.ledger, desk.id, versions=versions, limit=MOST_CAUSES_SHOWN).items
    rivals = review.rivals(desk.ledger, proposal) if standing == "waiting" else []
    return replace(desk, words=Words(base.problem)).page(
        "proposal",
        problem=base.problem,
        proposal=proposal,
        standing=standing,
        causes={event.version: event for event in causes},
        choices=review.choices(proposal, rivals),
        grid=Grid(proposal.applied_to(base)) if proposal.moves and not base.timetable else None,
        with_sittings=review.score_with_sittings(proposal, base),
        searched=any("count" in one.request for one in (proposal, *rivals)),
    )


@router.get("/grid")
def show_on_grid(desk: AtDesk, proposal_id: str) -> Response:
    before, after = proposals.before_and_after(desk.ledger, desk.id, proposal_id)
    desk = replace(desk, words=Words(after.problem))
    return desk.page(
        "proposal_grid", problem=after.problem, grid=Grid(after, before), proposal_id=proposal_id
    )


@router.post("/choices")
def find_choices(desk: AtDesk, proposal_id: str) -> Response:
    policy = review.policy_of(proposals.get(desk.ledger, desk.id, proposal_id))
    request = ChoicesRequest.of(policy, seconds=usual_seconds(desk))
    cheapest, *_ = solving.propose_choices(desk.ledger, desk.caller, desk.id, request)
    return routing.go_to(desk.url(f"proposals/{cheapest.id}") + "#choices")


def _reject_rivals(desk: AtDesk, proposal_id: str, reason: str) -> None:
    for rival in review.rivals(desk.ledger, proposals.get(desk.ledger, desk.id, proposal_id)):
        with suppress(Conflict):  # someone else has just decided it
            decisions.reject(desk.ledger, desk.caller, desk.id, rival.id, reason=reason)


@router.post("/accept")
def accept(desk: AtDesk, proposal_id: str) -> Response:
    reason, allowed = desk.fields.required("reason"), desk.fields.flag("allow_violations")
    recorded = decisions.accept(
        desk.ledger, desk.writer, desk.id, proposal_id, reason=reason, allow_violations=allowed
    )
    _reject_rivals(desk, proposal_id, "another choice was accepted")
    return routing.go_to(desk.url(done=recorded.version))


@router.post("/reject")
def reject(desk: AtDesk, proposal_id: str) -> Response:
    decisions.reject(desk.ledger, desk.writer, desk.id, proposal_id, reason=desk.fields.text("reason"))
    return routing.go_to(desk.url(f"proposals/{proposal_id}"))


@router.post("/sittings")
def arrange_sittings(desk: AtDesk, proposal_id: str) -> Response:
    recorded = decisions.choose_sittings(
        desk.ledger, desk.writer, desk.id, proposal_id, reason=desk.fields.text("reason")
    )
    _reject_rivals(desk, proposal_id, "special sittings were arranged instead")
    return routing.go_to(desk.url(done=recorded.version))


@router.post("/remedy")
def apply_remedy(desk: AtDesk, proposal_id: str) -> Response:
    """Record the remedy's changes, if it has any, and ask for the repair that they allow."""
    desk.caller.require("scheduler", desk.id)
    proposal, position = (
        proposals.get(desk.ledger, desk.id, proposal_id),
        desk.fields.required_whole("remedy"),
    )
    if position >= len(proposal.remedies):
        raise refusal("remedy", "choose one of the remedies listed")
    remedy = proposal.remedies[position]
    if remedy.changes:
        recording.push(desk.ledger, desk.writer, desk.id, remedy.changes, reason="to make a repair possible")
    request = RepairRequest.of(remedy.policy or review.policy_of(proposal), seconds=usual_seconds(desk))
    repair = solving.propose(desk.ledger, desk.caller, desk.id, request)
    return routing.go_to(desk.url(f"proposals/{repair.id}"))
