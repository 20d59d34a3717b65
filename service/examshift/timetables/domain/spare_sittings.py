"""Special sittings whose reason has gone. Only the office ends one, so it is prompted to."""

from datetime import datetime, timedelta

from examshift.timetables.domain.state import Pair
from examshift_engine.formats.appointments import has_started, timed_by
from examshift_engine.messages import message
from examshift_engine.model.papers import Paper

_SPARE = (
    "The clash or absence behind {sittings:exam} has gone. "
    "Unless it is needed for another reason, cancel the special sitting."
)


def spare_sittings(before: Pair, after: Pair, now: datetime | None) -> list[str]:
    """Those whose students could not sit with everyone else `before`, and still have time to `after`."""
    problem, timetable = after
    return sorted(
        name
        for name, sitting in problem.special_sittings.items()
        if name in before[0].special_sittings
        and sitting.exam in timetable
        and sitting.exam in before[1]
        and not has_started(problem, timetable[sitting.exam].period, now)
        and _is_needed(before, name)
        and not _is_needed(after, name)
    )


def prompt_to_end(sittings: list[str]) -> str:
    return message("spare_sittings", _SPARE, sittings=sittings)


def _is_needed(pair: Pair, sitting: str) -> bool:
    problem, timetable = pair

    def span(paper: Paper, period: str) -> tuple[datetime, datetime]:
        start = problem.periods[period].start
        return start, start + timedelta(minutes=paper.total_minutes)

    if (own := problem.papers.get(sitting)) is None:
        return False
    period = timetable[own.exam].period
    start, end = span(own, period)
    if any(period in problem.people[one].unavailable for one in own.students if one in problem.people):
        return True
    for other in filter(None, map(problem.papers.get, problem.paper_index.of(own.students))):
        if other.exam != own.exam and not own.students.isdisjoint(other.students):
            if (timed := timed_by(other, timetable)) is None:
                return True  # it may yet be put back beside this one
            begins, ends = span(other, timetable[timed].period)
            if begins < end and start < ends:
                return True
    return False
