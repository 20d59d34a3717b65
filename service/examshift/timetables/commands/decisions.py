"""Commands that decide on a proposal: accept it, reject it, or take its special sittings."""

from collections.abc import Sequence
from dataclasses import replace

from examshift.errors import Conflict
from examshift.store.tables import ProposalRow, now
from examshift.timetables.caller import Caller
from examshift.timetables.commands.recording import Recorded, checked_reason
from examshift.timetables.domain.events import AcceptedMove, ProposalAccepted
from examshift.timetables.domain.proposal import Findings, Proposal, ProposalState, ProposedMove
from examshift.timetables.domain.state import State, same_place
from examshift.timetables.idempotency import Ask
from examshift.timetables.queries.proposals import from_row, row_of
from examshift.timetables.repository import Ledger, Writer
from examshift_engine import Fault, InputError, Placement, Violation
from examshift_engine.model.constraints import pinned_exams
from examshift_engine.scoring.violation import new_or_worse


def accept(
    ledger: Ledger,
    caller: Caller,
    timetable: str,
    proposal: str,
    *,
    reason: str | None = None,
    allow_violations: bool = False,
) -> Recorded:
    """Apply a proposal to the newest state, or raise `Conflict` with the cause.

    `allow_violations` lets it create those violations that it lists itself, and no others.
    """
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)
    ask = Ask(caller, Recorded, ("accept", timetable, proposal, reason, allow_violations))
    return ledger.write(timetable, ask, lambda writer: accept_in(writer, proposal, reason, allow_violations))


def accept_in(writer: Writer, proposal: str, reason: str | None, allow_violations: bool = False) -> Recorded:
    """Writes nothing before its last check, so a caller may catch `Conflict` and go on."""
    row = _open_row(writer, proposal)
    findings = Findings.model_validate_json(row.data)
    if not findings.placements and not findings.feasible:
        raise Conflict(f"proposal {row.id} found no repair, so there is nothing to accept")
    event = ProposalAccepted(
        proposal=row.id,
        purpose=findings.purpose,
        base_version=findings.base_version,
        status=findings.status,
        cost=findings.cost,
        lower_bound=findings.lower_bound,
        placements=_still_applicable(findings, writer.state),
        moves=tuple(map(_accepted, findings.moves)),
        reason=reason,
    )
    batch = writer.work_out([event])
    _refuse(new_or_worse(findings.violations if allow_violations else (), batch.violations), "accepting")
    writer.append(batch)
    decide(row, "accepted", writer.actor, reason)
    row.accepted_version = writer.state.version
    return Recorded(version=writer.state.version, events=1, violations=batch.violations)


def _still_applicable(findings: Findings, state: State) -> dict[str, Placement | None]:
    pinned = pinned_exams(state.problem.constraints)
    for move in findings.moves:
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
    moved = {move.exam for move in findings.moves}
    # The others only get new seat counts, which mean nothing for an exam that has gone elsewhere since.
    return {
        name: placement
        for name, placement in findings.placements.items()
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
    )


def _refuse(violations: Sequence[Violation], doing: str) -> None:
    if violations:
        more = f" (and {len(violations) - 1:,} more)" if len(violations) > 1 else ""
        raise Conflict(f"{doing} would create a violation: {violations[0].message}{more}", violations)


def _open_row(writer: Writer, proposal: str) -> ProposalRow:
    row = row_of(writer.session, writer.state.id, proposal)
    if row.state != "open":
        version = f" as version {row.accepted_version}" if row.accepted_version else ""
        raise Conflict(f"proposal {row.id} was already {row.state} by {row.decided_by}{version}")
    return row


def decide(row: ProposalRow, state: ProposalState, actor: str, reason: str | None) -> None:
    row.state, row.decided_at, row.decided_by, row.reason = state, now(), actor, reason


def reject(
    ledger: Ledger, caller: Caller, timetable: str, proposal: str, *, reason: str | None = None
) -> Proposal:
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)

    def work(writer: Writer) -> Proposal:
        row = _open_row(writer, proposal)
        decide(row, "rejected", caller.name, reason)
        return from_row(row)

    return ledger.write(timetable, Ask(caller, Proposal, ("reject", timetable, proposal, reason)), work)


def choose_sittings(
    ledger: Ledger,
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

    def work(writer: Writer) -> Recorded:
        row = _open_row(writer, proposal)
        offered = Findings.model_validate_json(row.data).sittings
        wanted = sorted(set(range(len(offered)) if offers is None else offers))
        if not wanted or wanted[0] < 0 or wanted[-1] >= len(offered):
            message = f"choose among the {len(offered)} special sittings that the proposal offers"
            raise InputError(Fault(message, field="offers"))
        chosen = [offered[position] for position in wanted]
        standing = {violation.key for violation in writer.state.score.violations}
        if settled := [offer for offer in chosen if offer.serves.key not in standing]:
            raise Conflict(f"this clash has been settled since: {settled[0].serves.message}")
        events = [replace(offer.change, reason=reason or offer.serves.message[:2000]) for offer in chosen]
        try:
            batch = writer.work_out(events)
        except InputError as error:
            raise Conflict(f"the sitting no longer applies: {error.faults[0].message}") from None
        _refuse(batch.violations, "the sitting")
        writer.append(batch)
        decide(row, "rejected", caller.name, "special sittings were arranged instead")
        return Recorded(version=writer.state.version, events=len(events), violations=[])

    ask = Ask(caller, Recorded, ("sittings", timetable, proposal, offers, reason))
    return ledger.write(timetable, ask, work)
