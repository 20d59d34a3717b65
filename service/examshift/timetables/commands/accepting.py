"""Commands that accept violations, and end those acceptances."""

from collections.abc import Callable, Iterable, Sequence

from examshift.errors import Conflict, NotFound
from examshift.timetables.caller import Caller
from examshift.timetables.commands.recording import Recorded, checked_reason
from examshift.timetables.domain.events import Event
from examshift.timetables.domain.state import State
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.repository import Repository, Transaction
from examshift_engine import Fault, InputError, Violation, accept_violations
from examshift_engine.model.changes import AcceptanceEnded


def required_reason(reason: str | None) -> str:
    if checked := checked_reason(reason and reason.strip()):
        return checked
    raise InputError(Fault("say why the violation is accepted", field="reason"))


def named_among(violations: Iterable[Violation], ids: Iterable[str]) -> list[Violation]:
    """Raises `Conflict` for an id that is not there, as the list that it came from may be out of date."""
    known, wanted = {one.id: one for one in violations}, dict.fromkeys(ids)
    if missing := [name for name in wanted if name not in known]:
        raise Conflict(
            f"no violation that counts has the id {missing[0]}; it may be mended, accepted or past"
        )
    return [known[name] for name in wanted]


def accept(
    repo: Repository, caller: Caller, timetable: str, violations: Sequence[str], *, reason: str | None
) -> Recorded:
    """Accept violations, by id, as bad as they now are."""
    caller.require("scheduler", timetable)
    why = required_reason(reason)

    def events_for(state: State) -> Sequence[Event]:
        return accept_violations(named_among(state.outstanding(state.now), violations), state.timetable, why)

    return _write(repo, caller, timetable, ("accept violations", why), violations, events_for)


def end(
    repo: Repository, caller: Caller, timetable: str, violations: Sequence[str], *, reason: str | None = None
) -> Recorded:
    """Let accepted violations count again."""
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)

    def events_for(state: State) -> Sequence[Event]:
        if missing := [name for name in violations if name not in state.problem.acceptances]:
            raise NotFound(f"there is no accepted violation {missing[0]}")
        return [AcceptanceEnded(name, reason=reason) for name in dict.fromkeys(violations)]

    return _write(repo, caller, timetable, ("end acceptances", reason), violations, events_for)


def _write(
    repo: Repository,
    caller: Caller,
    timetable: str,
    asked: tuple[object, ...],
    violations: Sequence[str],
    events_for: Callable[[State], Sequence[Event]],
) -> Recorded:
    if not violations:
        raise InputError(Fault("give at least one violation's id", field="violations"))

    def work(tx: Transaction) -> Recorded:
        tx.append(batch := tx.prepare(events_for(tx.state)))
        return Recorded(version=tx.state.version, events=len(batch.events), violations=batch.violations)

    return repo.write(timetable, IdempotentCall(caller, Recorded, (*asked, timetable, violations)), work)
