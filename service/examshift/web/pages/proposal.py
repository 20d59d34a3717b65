"""Reviewing a proposal beside its alternatives, and deciding."""

from dataclasses import replace
from typing import Any

from fastapi import Response

from examshift.errors import Conflict
from examshift.exam_day.rosters.queries import names_for
from examshift.runs import lifecycle
from examshift.timetables.commands import decisions, second_approver, solving
from examshift.timetables.domain import claims
from examshift.timetables.domain.proposal import Proposal
from examshift.timetables.domain.state import State
from examshift.timetables.queries import history, proposals, publications, unpublished
from examshift.timetables.requests import ChoicesRequest, RepairRequest, SettleRequest
from examshift.web import routing
from examshift.web.clash_forms import read_settlement, ways_to_settle
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.fields import given
from examshift.web.grid import TimetableGrid
from examshift.web.pages.repair import settle, usual_seconds
from examshift.web.reseating import reseatings
from examshift.web.words import Words
from examshift_engine import InputError, check
from examshift_engine.model.papers import students_in
from examshift_engine.model.policy import USUAL_KEEP_WHOLE
from examshift_engine.scoring.cautions import cautions, new_hardships
from examshift_engine.scoring.counts import counts

router = routing.router(routing.TIMETABLE + "/proposals/{proposal_id}")

MOST_CAUSES_SHOWN = 500  # bounds the versions named in one query
LONGER = 6  # times as long as an unproved repair had


def _prospects(ctx: TimetableContext, proposal: Proposal, standing: proposals.Standing) -> dict[str, Any]:
    """Why it cannot be accepted, or else what accepting it would record on a newer version."""
    since = unpublished.changes_since(ctx.repo, ctx.id, proposal.base_version, ctx.newest.version)
    stale = standing == "waiting" and since
    return {
        "changes_since": since,
        "obstacle": standing == "overtaken"
        and proposal.changes_anything
        and proposals.obstacle(proposal, ctx.newest),
        "repriced": stale and claims.claim(proposal, ctx.newest, allow_violations=True).event,
    }


def _further_tries(ctx: TimetableContext, proposal: Proposal, base: State) -> dict[str, Any]:
    """What a repair that is unproved, or that scatters exams, could be asked again with."""
    had = proposal.request.get("seconds", 0)
    longer = int(min(LONGER * max(had, usual_seconds(ctx)), ctx.repo.settings.max_solve_seconds))
    unproved = proposal.status == "unknown" or "feasible" in (proposal.status, proposal.rest)
    scattered = (exam for one in proposal.cautions if one.kind == "scattered" for exam in one.exams)
    # The small ones first, as keeping a large exam whole may cost it its period.
    smallest = min((base.problem.papers[exam].size for exam in scattered), default=None)
    return {
        "longer": longer if unproved and longer > had else None,
        "keep_whole": None if smallest is None else max(smallest, USUAL_KEEP_WHOLE),
    }


def _students_retimed(proposal: Proposal, base: State) -> int:
    retimed = (one.exam for one in proposal.moves if one.before and one.before.period != one.after.period)
    return students_in([base.problem.papers[exam] for exam in retimed])


def _earlier_try(ctx: TimetableContext) -> dict[str, Any]:
    """The proposal from whose page this one was asked for."""
    if not (name := ctx.fields.text("instead_of")):
        return {"earlier": None}
    earlier = proposals.get(ctx.repo, ctx.id, name)
    base = ctx.repo.state(ctx.id, version=earlier.base_version)
    return {"earlier": earlier, "retimed_earlier": _students_retimed(earlier, base)}


def _page(
    ctx: TimetableContext, proposal_id: str, status: int = 200, refused: str | None = None, **context: Any
) -> Response:
    proposal = proposals.as_it_stands(ctx.repo, ctx.id, proposal_id)
    base = ctx.repo.state(ctx.id, version=proposal.base_version)
    standing = proposals.standing(proposal, ctx.newest)
    versions = sorted({version for move in proposal.moves for version in move.caused_by})[:MOST_CAUSES_SHOWN]
    causes = history.events(ctx.repo, ctx.id, versions=versions, limit=MOST_CAUSES_SHOWN).items
    rivals = proposals.rivals(ctx.repo, proposal) if standing == "waiting" else []
    after, instead = proposal.applied_to(base), proposals.with_sittings(proposal, base)
    settling = proposal.purpose == "repair" and standing in ("waiting", "empty") and ctx.may("scheduler")
    return replace(ctx, words=Words(base.problem)).page(
        "proposal",
        status,
        problem=base.problem,
        proposal=proposal,
        standing=standing,
        counts_before=proposal.counts_before or base.counts,
        counts=proposal.counts or after.counts,
        cautions=proposal.cautions if proposal.counts else cautions(base.pair, after.pair),
        hardships=new_hardships(base.pair, after.pair),
        causes={event.version: event for event in causes},
        choices=proposals.choices(proposal, rivals),
        grid=TimetableGrid(after) if proposal.moves and not base.timetable else None,
        with_sittings=instead and check(*instead, now=proposal.policy.now),
        sitting_counts=instead and counts(*instead),
        sitting_cautions=instead and cautions(base.pair, instead),
        searched=any("count" in one.request for one in (proposal, *rivals)),
        reseated=reseatings(base, after, history.diff(base, after).reseated) if proposal.reseated else [],
        ways=ways_to_settle(ctx.newest, proposal.policy.no_sitting) if settling else {},
        refused=refused,
        names=names_for(ctx.repo, ctx.caller, ctx.newest),
        own=second_approver.bars(
            publications.publishing_of(ctx.repo, ctx.id), proposal.actor, ctx.caller.name
        ),
        retimed=_students_retimed(proposal, base),
        **_prospects(ctx, proposal, standing),
        **_earlier_try(ctx),
        may_ask_again=settling,
        **_further_tries(ctx, proposal, base),
        **context,
    )


@router.get("")
def show(ctx: InTimetable, proposal_id: str) -> Response:
    return _page(ctx, proposal_id)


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


@router.post("/again")
def repair_again(ctx: InTimetable, proposal_id: str) -> Response:
    """Under the same limits, after any choices for its clashes; or for longer, or with small exams whole."""
    seconds = usual_seconds(ctx)
    try:
        if settlement := read_settlement(ctx.fields):
            return settle(ctx, SettleRequest.naming(**settlement, proposal=proposal_id, seconds=seconds))
    except InputError as error:
        return _page(ctx, proposal_id, 422, faults=error.faults)
    except Conflict as conflict:
        return _page(ctx, proposal_id, 409, conflict.args[0])
    policy = proposals.policy_of(proposals.get(ctx.repo, ctx.id, proposal_id))
    if longer := ctx.fields.whole("seconds"):
        run = lifecycle.start(ctx.repo, ctx.form_caller, ctx.id, RepairRequest.of(policy, seconds=longer))
        return routing.go_to(ctx.url(f"runs/{run.id}"))
    whole = given(keep_whole=ctx.fields.whole("keep_whole"))
    made = solving.propose(
        ctx.repo, ctx.form_caller, ctx.id, RepairRequest.of(policy, seconds=seconds, **whole)
    )
    return routing.go_to(ctx.url(f"proposals/{made.id}", instead_of=proposal_id if whole else None))


@router.post("/accept")
def accept(ctx: InTimetable, proposal_id: str) -> Response:
    reason, allowed = ctx.fields.required("reason"), ctx.fields.flag("allow_violations")
    recorded = decisions.accept(
        ctx.repo,
        ctx.form_caller,
        ctx.id,
        proposal_id,
        reason=reason,
        allow_violations=allowed,
        roster=ctx.fields.text("roster") or None,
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
