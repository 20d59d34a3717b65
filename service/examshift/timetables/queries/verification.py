"""Checking a log against its hash chain, and its snapshots against a replay from nothing."""

from collections.abc import Callable, Iterator

from pydantic import BaseModel
from sqlmodel import Session

from examshift.store import log, snapshots
from examshift.timetables.domain.replay import replay
from examshift.timetables.domain.state import Pair, from_snapshot, to_snapshot
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of

MOST_FAULTS = 100  # more would add nothing: the log is damaged
_REPLAYED_TOGETHER = 5_000  # bounds the records held in memory


class Verification(BaseModel):
    """Keep `version` and `hash` elsewhere: someone who can rewrite the whole log can also rehash it."""

    ok: bool
    version: int
    hash: str
    snapshots: int
    faults: list[str]


def chain_faults(record: log.Record, version: int, previous_hash: str) -> Iterator[str]:
    """What is wrong with a record that should follow the event numbered `version`."""
    if record.version != version + 1:
        yield f"event {version + 1} is missing"
    elif record.chained_to(previous_hash).hash != record.hash:
        yield f"event {record.version} does not match its hash"


def verify(
    repo: Repository, timetable: str, on_progress: Callable[[float], None] | None = None
) -> Verification:
    with repo.database.read() as session:
        tip = tip_of(session, timetable)
        taken = set(snapshots.versions(session, timetable, until=tip.version))
        faults = []
        for fault in _faults(session, timetable, tip, taken, on_progress):
            faults.append(fault)
            if len(faults) == MOST_FAULTS:
                break
    return Verification(
        ok=not faults, version=tip.version, hash=tip.hash, snapshots=len(taken), faults=faults
    )


def _faults(
    session: Session,
    timetable: str,
    tip: log.Tip,
    taken: set[int],
    on_progress: Callable[[float], None] | None,
) -> Iterator[str]:
    version, previous_hash = 0, ""
    pair: Pair | None = None
    waiting: list[log.Record] = []
    replayable = True
    for record in log.between(session, timetable, 1, tip.version):
        yield from chain_faults(record, version, previous_hash)
        version, previous_hash = record.version, record.hash
        waiting.append(record)
        if replayable and (version in taken or version == tip.version or len(waiting) == _REPLAYED_TOGETHER):
            try:
                pair = replay(pair, waiting)
            except ValueError as error:
                replayable = False
                cause = str(error).partition("\n")[0]
                yield f"events {waiting[0].version} to {version} cannot be replayed: {cause}"
                continue
            waiting = []
            if version in taken and not _agrees(snapshots.load(session, timetable, version), pair):
                yield f"the snapshot at version {version} differs from the log; deleting it loses nothing"
            if on_progress:
                on_progress(version / tip.version)
    if version < tip.version:
        yield f"the log ends at event {version}, but the timetable is at version {tip.version}"
    elif previous_hash != tip.hash:
        yield "the last event is not the one that the timetable names"
    # A writer stores events and the tip together, so a later event without a later tip was slipped in.
    beyond = log.search(session, timetable, after=tip.version, newest_first=True, limit=1)
    if beyond and beyond[0].version > tip_of(session, timetable).version:
        yield f"event {beyond[0].version} lies beyond the timetable's version"


def _agrees(snapshot: bytes, pair: Pair) -> bool:
    expected = to_snapshot(pair)
    # One from an earlier release can lack newer fields, so unequal bytes are compared again once read.
    return snapshot == expected or (
        (read := from_snapshot(snapshot)) is not None and to_snapshot(read) == expected
    )
