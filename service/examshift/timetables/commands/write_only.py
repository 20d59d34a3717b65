"""Pushes by a feed that only writes. Neither an answer nor an error tells it about anybody."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

from examshift.errors import Forbidden
from examshift.timetables.caller import Caller
from examshift.timetables.commands.recording import Recorded, push_listed, require_within
from examshift.timetables.domain.event_index import Enrolment
from examshift.timetables.domain.state import State
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.queries import pushed_files
from examshift.timetables.repository import Repository
from examshift_engine import ChangeError, Exam, Fault, InputError, Problem, formats
from examshift_engine.formats import ChangeList, ConfirmationNeeded, ReadOptions
from examshift_engine.formats.rejects import rejected
from examshift_engine.messages import message

_NOT_ALLOWED = message("not_allowed", "a write-only feed only enrols and withdraws")
_WITHHELD = message(
    "withheld", "this does not fit the timetable; the exams office can send it and see the reason"
)
_MANY_WITHDRAWALS = message(
    "many_withdrawals",
    "this would withdraw a large share of the enrolments. If that is meant, confirm it with "
    "{option:confirm_withdrawals}; if it lists only late changes, give {option:changes_as=changes}",
    settled_by="confirm_withdrawals",
    answers=[True],
)


def push(
    repo: Repository,
    caller: Caller,
    timetable: str,
    events: Sequence[object],
    *,
    reason: str | None = None,
    dry_run: bool = False,
    partial: bool = False,
) -> Recorded:
    """`events` are changes, or JSON values that may be."""
    _require_allowed(caller, timetable, dry_run)
    limit = repo.settings.max_batch_events
    require_within(len(events), limit)
    listed = formats.checked_events(events, partial=partial)
    if not all(isinstance(change, Enrolment) for change in listed.changes):
        raise Forbidden(_NOT_ALLOWED)

    def changes_at(state: State) -> ChangeList:
        found = _applicable(listed, state)
        if found.rejects and not partial:
            first = found.rejects[0]
            raise ChangeError((first.row or 1) - 1, Fault(first.message))
        return found

    values = ("write-only push", timetable, listed.changes, len(events), reason, partial)
    return _record(repo, caller, timetable, values, changes_at, limit, reason)


push_good_events = functools.partial(push, partial=True)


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
    """The file is read with the office's remembered answers, and its own are not remembered.

    Any other kind of change is a faulty row, since a refusal of its own would show that the row was sound.
    """
    _require_allowed(caller, timetable, dry_run)
    own = options or ReadOptions()
    earlier = pushed_files.earlier_answers(repo, timetable, own)

    def changes_at(state: State) -> ChangeList:
        found = _applicable(pushed_files.changes_in(earlier, state, name, data, own), state)
        if found.rejects and not own.partial:
            raise InputError(*found.rejects)
        return found

    values = ("write-only file", timetable, data, options, reason)
    return _record(repo, caller, timetable, values, changes_at, repo.settings.max_file_events, reason)


def _require_allowed(caller: Caller, timetable: str, dry_run: bool) -> None:
    caller.require("write-only", timetable)
    if dry_run:
        raise Forbidden("a dry run tells what is stored, so it needs the feeder role")


def _applicable(listed: ChangeList, state: State) -> ChangeList:
    """Withdrawing somebody who is not enrolled is passed over, since a refusal would tell who is."""
    others = (at for at, change in enumerate(listed.changes) if not isinstance(change, Enrolment))
    found = formats.applicable(rejected(listed, {at: [Fault(_NOT_ALLOWED)] for at in others}), *state.pair)
    rejects = (one for one in found.rejects if not one.phrase or one.phrase["code"] != "not_enrolled")
    return replace(found, rejects=tuple(rejects))


def _record(
    repo: Repository,
    caller: Caller,
    timetable: str,
    values: tuple[object, ...],
    changes_at: Callable[[State], ChangeList],
    limit: int,
    reason: str | None,
) -> Recorded:
    call = IdempotentCall(caller, Recorded, values)
    done = push_listed(
        repo, timetable, call, lambda state: _discreet(changes_at, state), limit, reason, False
    )
    return Recorded(version=done.version, events=done.events, violations=[], rejects=done.rejects)


def _discreet(changes_at: Callable[[State], ChangeList], state: State) -> ChangeList:
    try:
        found = changes_at(state)
    except ConfirmationNeeded as error:
        raise ConfirmationNeeded(Fault(_MANY_WITHDRAWALS, error.faults[0].source)) from None
    except ChangeError as error:
        raise ChangeError(error.index, *_tellable(error.faults, changes_at, state)) from None
    except InputError as error:
        raise InputError(*_tellable(error.faults, changes_at, state)) from None
    return replace(found, rejects=_tellable(found.rejects, changes_at, state) if found.rejects else ())


def _tellable(
    faults: Sequence[Fault], changes_at: Callable[[State], ChangeList], state: State
) -> tuple[Fault, ...]:
    """Each row's faults as they arise in a timetable with nobody in it, which cannot give anybody away."""
    try:
        harmless = changes_at(_without_people(state)).rejects
    except InputError as error:
        harmless = error.faults
    by_row: dict[tuple[str | None, int | None], list[Fault]] = {}
    for one in dict.fromkeys(harmless):
        by_row.setdefault((one.source, one.row), []).append(one)
    rows = dict.fromkeys((one.source, one.row) for one in faults)
    return tuple(one for row in rows for one in by_row.get(row) or [Fault(_WITHHELD, *row)])


def _without_people(state: State) -> State:
    problem = state.problem
    exams = {name: Exam(name, exam.minutes, title=exam.title) for name, exam in problem.exams.items()}
    bare = Problem(exams=exams, periods=problem.periods, rooms=problem.rooms, timezone=problem.timezone)
    return replace(state, problem=bare, timetable={})
