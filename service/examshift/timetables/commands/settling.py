"""The command that settles violations one by one, and proposes the repair of the rest."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from pydantic import BaseModel

from examshift.errors import Conflict
from examshift.store.tables import ProposalRow, owned_row
from examshift.timetables.caller import Caller
from examshift.timetables.commands import decisions, second_approver, solving
from examshift.timetables.commands.accepting import named_among, required_reason
from examshift.timetables.commands.recording import Recorded
from examshift.timetables.domain import claims
from examshift.timetables.domain.proposal import Proposal
from examshift.timetables.domain.state import Pair, State
from examshift.timetables.queries import proposals
from examshift.timetables.repository import Repository, Transaction, require_expected_version
from examshift.timetables.requests import RepairRequest, SettleRequest
from examshift_engine import InputError, Policy, SittingOffer, Violation, accept_violations
from examshift_engine.deadline import Deadline
from examshift_engine.messages import joined, message
from examshift_engine.repairing.sittings import find_conflicts, offers_for
from examshift_engine.scoring.layout import Layout
from examshift_engine.scoring.score import violations_of
from examshift_engine.scoring.standing import sort_violations

_NO_SITTING = (
    "no special sitting was found for this, later that day or the next morning: {violation}. "
    "To hold one later than that, record a special sitting with its period"
)


class Settled(BaseModel):
    """The sittings and acceptances are `recorded`. The moves wait in `proposal`."""

    recorded: Recorded
    proposal: Proposal


def settle(
    repo: Repository,
    caller: Caller,
    timetable: str,
    request: SettleRequest,
    callbacks: solving.Callbacks = solving.NO_CALLBACKS,
) -> Settled:
    """Record all the chosen sittings and acceptances, or none. The violations to `move` get no sitting."""
    caller.require("scheduler", timetable)
    request.require_inline(repo.settings)
    if _chosen(request, "accept"):
        required_reason(request.reason)
    earlier = proposals.get(repo, timetable, request.proposal) if request.proposal else None
    rest = _request_for_the_rest(request, earlier)
    call = request.call(caller, Recorded, "settle", timetable)
    if (recorded := repo.stored_result(call)) is None:
        require_expected_version(caller, state := repo.state(timetable))
        rest.require_usable(repo.settings, state.problem)
        policy = rest.in_force(state).policy
        with repo.solving():
            offers = _offers(state, request, policy, earlier)
        recorded = repo.write(timetable, call, lambda tx: _record(tx, request, policy, offers))
    proposal = solving.propose(repo, solving.after_first_step(caller), timetable, rest, callbacks)
    return Settled(recorded=recorded, proposal=proposal)


def _chosen(request: SettleRequest, way: str) -> list[str]:
    return [name for name, choice in request.choices.items() if choice == way]


def _request_for_the_rest(request: SettleRequest, earlier: Proposal | None) -> RepairRequest:
    old = proposals.policy_of(earlier) if earlier else Policy()
    request = request.laid_over(old) if earlier else request
    kept = (*request.named, "seconds", "local", "seed", "threads")
    return RepairRequest.naming(
        **{name: getattr(request, name) for name in kept},
        now=request.now or old.now,
        pins=request.pins or old.pins,
        no_sitting=request.no_sitting.union(old.no_sitting, _chosen(request, "move")),
    )


def _offers(
    state: State, request: SettleRequest, policy: Policy, earlier: Proposal | None
) -> Sequence[SittingOffer]:
    wanted = _chosen(request, "sitting")
    shown = [offer for offer in earlier.sittings if offer.serves.id in wanted] if earlier else []
    if {offer.serves.id for offer in shown} == set(wanted):
        return shown
    layout, policy = Layout(*state.pair), replace(policy, no_sitting=frozenset())
    conflicts = list(find_conflicts(layout, named_among(state.outstanding(policy.now), wanted), policy))
    return list(offers_for(layout, conflicts, policy, Deadline(request.seconds)))


def _in_conflict(pair: Pair, violations: Sequence[Violation], now: datetime | None) -> set[str]:
    unplaced = [one for one in violations if one.kind == "unplaced"]
    conflicts = find_conflicts(Layout(*pair), unplaced, Policy(now=now)) if unplaced else ()
    return {one.shown_by.id for one in conflicts}


def _record(
    tx: Transaction, request: SettleRequest, policy: Policy, offers: Sequence[SittingOffer]
) -> Recorded:
    state, now = tx.state, policy.now
    named = named_among(state.outstanding(now), request.choices)
    claims.require_sittings_needed(offers, state, replace(policy, no_sitting=frozenset()))
    to_accept = named_among(named, _chosen(request, "accept"))
    acceptances = accept_violations(to_accept, state.timetable, request.reason)
    try:
        batch = tx.prepare([*acceptances, *claims.sitting_events(offers, request.reason)], now)
    except InputError as error:
        raise Conflict(joined(["the sitting no longer applies", error.faults[0].message], ": ")) from None
    claims.refuse(batch.violations, "the sitting")
    outstanding = sort_violations(*batch.after, violations_of(*batch.after), now).outstanding
    # An accommodation whose conflict a sitting has settled is still unplaced, and the repair finds it a room.
    had, has = _in_conflict(state.pair, named, now), _in_conflict(batch.after, outstanding, now)
    for left in outstanding:
        if request.choices.get(left.id) == "sitting" and not (
            left.kind == "unplaced" and left.id in had - has
        ):
            raise Conflict(message("no_sitting_found", _NO_SITTING, violation=left.message))
    second_approver.require_no_lone_move(tx.session, state, batch)
    tx.append(batch)
    if (
        request.proposal
        and (row := owned_row(tx.session, ProposalRow, state.id, request.proposal)).state == "open"
    ):
        decisions.decide(row, "rejected", tx.actor, "its violations were settled one by one")
    return Recorded(version=tx.state.version, events=len(batch.events), violations=[])
