"""Commands that record events: pushes, change files, reverts and settings."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace

from pydantic import BaseModel, TypeAdapter, ValidationError

from examshift.errors import Forbidden, TooLarge
from examshift.timetables import remembered
from examshift.timetables.caller import Caller
from examshift.timetables.commands import second_approver
from examshift.timetables.domain import batches, cautions
from examshift.timetables.domain.entry_notes import notes_on_entry
from examshift.timetables.domain.event_index import Enrolment
from examshift.timetables.domain.events import AutoRepair, AutoRepairSet, Event, TimetableReverted
from examshift.timetables.domain.reverting import placements_back_to
from examshift.timetables.domain.roster_effects import roster_notes
from examshift.timetables.domain.seating import new_shortfalls, seats_as_in
from examshift.timetables.domain.state import State
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.queries import pushed_files
from examshift.timetables.repository import Repository, Transaction, require_expected_version
from examshift.timetables.requests import require_time_limit
from examshift_engine import Fault, InputError, Policy, Violation
from examshift_engine.formats import Answers, ChangeList, ReadOptions
from examshift_engine.messages import Sentence
from examshift_engine.model.changes import Change, PolicyChanged
from examshift_engine.model.clock import season_time
from examshift_engine.model.fields import Text

_TEXT = TypeAdapter(Text)


class Recorded(BaseModel):
    """`violations` are those that the events caused or made worse. A dry run leaves `version` as it was.

    `events` counts the whole batch, with any that end acceptances, or keep seats and the roster in step.
    """

    version: int
    events: int
    violations: list[Violation]
    dry_run: bool = False
    assumptions: list[Sentence] = []
    rejects: list[Fault] = []  # only where `partial` was asked for


def checked_reason(reason: str | None) -> str | None:
    try:
        return _TEXT.validate_python(reason) if reason else None
    except ValidationError:
        raise InputError(Fault("a reason is text of at most 2,000 characters", field="reason")) from None


def push(
    repo: Repository,
    caller: Caller,
    timetable: str,
    changes: Sequence[Change],
    *,
    reason: str | None = None,
    dry_run: bool = False,
) -> Recorded:
    """Record all the changes or none. `reason` goes to those that give none of their own."""
    caller.require("feeder", timetable)
    events = _admitted(caller, changes, reason, repo.settings.max_batch_events)
    call = IdempotentCall(caller, Recorded, ("push", timetable, events))
    return record_events(repo, timetable, call, lambda _: (events, ()), dry_run)


def push_file(
    repo: Repository,
    caller: Caller,
    timetable: str,
    name: str,
    data: bytes,
    options: ReadOptions | None = None,
    *,
    reason: str | None = None,
    dry_run: bool = False,
) -> Recorded:
    """Record a file of events or of adds and drops, or the differences of a full list or a timetable.

    The answers given with the timetable's earlier files are the defaults of `options`, and these join them.
    """
    caller.require("feeder", timetable)
    call = IdempotentCall(caller, Recorded, ("push file", timetable, data, options, reason))
    own, limit = options or ReadOptions(), repo.settings.max_file_events
    earlier = pushed_files.earlier_answers(repo, timetable, own)

    def changes_at(state: State) -> ChangeList:
        return pushed_files.changes_in(earlier, state, name, data, own, limit)

    def remember(tx: Transaction, found: ChangeList) -> None:
        given = Answers.given(own, found.tables)
        remembered.add(tx.session, timetable, given, afresh=bool(own.forget_answers))

    return push_listed(repo, timetable, call, changes_at, limit, reason, dry_run, then=remember)


def push_listed(
    repo: Repository,
    timetable: str,
    call: IdempotentCall[Recorded],
    changes_at: Callable[[State], ChangeList],
    limit: int,
    reason: str | None,
    dry_run: bool,
    *,
    then: Callable[[Transaction, ChangeList], None] = lambda *_: None,
) -> Recorded:
    """Record changes that depend on the state which they meet. `then` joins the transaction."""
    caller = call.caller
    if not dry_run and (earlier := repo.stored_result(call)):
        return earlier
    read: dict[int, ChangeList] = {}

    def events_for(state: State) -> tuple[Sequence[Event], Sequence[str]]:
        if state.version not in read:
            read[state.version] = changes_at(state)
        found = read[state.version]
        return _admitted(caller, found.changes, reason, limit), found.assumptions

    # Read before taking the lock. It is read again under the lock only if the timetable changes meanwhile.
    require_expected_version(caller, newest := repo.state(timetable))
    events_for(newest)
    return record_events(
        repo,
        timetable,
        call,
        events_for,
        dry_run,
        rejects_at=lambda at: read[at.version].rejects,
        also=lambda tx: then(tx, read[tx.state.version]),
    )


def require_within(events: int, limit: int) -> None:
    if events > limit:
        raise TooLarge(f"{events:,} events are more than the limit of {limit:,} in one batch")


def _admitted(caller: Caller, changes: Sequence[Change], reason: str | None, limit: int) -> Sequence[Event]:
    require_within(len(changes), limit)
    if not caller.has_role("scheduler"):
        for number, change in enumerate(changes, 1):
            if not isinstance(change, Enrolment):
                raise Forbidden(f"event {number} is {change.type}, but a feeder only enrols and withdraws")
    if reason := checked_reason(reason):
        return [change if change.reason else replace(change, reason=reason) for change in changes]
    return changes


def record_events(
    repo: Repository,
    timetable: str,
    call: IdempotentCall[Recorded],
    events_for: Callable[[State], tuple[Sequence[Event], Sequence[str]]],
    dry_run: bool = False,
    *,
    rejects_at: Callable[[State], Sequence[Fault]] = lambda _: (),
    also: Callable[[Transaction], None] = lambda _: None,
    outcome: Callable[[State, batches.Batch], Iterable[str]] = lambda *_: (),
) -> Recorded:
    def record(state: State, tx: Transaction | None) -> Recorded:
        events, assumptions = events_for(state)
        batch = batches.next_batch(state, events)
        now = season_time(state.problem, batch.at)
        with nullcontext(tx.session) if tx else repo.database.read() as session:
            second_approver.require_no_lone_move(session, state, batch)
        if tx:
            also(tx)
            tx.append(batch)
        return Recorded(
            version=(tx.state if tx else state).version,
            events=len(batch.events),
            violations=batch.violations,
            dry_run=tx is None,
            assumptions=[
                *outcome(state, batch),
                *assumptions,
                *cautions.notes_on(events, state.pair, batch.after, now),
                *notes_on_entry(events, state.pair, batch.after),
                *new_shortfalls(state.pair, batch.after, now),
                *roster_notes(batch.events, state.problem, batch.after[0]),
            ],
            rejects=list(rejects_at(state)),
        )

    if not dry_run:
        return repo.write(timetable, call, lambda tx: record(tx.state, tx))
    require_expected_version(call.caller, state := repo.state(timetable))
    return record(state, None)


def revert(
    repo: Repository,
    caller: Caller,
    timetable: str,
    version: int,
    *,
    reason: str | None = None,
    dry_run: bool = False,
) -> Recorded:
    """Put exams back where they were. Those added since stay put; those cancelled since stay cancelled.

    In season, what was sat stays as it was, and nothing goes back into a period that has started.
    """
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)
    past = repo.state(timetable, version=version)

    def events_for(state: State) -> tuple[Sequence[Event], Sequence[str]]:
        placements, notes = placements_back_to(past, state)
        event = TimetableReverted(to_version=version, placements=placements, reason=reason)
        return [event, *seats_as_in(past.problem, state.pair, [event], batches.next_time(state))], notes

    call = IdempotentCall(caller, Recorded, ("revert", timetable, version, reason))
    return record_events(repo, timetable, call, events_for, dry_run)


def set_policy(
    repo: Repository, caller: Caller, timetable: str, policy: Policy, *, reason: str | None = None
) -> Recorded:
    """Replace the standing policy. Setting it as it is records nothing."""
    caller.require("scheduler", timetable)
    event = PolicyChanged(policy, reason=checked_reason(reason))
    call = IdempotentCall(caller, Recorded, (timetable, event))
    return record_events(
        repo, timetable, call, lambda state: ([event] * (state.problem.policy != policy), ())
    )


def set_auto_repair(
    repo: Repository, caller: Caller, timetable: str, setting: AutoRepair, *, reason: str | None = None
) -> Recorded:
    caller.require("scheduler", timetable)
    require_time_limit(repo.settings, setting.seconds)
    event = AutoRepairSet(setting=setting, reason=checked_reason(reason))
    return record_events(
        repo, timetable, IdempotentCall(caller, Recorded, (timetable, event)), lambda _: ([event], ())
    )
