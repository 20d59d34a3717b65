"""Replay: folding events into a problem and its timetable."""

from collections.abc import Iterable

from examshift.store.log import Record
from examshift.timetables.domain.events import Event, TimetableImported, decode
from examshift.timetables.domain.state import Pair
from examshift_engine.model.apply import apply_dated
from examshift_engine.model.draft import Moment


def moment_of(record: Record) -> Moment:
    """An event does what it did in the release that stored it, at the time when it was stored."""
    return Moment(record.at, first_format=record.schema_version == 1)


def replay(pair: Pair | None, records: Iterable[Record]) -> Pair:
    """The state after the records. `pair` is None before the import."""
    return apply_events(pair, ((decode(record), moment_of(record)) for record in records))


def apply_events(pair: Pair | None, events: Iterable[tuple[Event, Moment]]) -> Pair:
    events = iter(events)
    if pair is None:
        if not isinstance(first := next(events, (None,))[0], TimetableImported):
            raise ValueError("a log must start with an import")
        pair = first.contents.unpack()
    return apply_dated(*pair, events)
