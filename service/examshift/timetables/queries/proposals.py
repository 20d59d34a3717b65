"""Reading proposals: one or many, how each stands now, and which are its rivals."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal

from sqlmodel import Session, col, select
from sqlmodel.sql.expression import SelectOfScalar

from examshift.errors import Conflict, NotFound
from examshift.store import log
from examshift.store.tables import ProposalRow, owned_row
from examshift.timetables.domain import claims
from examshift.timetables.domain.invigilation import invigilation_of
from examshift.timetables.domain.proposal import Proposal, ProposalState, SolverResult
from examshift.timetables.domain.roster_effects import ProposedRoster, effect_between
from examshift.timetables.domain.state import Pair, State
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of
from examshift_engine import Policy, apply_changes
from examshift_engine.solvers import MOST_CHOICES

Standing = Literal["waiting", "overtaken", "empty", "accepted", "rejected"]


def from_row(row: ProposalRow) -> Proposal:
    return Proposal(
        **dict(SolverResult.model_validate_json(row.data)), **row.model_dump(exclude={"data", "base_version"})
    )


def get(repo: Repository, timetable: str, proposal: str) -> Proposal:
    with repo.database.read() as session:
        return from_row(owned_row(session, ProposalRow, timetable, proposal))


def as_it_stands(repo: Repository, timetable: str, proposal: str) -> Proposal:
    """For looking over. While it can be accepted, its `roster` is what accepting would do now."""
    found, newest = get(repo, timetable, proposal), repo.state(timetable)
    if found.state == "open" and (found.roster or invigilation_of(newest.problem).made_at):
        with suppress(Conflict):
            after = claims.claim(found, newest, allow_violations=True).batch.after[0]
            effect = effect_between(newest.problem, after)
            basis = found.roster.basis if found.roster and newest.version == found.base_version else ""
            found.roster = ProposedRoster(**dict(effect), basis=basis) if effect else None
    return found


def before_and_after(repo: Repository, timetable: str, proposal: str) -> tuple[State, State]:
    """What a proposal changes: as it was applied, once accepted, and until then as it was made."""
    found = get(repo, timetable, proposal)
    if version := found.accepted_version:
        with repo.database.read() as session:
            (last,) = log.between(session, timetable, version, version)
        return repo.state(timetable, version=last.batch - 1), repo.state(timetable, version=version)
    base = repo.state(timetable, version=found.base_version)
    return base, found.applied_to(base)


def _newest_first(timetable: str, state: ProposalState | None) -> SelectOfScalar[ProposalRow]:
    query = select(ProposalRow).where(ProposalRow.timetable_id == timetable)
    query = query.order_by(col(ProposalRow.created_at).desc(), col(ProposalRow.id))
    return query.where(ProposalRow.state == state) if state else query


def list_proposals(
    repo: Repository, timetable: str, *, state: ProposalState | None = None, limit: int = 20, offset: int = 0
) -> list[Proposal]:
    """Newest first."""
    query = _newest_first(timetable, state).limit(limit).offset(offset)
    with repo.database.read() as session:
        tip_of(session, timetable)
        return [from_row(row) for row in session.exec(query)]


def newest_open(repo: Repository, timetable: str) -> str:
    if newest := list_proposals(repo, timetable, state="open", limit=1):
        return newest[0].id
    raise NotFound("the timetable has no open proposal")


def standing(proposal: Proposal, newest: State) -> Standing:
    """An open proposal is waiting if accepting it would work, and empty if it has nothing to accept."""
    if proposal.state != "open":
        return proposal.state
    if proposal.changes_anything:
        return "overtaken" if obstacle(proposal, newest) else "waiting"
    was_broken = proposal.purpose == "repair" and proposal.violations_before
    mended = was_broken and not newest.outstanding(claims.policy_now(proposal, newest).now)
    return "overtaken" if mended else "empty"


def obstacle(proposal: Proposal, newest: State) -> str | None:
    """Why an open proposal cannot be accepted, even with the violations that it lists."""
    try:
        claims.claim(proposal, newest, allow_violations=True)
    except Conflict as conflict:
        why: str = conflict.args[0]
        return why
    return None


def policy_of(proposal: Proposal) -> Policy:
    """The limits for asking again: a `now` that came from the clock is left for the clock to give afresh."""
    return replace(proposal.policy, now=None) if proposal.now_from_clock else proposal.policy


def with_sittings(proposal: Proposal, base: State) -> Pair | None:
    """What arranging every special sitting on offer would leave."""
    offered = [offer.change for offer in proposal.sittings]
    return apply_changes(*base.pair, offered) if offered else None


def rivals(repo: Repository, proposal: Proposal) -> list[Proposal]:
    with repo.database.read() as session:
        return rivals_in(session, proposal)


def rivals_in(session: Session, proposal: Proposal) -> list[Proposal]:
    """Other answers to the same question: open, valid repairs of the same version under the same policy."""
    if proposal.purpose != "repair":
        return []
    query = _newest_first(proposal.timetable_id, "open").where(
        ProposalRow.base_version == proposal.base_version, ProposalRow.id != proposal.id
    )
    return [
        other
        for other in map(from_row, session.exec(query))
        if other.purpose == "repair" and other.feasible and policy_of(other) == policy_of(proposal)
    ]


def choices(proposal: Proposal, others: list[Proposal]) -> list[Proposal]:
    """The proposal, and those others that no repair beats on both disruption and penalty. Cheapest first."""
    kept = [proposal]
    for other in sorted(others, key=lambda other: (other.cost, other.penalty)):
        if not any(one.feasible and one.cost <= other.cost and one.penalty <= other.penalty for one in kept):
            kept.append(other)
    return sorted(kept[:MOST_CHOICES], key=lambda one: (one.cost, one.penalty))
