"""Accepting the violations that a timetable came with."""

from datetime import datetime

from examshift.timetables.domain.state import Pair
from examshift_engine import accept_violations
from examshift_engine.model.changes import ViolationAccepted
from examshift_engine.scoring.score import violations_of
from examshift_engine.scoring.standing import sort_violations


def keep_existing(pair: Pair, now: datetime | None) -> list[ViolationAccepted]:
    """An unplaced exam is not among them: it is still to be placed."""
    found = sort_violations(*pair, violations_of(*pair), now).outstanding
    kept = (one for one in found if one.kind != "unplaced")
    return accept_violations(kept, pair[1], "it was in the timetable as published")
