"""The command that records the good events of a batch, and returns the others as rejects."""

from collections.abc import Sequence

from examshift.timetables.caller import Caller
from examshift.timetables.commands.recording import Recorded, push_listed, require_within
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.repository import Repository
from examshift_engine import formats


def push_good_events(
    repo: Repository,
    caller: Caller,
    timetable: str,
    events: Sequence[object],
    *,
    reason: str | None = None,
    dry_run: bool = False,
) -> Recorded:
    """`events` are changes, or JSON values that may be. A reject's `row` is its event's number, from 1."""
    caller.require("feeder", timetable)
    limit = repo.settings.max_batch_events
    require_within(len(events), limit)
    listed = formats.checked_events(events, partial=True)
    call = IdempotentCall(
        caller, Recorded, ("push good events", timetable, listed.changes, len(events), reason)
    )
    return push_listed(
        repo, timetable, call, lambda state: formats.applicable(listed, *state.pair), limit, reason, dry_run
    )
