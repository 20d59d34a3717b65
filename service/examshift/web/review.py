"""What an officer needs to know about a proposal, beyond what it stores."""

from dataclasses import fields
from typing import Literal

from examshift.timetables.domain.proposal import Proposal
from examshift.timetables.domain.state import State, same_place
from examshift.timetables.queries import proposals
from examshift.timetables.repository import Repository
from examshift.timetables.requests import validated
from examshift_engine import Policy, Score, apply_changes, check
from examshift_engine.solvers import MOST_CHOICES

Standing = Literal["waiting", "overtaken", "empty", "accepted", "rejected"]


def standing(proposal: Proposal, newest: State) -> Standing:
    """An open proposal is overtaken once its exams have moved, or what it would mend has been mended."""
    if proposal.state != "open":
        return proposal.state
    moved = any(not same_place(newest.timetable.get(move.exam), move.before) for move in proposal.moves)
    mended = proposal.purpose == "repair" and proposal.violations_before and _is_mended(proposal, newest)
    return "overtaken" if moved or mended else "waiting" if proposal.placements else "empty"


def _is_mended(proposal: Proposal, newest: State) -> bool:
    served = {move.serves.key for move in proposal.moves if move.serves}
    still_broken = {violation.key for violation in newest.score.violations}
    return served.isdisjoint(still_broken) if served else not still_broken


def policy_of(proposal: Proposal) -> Policy:
    return validated(Policy, {field.name: proposal.request[field.name] for field in fields(Policy)})


def score_with_sittings(proposal: Proposal, base: State) -> Score | None:
    """What arranging every special sitting on offer would leave."""
    offered = [offer.change for offer in proposal.sittings]
    return check(*apply_changes(*base.pair, offered)) if offered else None


def rivals(repo: Repository, proposal: Proposal) -> list[Proposal]:
    """Other open repairs of the same version under the same limits."""
    if proposal.purpose != "repair":
        return []
    return [
        other
        for other in proposals.list_proposals(repo, proposal.timetable_id, state="open")
        if (other.purpose, other.base_version) == ("repair", proposal.base_version)
        and other.id != proposal.id
        and other.feasible
        and policy_of(other) == policy_of(proposal)
    ]


def choices(proposal: Proposal, others: list[Proposal]) -> list[Proposal]:
    """The proposal, and those others that no repair beats on both disruption and penalty. Cheapest first."""
    kept = [proposal]
    for other in sorted(others, key=lambda other: (other.cost, other.penalty)):
        if not any(one.feasible and one.cost <= other.cost and one.penalty <= other.penalty for one in kept):
            kept.append(other)
    return sorted(kept[:MOST_CHOICES], key=lambda one: (one.cost, one.penalty))
