"""Commands that branch a scenario from a timetable, bring it up to date, and apply it."""

from collections.abc import Sequence
from dataclasses import replace

from sqlmodel import col, func, select

from examshift.errors import Conflict, Forbidden, StaleVersion
from examshift.store.tables import TimetableRow
from examshift.timetables import lifetime, remembered
from examshift.timetables.caller import Caller, checked_name
from examshift.timetables.commands.recording import Recorded, checked_reason, record_events
from examshift.timetables.domain import batches, merging
from examshift.timetables.domain.events import Event, TimetableImported
from examshift.timetables.domain.lifecycle import ArchivingSet, Merged, ScenarioBranched, ScenarioUpdated
from examshift.timetables.domain.state import Contents, State
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.queries import scenarios
from examshift.timetables.queries.catalogue import Listing
from examshift.timetables.repository import Repository, Transaction, append, require_expected_version
from examshift.timetables.scenario_ids import new_scenario_id, parent_of
from examshift.timetables.state_cache import tip_of
from examshift_engine import InputError
from examshift_engine.messages import MOST_LISTED, joined, message

MOST_OPEN = 50  # each holds a whole copy of its timetable


def create(repo: Repository, caller: Caller, timetable: str, name: str) -> Listing:
    """A copy of the newest version, with a log of its own. Of the settings, it has only the read answers."""
    caller.require("scheduler", timetable)
    name = checked_name(name)
    if parent_of(timetable):
        raise Conflict("this is a scenario already; branch another from the live timetable")

    def work(tx: Transaction) -> Listing:
        session, live = tx.session, tx.state
        still_open = select(func.count()).where(TimetableRow.parent_id == timetable)
        if session.exec(still_open.where(col(TimetableRow.archived_at).is_(None))).one() >= MOST_OPEN:
            raise Conflict(f"the timetable has {MOST_OPEN} open scenarios, which is the limit; discard one")
        row = TimetableRow(id=new_scenario_id(timetable), name=name)
        session.add(row)
        session.flush()
        events: list[Event] = [
            TimetableImported(name=name, format="scenario", contents=Contents.of(*live.pair)),
            ScenarioBranched(parent=timetable, base_version=live.version),
        ]
        row.created_at = append(session, row.id, None, tx.actor, batches.next_batch(None, events)).at
        remembered.add(session, row.id, remembered.load(session, timetable))
        session.flush()
        session.refresh(row)
        return Listing(**row.model_dump())

    return repo.write(timetable, IdempotentCall(caller, Listing, ("scenario", timetable, name)), work)


def update(
    repo: Repository, caller: Caller, timetable: str, scenario: str, *, dry_run: bool = False
) -> Recorded:
    """Take what has happened in the live timetable into the scenario. `assumptions` name what gave way."""
    caller.require("scheduler", timetable)
    call = IdempotentCall(caller, Recorded, ("update scenario", timetable, scenario))
    found, live = scenarios.load(repo, timetable, scenario), repo.state(timetable)

    def events_for(tip: State) -> tuple[Sequence[Event], Sequence[str]]:
        _require_unchanged(found, tip.version)
        steps = merging.catching_up(found.branch, live)
        if live.version == found.branch.base.version and not steps.obstacles:
            return (), ()
        events = merging.events_of(steps, ScenarioUpdated, tip, base_version=live.version)
        notes = [joined(["Left out of the scenario", why], ": ") for why in steps.obstacles]
        return [replace(event, reason="from the live timetable") for event in events], notes

    try:
        return record_events(repo, scenario, call, events_for, dry_run)
    except InputError as error:
        why = error.faults[0].message
        raise Conflict(joined(["the scenario cannot catch up", why, "branch a new one"])) from None


def apply(
    repo: Repository,
    caller: Caller,
    timetable: str,
    scenario: str,
    *,
    version: int | None = None,
    reason: str | None = None,
    dry_run: bool = False,
) -> Recorded:
    """Record the scenario's changes in the live timetable as one batch, and archive the scenario.

    Raises `Conflict` with what stands in the way. `version` is that of the scenario, as it was looked over.
    """
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)
    call = IdempotentCall(caller, Recorded, ("apply scenario", timetable, scenario, version, reason))
    if not dry_run and (earlier := repo.stored_result(call)):
        return earlier
    found = scenarios.load(repo, timetable, scenario)

    def checked(tx: Transaction) -> batches.Batch:
        lifetime.require_unarchived(tx.session, scenario)
        _require_unchanged(found, version or found.listing.version)
        if tx.actor in found.authors and tx.session.get_one(TimetableRow, timetable).second_approver:
            raise Forbidden("you made changes in this scenario, so a second person must apply it")
        batch, obstacles = found.batch_on(tx.state, reason)
        _refuse(obstacles)
        if all(isinstance(event, Merged) and not event.placements for event in batch.events):
            raise Conflict(
                "there is nothing to apply: the scenario makes no difference to the live timetable"
            )
        return batch

    def work(tx: Transaction) -> Recorded:
        newest = tip_of(tx.session, scenario, lock=True).version
        batch = checked(tx)
        _require_unchanged(found, newest)
        tx.append(batch)
        tip, done = found.branch.tip, ArchivingSet(archived=True, applied_version=tx.state.version)
        append(tx.session, scenario, tip, tx.actor, batches.next_batch(tip, [done]))
        return Recorded(version=tx.state.version, events=len(batch.events), violations=batch.violations)

    if not dry_run:
        return repo.write(timetable, call, work)
    require_expected_version(caller, live := repo.state(timetable))
    with repo.database.read() as session:
        lifetime.require_writable(tip := tip_of(session, timetable))
        batch = checked(Transaction(session, live, caller.name, tip))
    return Recorded(version=live.version, events=len(batch.events), violations=batch.violations, dry_run=True)


def _require_unchanged(found: scenarios.Scenario, version: int) -> None:
    if version != found.listing.version:
        newest = max(version, found.listing.version)
        raise StaleVersion(f"the scenario has changed: its newest version is {newest}; look at it again")


def _refuse(obstacles: list[str]) -> None:
    if obstacles:
        more = [f"and {len(obstacles) - MOST_LISTED:,} more"] * (len(obstacles) > MOST_LISTED)
        says = "the scenario cannot be applied: {why}. Bring it up to date, and repair it again"
        raise Conflict(message("cannot_apply", says, why=joined(obstacles[:MOST_LISTED] + more)))
