"""Commands that decide on a proposal: accept it, reject it, or take its special sittings."""

from collections.abc import Sequence
from dataclasses import replace

from examshift.errors import Conflict
from examshift.store.tables import ProposalRow, now, owned_row
from examshift.timetables.caller import Caller
from examshift.timetables.commands.recording import Recorded, checked_reason
from examshift.timetables.domain.events import AcceptedMove, ProposalAccepted
from examshift.timetables.domain.proposal import Proposal, ProposalState, ProposedMove, SolverResult
from examshift.timetables.domain.state import State, same_place
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.queries.proposals import from_row, rivals_in, standing
from examshift.timetables.repository import Repository, Transaction
from examshift_engine import Fault, InputError, Placement, Violation
from examshift_engine.messages import joined, message
from examshift_engine.model.constraints import pinned_exams
from examshift_engine.model.violation import new_or_worse


def accept(
    repo: Repository,
    caller: Caller,
    timetable: str,
    proposal: str,
    *,
    reason: str | None = None,
    allow_violations: bool = False,
) -> Recorded:
    """Apply a proposal to the newest state and reject its rivals, or raise `Conflict` with the cause.

    `allow_violations` lets it create those violations that it lists itself, and no others.
    """
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)
    call = IdempotentCall(caller, Recorded, ("accept", timetable, proposal, reason, allow_violations))
    return repo.write(timetable, call, lambda tx: accept_in(tx, proposal, reason, allow_violations))


def accept_in(tx: Transaction, proposal: str, reason: str | None, allow_violations: bool = False) -> Recorded:
    """Writes nothing before its last check, so a caller may catch `Conflict` and go on."""
    row = _open_row(tx, proposal)
    result = from_row(row)
    if not result.placements and not result.feasible:
        raise Conflict(f"proposal {row.id} found no repair, so there is nothing to accept")
    event = ProposalAccepted(
        proposal=row.id,
        purpose=result.purpose,
        base_version=result.base_version,
        status=result.status,
        cost=result.cost,
        lower_bound=result.lower_bound,
        placements=_still_applicable(result, tx.state),
        moves=tuple(map(_accepted, result.moves)),
        reason=reason,
    )
    batch = tx.prepare([event])
    _refuse(new_or_worse(result.violations if allow_violations else (), batch.violations), "accepting")
    tx.append(batch)
    decide(row, "accepted", tx.actor, reason)
    row.accepted_version = tx.state.version
    _reject_rivals(tx, result, "another choice was accepted", in_full=result.feasible)
    return Recorded(version=tx.state.version, events=1, violations=batch.violations)


def _reject_rivals(tx: Transaction, decided: Proposal, reason: str, *, in_full: bool) -> None:
    """A decision that settles only part of the trouble leaves open the rivals that could still finish it."""
    for rival in rivals_in(tx.session, decided):
        if in_full or standing(rival, tx.state) == "overtaken":
            decide(owned_row(tx.session, ProposalRow, tx.state.id, rival.id), "rejected", tx.actor, reason)


def _still_applicable(result: SolverResult, state: State) -> dict[str, Placement | None]:
    pinned = pinned_exams(state.problem.constraints)
    for move in result.moves:
        obstacle = None
        if move.exam not in state.problem.papers:
            obstacle = "cancelled"
        elif not same_place(state.timetable.get(move.exam), move.before):
            obstacle = "moved"
        elif move.exam in pinned and move.before:
            obstacle = "pinned"
        if obstacle:
            raise Conflict(
                f"exam {move.exam} has been {obstacle} since the proposal was made; ask for a new one"
            )
    moved = {move.exam for move in result.moves}
    # The others only get new seat counts, which mean nothing for an exam that has gone elsewhere since.
    return {
        name: placement
        for name, placement in result.placements.items()
        if name in moved or (name in state.timetable and same_place(state.timetable[name], placement))
    }


def _accepted(move: ProposedMove) -> AcceptedMove:
    return AcceptedMove(
        exam=move.exam,
        before=move.before,
        after=move.after,
        method=move.method,
        serves=move.serves.message if move.serves else None,
        because_of=move.because_of,
        caused_by=move.caused_by,
        phrase=move.serves.phrase if move.serves else None,
    )


def _refuse(violations: Sequence[Violation], doing: str) -> None:
    if violations:
        more = f" (and {len(violations) - 1:,} more)" if len(violations) > 1 else ""
        says = f"{doing} would create a violation: {{first}}{more}"
        raise Conflict(message("would_violate", says, first=violations[0].message), violations)


def _open_row(tx: Transaction, proposal: str) -> ProposalRow:
    row = owned_row(tx.session, ProposalRow, tx.state.id, proposal)
    if row.state != "open":
        version = f" as version {row.accepted_version}" if row.accepted_version else ""
        raise Conflict(f"proposal {row.id} was already {row.state} by {row.decided_by}{version}")
    return row


def decide(row: ProposalRow, state: ProposalState, actor: str, reason: str | None) -> None:
    row.state, row.decided_at, row.decided_by, row.reason = state, now(), actor, reason


def reject(
    repo: Repository, caller: Caller, timetable: str, proposal: str, *, reason: str | None = None
) -> Proposal:
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)

    def work(tx: Transaction) -> Proposal:
        row = _open_row(tx, proposal)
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
        row = _open_row(tx, proposal)
        found = from_row(row)
        offered = found.sittings
        wanted = sorted(set(range(len(offered)) if offers is None else offers))
        if not wanted or wanted[0] < 0 or wanted[-1] >= len(offered):
            says = f"choose among the {len(offered)} special sittings that the proposal offers"
            raise InputError(Fault(says, field="offers"))
        chosen = [offered[position] for position in wanted]
        broken = {violation.key for violation in tx.state.score.violations}
        if settled := [offer for offer in chosen if offer.serves.key not in broken]:
            raise Conflict(joined(["this clash has been settled since", settled[0].serves.message], ": "))
        events = [replace(offer.change, reason=reason or offer.serves.message[:2000]) for offer in chosen]
        try:
            batch = tx.prepare(events)
        except InputError as error:
            raise Conflict(joined(["the sitting no longer applies", error.faults[0].message], ": ")) from None
        _refuse(batch.violations, "the sitting")
        tx.append(batch)
        why = "special sittings were arranged instead"
        decide(row, "rejected", caller.name, why)
        _reject_rivals(tx, found, why, in_full=len(chosen) == len(offered))
        return Recorded(version=tx.state.version, events=len(events), violations=[])

    call = IdempotentCall(caller, Recorded, ("sittings", timetable, proposal, offers, reason))
    return repo.write(timetable, call, work)
