"""How many violations count in each timetable, cheaply enough to be asked every few seconds."""

from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from sqlmodel import select

from examshift.errors import NotFound, Unavailable
from examshift.store.tables import TimetableRow
from examshift.timetables.repository import Repository
from examshift_engine.model.clock import wall_clock


class _Count(NamedTuple):
    hash: str
    until: datetime | None  # the next start of a period, when a violation may become history
    violations: int | None  # None where nothing is placed yet


class ViolationCounts:
    """Keeps only the figures, as a database can hold more timetables than the state cache does."""

    def __init__(self, repo: Repository) -> None:
        self._repo = repo
        self._known: dict[str, _Count] = {}

    def read(self) -> dict[str, int]:
        with self._repo.database.read() as session:
            # What is broken in a scenario, or in the archive, is no cause for an alert.
            live = select(TimetableRow.id, TimetableRow.hash).filter_by(parent_id=None, archived_at=None)
            tips = session.exec(live).all()
        clock, counts = wall_clock(), {}
        for timetable, tip in tips:
            known = self._known.get(timetable)
            if known and known.hash == tip and (known.until is None or clock < known.until):
                counts[timetable] = known
                continue
            with suppress(NotFound, Unavailable):  # one damaged log must not hide the others
                state = self._repo.state(timetable)
                until = min((start for start in state.problem.instants if start > clock), default=None)
                left = len(state.outstanding(state.now)) if state.timetable else None
                counts[timetable] = _Count(state.hash, until, left)
        self._known = counts
        return {name: one.violations for name, one in counts.items() if one.violations is not None}
