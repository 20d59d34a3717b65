"""Replay: folding events into a problem and its timetable."""

from collections.abc import Iterable
from itertools import groupby

from examshift.timetables.domain.events import (
    AutoRepairSet,
    Event,
    ProposalAccepted,
    TimetableImported,
    TimetableReverted,
)
from examshift.timetables.domain.state import Pair
from examshift_engine import apply_changes
from examshift_engine.model.changes import Change, ExamsPlaced


def replay(pair: Pair | None, events: Iterable[Event]) -> Pair:
    """The state after the events. `pair` is None before the import."""
    for is_import, group in groupby(events, lambda event: isinstance(event, TimetableImported)):
        if is_import != (pair is None):
            raise ValueError("a log must start with an import, and hold only one")
        if pair is None:
            (imported,) = group
            assert isinstance(imported, TimetableImported)
            pair = imported.contents.unpack()
        else:
            pair = apply_changes(*pair, filter(None, map(_as_change, group)))
    if pair is None:
        raise ValueError("the log is empty")
    return pair


def _as_change(event: Event) -> Change | None:
    if isinstance(event, ProposalAccepted | TimetableReverted):
        return ExamsPlaced(event.placements)
    return None if isinstance(event, TimetableImported | AutoRepairSet) else event
