"""Accepting the violations that a timetable came with."""

from datetime import datetime

from examshift.timetables.domain.state import Pair
from examshift_engine import Violation, accept_violations
from examshift_engine.model.changes import ViolationAccepted
from examshift_engine.scoring.score import violations_of
from examshift_engine.scoring.standing import sort_violations


def violations(pair: Pair, now: datetime | None) -> list[Violation]:
    """An unplaced exam is not among them: it is still to be placed."""
    found = sort_violations(*pair, violations_of(*pair), now).outstanding
    return [one for one in found if one.kind != "unplaced"]


def keep_existing(pair: Pair, now: datetime | None) -> list[ViolationAccepted]:
    return accept_violations(violations(pair, now), pair[1], "it was in the timetable as published")
