"""The state cache: a timetable at any version, from memory, a snapshot or the log, whichever is nearest."""

import threading
from collections import OrderedDict
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property, partial

from sqlmodel import Session

import examshift_engine as engine
from examshift.errors import NotFound, Unavailable
from examshift.store import log, snapshots
from examshift.store.compact_cache import CompactCache
from examshift.store.waiting import BoundedLock
from examshift.timetables.domain.batches import snapshot_interval
from examshift.timetables.domain.replay import moment_of, replay
from examshift.timetables.domain.state import Pair, State, from_snapshot
from examshift_engine.model.entities import Exam
from examshift_engine.results import Suggestion

TIMETABLES_KEPT = 16  # bounds memory; an office works on a few at a time
CALENDAR_BYTES_KEPT = 96 * 2**20  # for each timetable: some 50,000 people
PAST_STATES_KEPT = 8  # a page reads only a few past versions


def tip_of(session: Session, timetable: str, *, lock: bool = False) -> log.Tip:
    if tip := log.tip(session, timetable, lock=lock):
        return tip
    raise NotFound(f"there is no timetable {timetable}")


@dataclass
class CachedTimetable:
    """What one process keeps of one timetable. Every use is checked against the database first."""

    id: str
    newest: State | None = None
    past: tuple[State, ...] = ()
    recent: tuple[
        State, ...
    ] = ()  # those that were newest last, with which `newest` shares nearly everything
    suggestions: tuple[object, list[Suggestion]] | None = None  # the last question and its answer
    calendars: CompactCache = field(default_factory=partial(CompactCache, CALENDAR_BYTES_KEPT))
    published: dict[str, State] = field(default_factory=dict)  # by the publication's hash
    unpublished: tuple[object, set[tuple[str, datetime | None, datetime | None, str]]] | None = None
    cancelled: dict[str, Exam | None] = field(default_factory=dict)  # as last published, by the event's hash
    public: tuple[object, object] | None = None  # the public timetable, and what it was made from
    writing: BoundedLock = field(default_factory=BoundedLock)

    @cached_property
    def workspace(self) -> "engine.Workspace":
        return engine.Workspace()

    def current(self, session: Session, locked: log.Tip | None = None) -> State:
        """`locked` is the tip, for a caller that holds its lock."""
        known = self.newest  # read first, so that it cannot be newer than the tip
        tip = locked or tip_of(session, self.id)
        if known and known.hash == tip.hash:
            return known
        if known and known.version >= tip.version:
            self._forget()
            known = None
        state = self._load(session, tip.version, known).as_read(superseded=False)
        if self.newest is None or self.newest.version < state.version:
            self.advance(state)
        return state

    def advance(self, state: State) -> None:
        """Webhooks, mail and an accepted proposal's page all go on to read the version before."""
        if (last := self.newest) and last is not state:
            self.recent = (last, *self.recent)[:PAST_STATES_KEPT]
        self.newest = state

    def at_version(self, session: Session, version: int) -> State:
        newest = tip_of(session, self.id).version
        if not 1 <= version <= newest:
            raise NotFound(f"there is no version {version}; they run from 1 to {newest}")
        state = self._load(session, version, self.newest).as_read(superseded=version < newest)
        self.past = (state, *(other for other in self.past if other.version != version))[:PAST_STATES_KEPT]
        return state

    def _forget(self) -> None:
        """The database holds another history than the one cached, as after a restore."""
        self.newest, self.past, self.recent = None, (), ()

    def _load(self, session: Session, version: int, newest: State | None) -> State:
        known = [state for state in (newest, *self.past, *self.recent) if state and state.version <= version]
        near = max(known, key=lambda state: state.version, default=None)
        if near and log.hash_at(session, self.id, near.version) != near.hash:
            self._forget()
            near = None
        if near and near.version == version:
            return near
        start, pair = self._starting_point(session, near, version)
        records = list(log.between(session, self.id, min(start + 1, version), version))
        try:
            if len(records) != max(1, version - start):
                raise ValueError("an event is missing")
            problem, timetable = replay(pair, (item for item in records if item.version > start))
        except ValueError as error:
            raise Unavailable(f"the log of timetable {self.id} is damaged; verify it for details") from error
        last = records[-1]
        return State(
            id=self.id,
            version=version,
            hash=last.hash,
            at=last.at,
            problem=problem,
            timetable=timetable,
            first_format=moment_of(last).first_format,
        )

    def _starting_point(self, session: Session, near: State | None, version: int) -> tuple[int, Pair | None]:
        worthwhile = near.version + snapshot_interval(near.problem) if near else 0
        if version > worthwhile:
            for taken in snapshots.versions(session, self.id, after=worthwhile, until=version):
                if pair := from_snapshot(snapshots.load(session, self.id, taken)):
                    return taken, pair
        return (near.version, near.pair) if near else (0, None)


class StateCache:
    """The timetables used most recently."""

    def __init__(self) -> None:
        self._kept: OrderedDict[str, CachedTimetable] = OrderedDict()
        self._lock = threading.Lock()

    def ids(self) -> set[str]:
        with self._lock:
            return set(self._kept)

    def drop(self, timetables: set[str]) -> None:
        with self._lock:
            for timetable in timetables:
                self._kept.pop(timetable, None)

    def of(self, timetable: str) -> CachedTimetable:
        with self._lock:
            if timetable not in self._kept:
                self._kept[timetable] = CachedTimetable(timetable)
                if len(self._kept) > TIMETABLES_KEPT:
                    # An id that proved not to exist goes first, so that mistyped ones push nothing out.
                    empty = (key for key, kept in self._kept.items() if not kept.newest and key != timetable)
                    del self._kept[next(empty, next(iter(self._kept)))]
            self._kept.move_to_end(timetable)
            return self._kept[timetable]
