"""Which acceptances end because a batch has removed their violations."""

from collections.abc import Sequence
from dataclasses import replace

from examshift.timetables.domain.event_index import is_ordinary_enrolment
from examshift.timetables.domain.events import Event
from examshift.timetables.domain.state import Pair
from examshift_engine.model.changes import AcceptanceEnded, StudentWithdrawn
from examshift_engine.model.fields import MOST_TEXT
from examshift_engine.model.papers import exam_of
from examshift_engine.model.violation import Acceptance
from examshift_engine.scoring.hard import find_violations
from examshift_engine.scoring.layout import layout_of
from examshift_engine.scoring.standing import lapsed_acceptances


def lapses(before: Pair | None, after: Pair, events: Sequence[Event]) -> list[AcceptanceEnded]:
    problem = after[0]
    at_risk = _at_risk(before, after, events) if problem.acceptances else {}
    if not at_risk:
        return []
    return [
        replace(end, reason=f"{end.reason}: {at_risk[end.violation].message}"[:MOST_TEXT])
        for end in lapsed_acceptances(problem, find_violations(layout_of(*after)))
        if end.violation in at_risk
    ]


def _at_risk(before: Pair | None, after: Pair, events: Sequence[Event]) -> dict[str, Acceptance]:
    """A plain enrolment removes no violation, and a withdrawal only one of its own exam or period."""
    problem, timetable = after
    if before is None or not all(is_ordinary_enrolment(event, before[0]) for event in events):
        return dict(problem.acceptances)
    exams = {event.exam for event in events if isinstance(event, StudentWithdrawn)}
    periods = {timetable[exam].period for exam in exams if exam in timetable}

    def is_touched(one: Acceptance) -> bool:
        nearby = problem.has_overlaps or not periods.isdisjoint(one.periods.values())
        if one.kind in ("student_gap", "exam_limit"):  # the student may have left a rule's cohort
            return True
        return not exams.isdisjoint(map(exam_of, one.periods)) or (nearby and not one.people)

    return {name: one for name, one in problem.acceptances.items() if exams and is_touched(one)}
