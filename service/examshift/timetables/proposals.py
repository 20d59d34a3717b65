"""Proposals: what one holds, and storing, reading, accepting and rejecting it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel
from sqlmodel import Session, col, select

from examshift.errors import Conflict, NotFound
from examshift.store.tables import ProposalRow, now
from examshift.timetables.answers import Ask
from examshift.timetables.caller import Caller
from examshift.timetables.events import AcceptedMove, ProposalAccepted
from examshift.timetables.history import causes_of
from examshift.timetables.ledger import Ledger, Writer
from examshift.timetables.memory import tip_of
from examshift.timetables.recording import Recorded, checked_reason
from examshift.timetables.state import State, same_place
from examshift_engine import Fault, InputError, Move, Placement, Repair, Score, Violation, apply_changes
from examshift_engine.model.changes import ExamsPlaced
from examshift_engine.model.constraints import pinned_exams
from examshift_engine.results import Cause, Remedy, SittingOffer, Status
from examshift_engine.scoring.violation import new_or_worse

Purpose = Literal["repair", "optimise", "move"]
ProposalState = Literal["open", "accepted", "rejected"]


@dataclass(frozen=True, kw_only=True)
class ProposedMove(Move):
    """`caused_by` holds the versions of the events that made the violation which the move serves."""

    title: str = ""
    caused_by: tuple[int, ...] = ()


class Findings(BaseModel):
    """A solver's answer for the timetable at `base_version`. This is the stored form of a proposal.

    `violations` are those that would remain. `sittings` are special sittings that would settle clashes
    instead. `placements` is what accepting stores: the moves, and new seat counts of split exams.
    """

    purpose: Purpose
    base_version: int
    request: dict[str, Any]
    status: Status
    cost: int
    lower_bound: int
    moves: list[ProposedMove]
    students_affected: int
    feasible: bool
    violations_before: int
    violations: list[Violation]
    penalty_before: int
    penalty: int
    penalties_before: dict[str, int]
    penalties: dict[str, int]
    causes: list[Cause]
    remedies: list[Remedy]
    advice: str | None
    sittings: list[SittingOffer]
    seconds: float
    placements: dict[str, Placement | None]

    def applied_to(self, base: State) -> State:
        """The timetable as proposed, given the state at `base_version`."""
        problem, timetable = apply_changes(*base.pair, [ExamsPlaced(self.placements)])
        return replace(base, problem=problem, timetable=timetable)

    def as_repair(self, base: State) -> Repair:
        return Repair(
            status=self.status,
            timetable=self.applied_to(base).timetable,
            cost=self.cost,
            lower_bound=self.lower_bound,
            moves=tuple(self.moves),
            score=Score(tuple(self.violations), self.penalties),
            seconds=self.seconds,
            causes=tuple(self.causes),
            remedies=tuple(self.remedies),
            advice=self.advice,
        )


class Proposal(Findings):
    """`status` says what the solver knows of it, and `state` what people have decided."""

    id: str
    timetable_id: str
    created_at: datetime
    actor: str
    run_id: str | None
    state: ProposalState
    decided_at: datetime | None
    decided_by: str | None
    reason: str | None
    accepted_version: int | None


def _view(row: ProposalRow) -> Proposal:
    return Proposal(
        **dict(Findings.model_validate_json(row.data)), **row.model_dump(exclude={"data", "base_version"})
    )


def add(writer: Writer, findings: Findings, run: str | None = None) -> Proposal:
    session, timetable = writer.session, writer.state.id
    served = {move.serves for move in findings.moves if move.serves}
    causes = {
        violation: causes_of(session, timetable, violation, findings.base_version) for violation in served
    }
    moves = [replace(move, caused_by=causes[move.serves]) if move.serves else move for move in findings.moves]
    row = ProposalRow(
        timetable_id=timetable,
        base_version=findings.base_version,
        actor=writer.actor,
        run_id=run,
        data=findings.model_copy(update={"moves": moves}).model_dump_json(),
    )
    session.add(row)
    return _view(row)


def _row(session: Session, timetable: str, proposal: str) -> ProposalRow:
    row = session.get(ProposalRow, proposal)
    if row is None or row.timetable_id != timetable:
        raise NotFound(f"timetable {timetable} has no proposal {proposal}")
    return row


def get(ledger: Ledger, timetable: str, proposal: str) -> Proposal:
    with ledger.database.read() as session:
        return _view(_row(session, timetable, proposal))


def before_and_after(ledger: Ledger, timetable: str, proposal: str) -> tuple[State, State]:
    """What a proposal changes: as it was applied, once accepted, and until then as it was made."""
    found = get(ledger, timetable, proposal)
    if version := found.accepted_version:
        return ledger.state(timetable, version=version - 1), ledger.state(timetable, version=version)
    base = ledger.state(timetable, version=found.base_version)
    return base, found.applied_to(base)


def list_proposals(
    ledger: Ledger, timetable: str, *, state: ProposalState | None = None, limit: int = 20, offset: int = 0
) -> list[Proposal]:
    """Newest first."""
    query = select(ProposalRow).where(ProposalRow.timetable_id == timetable)
    if state:
        query = query.where(ProposalRow.state == state)
    query = (
        query.order_by(col(ProposalRow.created_at).desc(), col(ProposalRow.id)).limit(limit).offset(offset)
    )
    with ledger.database.read() as session:
        tip_of(session, timetable)
        return [_view(row) for row in session.exec(query)]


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
    row = _row(writer.session, writer.state.id, proposal)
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
        return _view(row)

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
