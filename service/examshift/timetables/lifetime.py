"""What an archived timetable and a scenario may not do."""

from sqlmodel import Session

from examshift.errors import Conflict
from examshift.timetables.scenario_ids import parent_of


def require_live(session: Session, timetable: str) -> None:
    """For whatever reaches students or other systems."""
    if parent_of(timetable):
        raise Conflict("this is a scenario, which reaches nobody; apply it, and do this in the timetable")
