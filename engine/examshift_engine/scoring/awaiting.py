"""In words: what a new accommodation would break beside its exam."""

from collections.abc import Sequence
from datetime import timedelta
from zoneinfo import ZoneInfo

from examshift_engine.messages import joined, message, used_by
from examshift_engine.model.constraints import StudentGap
from examshift_engine.model.violation import Violation
from examshift_engine.scoring.layout import Layout

MOST_TOLD = 3  # more would swamp the sentence


def what_awaits(layout: Layout, ahead: Sequence[Violation]) -> str:
    """The first clash, absence or overrun, then the breaches of the office's rules."""
    plain = [one for one in ahead if one.constraint is None]
    found = plain[:1] + [one for one in ahead if one.constraint is not None]
    told = [
        _short_gap(layout, one, one.constraint) if isinstance(one.constraint, StudentGap) else one.message
        for one in found[:MOST_TOLD]
    ]
    if more := len(found) - len(told):
        told.append(message("more_awaits", "and {more} more", more=more))
    return told[0] if len(told) == 1 else joined(told)


def _short_gap(layout: Layout, found: Violation, rule: StudentGap) -> str:
    """With the times, because the timetable does not show when the extra time ends."""
    problem = layout.problem
    first, second = (problem.papers[name] for name in found.exams)
    began, starts = (
        problem.period_list[layout.position[paper.id if paper.id in layout.position else paper.exam]].start
        for paper in (first, second)
    )
    ends = problem.instant(began) + timedelta(minutes=first.total_minutes)
    ends = ends.astimezone(ZoneInfo(problem.timezone))
    says = "{people:people} would finish exam {exam:exam} at {ends}"
    says += ", after {extra:count minute} of extra time," if first.extra_minutes else ""
    says += " and start exam {other:exam} at {starts}, but {rule}"
    params = {
        "people": found.people,
        "exam": first.exam if first.kind == "accommodation" else first.id,
        "other": second.exam if second.kind == "accommodation" else second.id,
        "extra": first.extra_minutes,
        "ends": f"{ends:%H:%M on %a %d %b}",
        "starts": f"{starts:%H:%M}" if starts.date() == ends.date() else f"{starts:%H:%M on %a %d %b}",
        "rule": rule.describe(),
    }
    return message("gap_awaits", says, **used_by(says, params))
