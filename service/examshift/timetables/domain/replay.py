"""Replay: folding events into a problem and its timetable."""

from collections.abc import Iterable

from examshift.timetables.domain.events import (
    Event,
    TimetableImported,
)
from examshift.timetables.domain.state import Pair
from examshift_engine import apply_changes


def replay(pair: Pair | None, events: Iterable[Event]) -> Pair:
    """The state after the events. `pair` is None before the import."""
    events = iter(events)
    if pair is None:
        if not isinstance(first := next(events, None), TimetableImported):
            raise ValueError("a log must start with an import")
        pair = first.contents.unpack()
    return apply_changes(*pair, events)
