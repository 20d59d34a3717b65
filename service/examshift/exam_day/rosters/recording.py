"""Recording a batch about invigilators, and answering with what it does to the roster."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from examshift.timetables.caller import Caller
from examshift.timetables.commands.recording import Recorded, checked_reason
from examshift.timetables.domain import batches
from examshift.timetables.domain.events import Event
from examshift.timetables.domain.roster_effects import RosterEffect, effect_between
from examshift.timetables.domain.state import State
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.repository import Repository, Transaction, require_expected_version


class RosterRecorded(Recorded):
    """`roster` is null until a roster has been made."""

    roster: RosterEffect | None = None


def record(
    repo: Repository,
    caller: Caller,
    timetable: str,
    asked: tuple[object, ...],
    events_for: Callable[[State], Sequence[Event]],
    *,
    reason: str | None,
    dry_run: bool,
    notes: Sequence[str] = (),
    also: Callable[[Transaction], None] = lambda _: None,
) -> RosterRecorded:
    """The search runs before the lock is taken, and again under it only if the needs have changed."""
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)
    call = IdempotentCall(caller, RosterRecorded, (timetable, reason, *asked))
    if not dry_run and (earlier := repo.stored_result(call)):
        return earlier

    def prepared(state: State) -> batches.Batch:
        return batches.next_batch(state, [replace(event, reason=reason) for event in events_for(state)])

    def answer(before: State, batch: batches.Batch, version: int) -> RosterRecorded:
        cause = getattr(batch.events[-1], "cause", "followed") if batch.events else "followed"
        return RosterRecorded(
            version=version,
            events=len(batch.events),
            violations=[],
            dry_run=dry_run,
            assumptions=list(notes),
            roster=effect_between(before.problem, batch.after[0], cause),
        )

    def work(tx: Transaction) -> RosterRecorded:
        before, batch = tx.state, prepared(tx.state)
        also(tx)
        tx.append(batch)
        return answer(before, batch, tx.state.version)

    require_expected_version(caller, state := repo.state(timetable))
    with repo.solving():
        tried = prepared(state)
    return answer(state, tried, state.version) if dry_run else repo.write(timetable, call, work)
