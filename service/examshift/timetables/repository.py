"""The repository: loads timetables and appends to their logs. Every command and query takes it."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Self

from sqlalchemy.exc import IntegrityError
from sqlmodel import Session, select

from examshift.errors import Busy, NotFound, StaleVersion
from examshift.settings import ServiceSettings
from examshift.store import log, schema, snapshots
from examshift.store.database import Database
from examshift.store.log import Record
from examshift.store.readiness import Readiness
from examshift.store.tables import TimetableRow
from examshift.timetables import lifetime
from examshift.timetables.caller import Caller
from examshift.timetables.domain import batches
from examshift.timetables.domain.batches import Batch
from examshift.timetables.domain.events import AUTO_REPAIR, SCHEMA_VERSION, AutoRepairSet, Event, encode
from examshift.timetables.domain.lifecycle import CatalogueEvent
from examshift.timetables.domain.publishing import PublishingEvent, PublishingSet, TimetablePublished
from examshift.timetables.domain.state import State, to_snapshot
from examshift.timetables.idempotency import IdempotentCall, Result
from examshift.timetables.state_cache import StateCache, tip_of
from examshift_engine import InputError
from examshift_engine.formats.cell_caches import forget_cells
from examshift_engine.model.entities import plausible_time


def append(session: Session, timetable: str, state: State | None, actor: str, batch: Batch) -> State:
    """Store a batch that was prepared from `state`, which is None for a new timetable."""
    version, previous = (state.version, state.hash) if state else (0, "")
    at, records = batch.at, []
    for number, event in enumerate(batch.events, version + 1):
        record = Record(
            timetable, number, version + 1, at, actor, event.reason, event.type, SCHEMA_VERSION, encode(event)
        )
        records.append(record.chained_to(previous))
        previous = records[-1].hash
    store_batch(session, records, batch)
    problem, placements = batch.after
    return State(
        id=timetable, version=records[-1].version, hash=previous, at=at, problem=problem, timetable=placements
    )


@dataclass
class Transaction:
    """A transaction in which nobody else changes one timetable. `state` is its newest version."""

    session: Session
    state: State
    actor: str
    opened_at: log.Tip

    def prepare(self, events: Sequence[Event], now: datetime | None = None) -> Batch:
        return batches.next_batch(self.state, events, now)

    def append(self, batch: Batch) -> None:
        if batch.events:
            self.state = append(self.session, self.state.id, self.state, self.actor, batch)


class Repository:
    """Safe to share between threads. Any number of processes may open the same database."""

    def __init__(self, settings: ServiceSettings, *, create: bool = True) -> None:
        self.settings = settings
        self.database = Database(
            settings.database_url,
            lock_wait_seconds=settings.lock_wait_seconds,
            stalled_seconds=settings.stalled_seconds,
        )
        self.readiness = Readiness(self.database)
        if not create and self.database.file and not self.database.file.exists():
            raise NotFound(f"there is no database {self.database}; import a timetable to make it")
        self.cache = StateCache()
        self._stored: set[str] = set()  # the timetables that `forget_deleted` last saw
        self._solves = threading.BoundedSemaphore(settings.max_inline_solves)
        try:
            schema.upgrade(self.database)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.close()

    def ping(self) -> None:
        with self.database.read() as session:
            log.tip(session, "")

    def forget_deleted(self) -> None:
        """Drop from memory the timetables that any process has deleted."""
        known = self.cache.ids() | self._stored  # read first, so that a new one is not taken for gone
        with self.database.read() as session:
            self._stored = set(session.exec(select(TimetableRow.id)))
        if gone := known - self._stored:
            self.forget(gone)

    def forget(self, timetables: set[str]) -> None:
        self.cache.drop(timetables)
        forget_cells()

    def state(self, timetable: str, *, version: int | None = None, at: datetime | None = None) -> State:
        """The newest state, or that at a version or a time. A time with no zone is the timetable's own."""
        if at is not None:
            if version is not None:
                raise InputError("give a version or a time, not both")
            version = self._version_at(timetable, at)
        cached = self.cache.of(timetable)
        with self.database.read() as session:
            return cached.current(session) if version is None else cached.at_version(session, version)

    def _version_at(self, timetable: str, time: datetime) -> int:
        try:
            plausible_time(time)
        except ValueError as error:
            raise InputError(f"{time.isoformat()}: {error}") from None
        instant = time if time.tzinfo else self.state(timetable).problem.instant(time)
        with self.database.read() as session:
            tip_of(session, timetable)
            if version := log.version_at(session, timetable, instant):
                return version
        raise NotFound(f"the timetable had not been imported at {instant.isoformat()}")

    def stored_result(self, call: IdempotentCall[Result]) -> Result | None:
        """The first answer, if this request is a retry. For use before slow work outside a transaction."""
        if call.caller.idempotency_key is None:
            return None
        with self.database.read() as session:
            return call.stored_result(session)

    def write(
        self,
        timetable: str,
        call: IdempotentCall[Result],
        work: Callable[[Transaction], Result],
        *,
        archived_too: bool = False,
    ) -> Result:
        """Carry out a request once: a retry gets the first answer, even if its version is stale by now."""

        def attempt() -> Result:
            with self.transaction(timetable, call.caller.name) as tx:
                if earlier := call.stored_result(tx.session):
                    return earlier
                if not archived_too:
                    lifetime.require_writable(tx.opened_at)
                require_expected_version(call.caller, tx.state)
                result = work(tx)
                call.store_result(tx.session, result, timetable)
                return result

        return self.once(call, attempt)

    def once(self, call: IdempotentCall[Result], attempt: Callable[[], Result]) -> Result:
        """Where two requests with one key race under different locks, the loser gets the winner's answer."""
        try:
            return attempt()
        except IntegrityError:
            if earlier := self.stored_result(call):
                return earlier
            raise

    @contextmanager
    def transaction(
        self, timetable: str, actor: str, *, wait_seconds: float | None = None
    ) -> Iterator[Transaction]:
        """Raises `Locked` after `wait_seconds` behind other writers; by default, the setting's."""
        cached, deadline = self.cache.of(timetable), self.database.deadline(wait_seconds)
        with cached.writing.held(deadline):
            if cached.newest is None:
                self.state(timetable)  # a first load can be slow, so it does not hold the database's lock
            with self.database.write(deadline) as session:
                tip = tip_of(session, timetable, lock=True)
                tx = Transaction(session, cached.current(session, tip), actor, tip)
                yield tx
            cached.advance(tx.state)

    @contextmanager
    def solving(self) -> Iterator[None]:
        """Hold one of the places for a solve inside a request."""
        if not self._solves.acquire(blocking=False):
            raise Busy(f"{self.settings.max_inline_solves} solves are under way, which is the limit")
        try:
            yield
        finally:
            self._solves.release()


def require_expected_version(caller: Caller, state: State) -> None:
    if caller.expected_versions is not None and state.version not in caller.expected_versions:
        raise StaleVersion(f"the timetable has changed: its newest version is {state.version}")


def store_batch(session: Session, records: Sequence[Record], batch: Batch) -> None:
    """Write the batch's records, and everything that is derived from them."""
    timetable = records[0].timetable_id
    log.append(session, records, batch.index)
    for version, pair in batch.snapshots:
        snapshots.save(session, timetable, version, to_snapshot(pair))
    for record, event in zip(records, batch.events, strict=True):
        if isinstance(event, AutoRepairSet):
            row = session.get_one(TimetableRow, timetable)
            off = event.setting.mode == "off"
            row.auto_repair = None if off else AUTO_REPAIR.dump_json(event.setting).decode()
            row.auto_repaired_version = record.version - 1
        elif isinstance(event, CatalogueEvent):
            lifetime.note(session.get_one(TimetableRow, timetable), record, event)
            session.flush()
        elif isinstance(event, PublishingEvent):
            _note_publishing(session.get_one(TimetableRow, timetable), record, event)
            session.flush()


def _note_publishing(row: TimetableRow, record: Record, event: PublishingEvent) -> None:
    if isinstance(event, TimetablePublished):
        row.publication, row.published_version = record.version, event.published_version
        row.published_rooms = event.rooms
    elif not isinstance(event, PublishingSet):
        row.second_approver = event.required
    elif event.mode != row.publishing:
        row.publishing, row.published_rooms = event.mode, True
        row.publication = row.published_version = (
            (record.batch - 1 or None) if event.mode == "manual" else None
        )
