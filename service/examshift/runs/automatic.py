"""Automatic repair. It follows the log, so it also sees events from the command line or before a restart."""

from contextlib import suppress
from datetime import timedelta

from sqlmodel import Session, col, select

from examshift.errors import Busy, Locked, NotFound
from examshift.runs import lifecycle
from examshift.store import log
from examshift.store.tables import RunRow, TimetableRow, now
from examshift.timetables.domain.events import AUTO_REPAIR, AutoRepair
from examshift.timetables.domain.state import State
from examshift.timetables.repository import Repository
from examshift.timetables.requests import RepairRequest
from examshift_engine.model.clock import season_end, wall_clock
from examshift_engine.model.policy import STANDING_OPTIONS

ACTOR = "automatic repair"
# Events that never pause still get a repair, after this many quiet times.
_LONGEST_BURST = 30


def start_due_repairs(repo: Repository) -> None:
    query = select(TimetableRow).where(
        col(TimetableRow.auto_repair).is_not(None), TimetableRow.version > TimetableRow.auto_repaired_version
    )
    with repo.database.read() as session:
        due = [
            row.id
            for row in session.exec(query.filter_by(archived_at=None)).all()
            if _setting_if_due(session, row)
        ]
    for timetable in due:
        # A locked timetable is left for the next round, so that it holds up no other.
        with suppress(Busy, Locked, NotFound), repo.transaction(timetable, ACTOR, wait_seconds=1) as tx:
            row = tx.session.get_one(TimetableRow, timetable)
            # Asked again, as another process may have been first.
            if setting := _setting_if_due(tx.session, row):
                state = tx.state
                if state.timetable and not _has_been_held(row, state) and state.outstanding(state.now):
                    lifecycle.start_in(repo, tx, _request(setting), automatic=True)
                row.auto_repaired_version = state.version


def _has_been_held(row: TimetableRow, state: State) -> bool:
    """Once a season is over time plays no part, so a late feed would have its sat exams moved."""
    end = state.problem.instant(season_end(state.problem.period_list))
    return row.created_at < end <= wall_clock()


def _setting_if_due(session: Session, row: TimetableRow) -> AutoRepair | None:
    if row.auto_repair is None or row.archived_at or row.version <= row.auto_repaired_version:
        return None
    setting = AUTO_REPAIR.validate_json(row.auto_repair)
    quiet = timedelta(seconds=setting.quiet_seconds)
    if abs(now() - row.updated_at) < quiet:  # in a rehearsal, the log's time can lie far ahead
        (first,) = log.search(session, row.id, after=row.auto_repaired_version, limit=1)
        if now() - first.at < quiet * _LONGEST_BURST:
            return None
    under_way = select(RunRow.id).where(
        RunRow.timetable_id == row.id, RunRow.automatic, col(RunRow.state).in_(lifecycle.ACTIVE)
    )
    return None if session.exec(under_way).first() else setting


def _request(setting: AutoRepair) -> RepairRequest:
    named = {
        name: value
        for name in STANDING_OPTIONS
        if (value := getattr(setting, name)) != getattr(AutoRepair, name)
    }
    return RepairRequest.naming(seconds=setting.seconds, **named)
