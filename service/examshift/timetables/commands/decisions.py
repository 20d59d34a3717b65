"""Commands that decide on a proposal: accept it, reject it, or take its special sittings."""

from collections.abc import Sequence

from examshift.errors import Conflict
from examshift.store.tables import ProposalRow, closing_date, owned_row
from examshift.timetables.caller import Caller
from examshift.timetables.commands import second_approver
from examshift.timetables.commands.recording import Recorded, checked_reason
from examshift.timetables.domain import claims
from examshift.timetables.domain.proposal import Proposal, ProposalState
from examshift.timetables.domain.roster_effects import RosterEffect, effect_between
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.queries.proposals import from_row, rivals_in, standing
from examshift.timetables.repository import Repository, Transaction
from examshift_engine import Fault, InputError
from examshift_engine.messages import Sentence, joined


class Accepted(Recorded):
    """`cost` is the disruption on the version that it was applied to. `summary` is as in the history."""

    cost: int | None = None
    proved_for_version: int | None = None  # if it was proved minimal
    summary: Sentence | None = None
    roster: RosterEffect | None = None


def accept(
    repo: Repository,
    caller: Caller,
    timetable: str,
    proposal: str,
    *,
    reason: str | None = None,
    allow_violations: bool = False,
    roster: str | None = None,
) -> Accepted:
    """Apply a proposal to the newest state and reject its rivals, or raise `Conflict` with the cause.

    `allow_violations` lets it create those violations that it lists itself, and no others. `roster` is the
    digest of the change of duties that was looked over; it is refused if it would now make another.
    """
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)
    call = IdempotentCall(caller, Accepted, ("accept", timetable, proposal, reason, allow_violations), roster)
    return repo.write(timetable, call, lambda tx: accept_in(tx, proposal, reason, allow_violations, roster))


def accept_in(
    tx: Transaction,
    proposal: str,
    reason: str | None,
    allow_violations: bool = False,
    roster: str | None = None,
) -> Accepted:
    """Writes nothing before its last check, so a caller may catch `Conflict` or `Forbidden` and go on."""
    row = _approvable_row(tx, proposal)
    result = from_row(row)
    claim = claims.claim(result, tx.state, reason, allow_violations=allow_violations)
    duties = effect_between(tx.state.problem, claim.batch.after[0])
    if roster and roster != (duties and duties.digest):
        raise Conflict("this would now change the roster in another way; look at the proposal again")
    tx.append(claim.batch)
    decide(row, "accepted", tx.actor, reason)
    row.accepted_version = tx.state.version
    _reject_rivals(tx, result, "another choice was accepted", in_full=result.feasible)
    return Accepted(
        version=tx.state.version,
        events=len(claim.batch.events),
        violations=claim.batch.violations,
        cost=claim.event.cost,
        proved_for_version=result.base_version if claim.event.proved else None,
        summary=claim.event.describe(),
        roster=duties,
    )


def _reject_rivals(tx: Transaction, decided: Proposal, reason: str, *, in_full: bool) -> None:
    """A decision that settles only part of the trouble leaves open the rivals that could still finish it."""
    for rival in rivals_in(tx.session, decided):
        if in_full or standing(rival, tx.state) == "overtaken":
            decide(owned_row(tx.session, ProposalRow, tx.state.id, rival.id), "rejected", tx.actor, reason)


def open_row(tx: Transaction, proposal: str) -> ProposalRow:
    row = owned_row(tx.session, ProposalRow, tx.state.id, proposal)
    if row.state != "open":
        version = f" as version {row.accepted_version}" if row.accepted_version else ""
        raise Conflict(f"proposal {row.id} was already {row.state} by {row.decided_by}{version}")
    return row


def _approvable_row(tx: Transaction, proposal: str) -> ProposalRow:
    row = open_row(tx, proposal)
    second_approver.require_another(tx.session, tx.state.id, row.actor, tx.actor, f"proposal {row.id}")
    return row


def decide(row: ProposalRow, state: ProposalState, actor: str, reason: str | None) -> None:
    row.state, row.decided_at, row.decided_by, row.reason = state, closing_date(row), actor, reason


def reject(
    repo: Repository, caller: Caller, timetable: str, proposal: str, *, reason: str | None = None
) -> Proposal:
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)

    def work(tx: Transaction) -> Proposal:
        row = open_row(tx, proposal)
        decide(row, "rejected", caller.name, reason)
        return from_row(row)

    call = IdempotentCall(caller, Proposal, ("reject", timetable, proposal, reason))
    return repo.write(timetable, call, work)


def choose_sittings(
    repo: Repository,
    caller: Caller,
    timetable: str,
    proposal: str,
    offers: Sequence[int] | None = None,
    *,
    reason: str | None = None,
) -> Recorded:
    """Arrange special sittings instead of the proposal's moves. `offers` count from 0; None takes all."""
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)

    def work(tx: Transaction) -> Recorded:
        row = _approvable_row(tx, proposal)
        found = from_row(row)
        offered = found.sittings
        wanted = sorted(set(range(len(offered)) if offers is None else offers))
        if not wanted or wanted[0] < 0 or wanted[-1] >= len(offered):
            says = f"choose among the {len(offered)} special sittings that the proposal offers"
            raise InputError(Fault(says, field="offers"))
        chosen = [offered[position] for position in wanted]
        when = claims.policy_now(found, tx.state).now
        broken = {violation.key for violation in tx.state.outstanding(when)}
        if settled := [offer for offer in chosen if offer.serves.key not in broken]:
            raise Conflict(joined(["this clash has been settled since", settled[0].serves.message], ": "))
        try:
            batch = tx.prepare(claims.sitting_events(chosen, reason), when)
        except InputError as error:
            raise Conflict(joined(["the sitting no longer applies", error.faults[0].message], ": ")) from None
        claims.refuse(batch.violations, "the sitting")
        tx.append(batch)
        why = "special sittings were arranged instead"
        decide(row, "rejected", caller.name, why)
        _reject_rivals(tx, found, why, in_full=len(chosen) == len(offered))
        return Recorded(version=tx.state.version, events=len(batch.events), violations=[])

    call = IdempotentCall(caller, Recorded, ("sittings", timetable, proposal, offers, reason))
    return repo.write(timetable, call, work)
