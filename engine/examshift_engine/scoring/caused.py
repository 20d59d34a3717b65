"""What a change breaks, found without looking at the papers that it leaves alone."""

from datetime import datetime

from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem
from examshift_engine.model.violation import Violation, new_or_worse
from examshift_engine.scoring.hard import find_violations, violations_among
from examshift_engine.scoring.layout import Earlier, Layout, layout_of
from examshift_engine.scoring.neighbours import in_the_way
from examshift_engine.scoring.standing import sort_violations

_Pair = tuple[Problem, Timetable]


def violations_caused(before: _Pair, after: _Pair, now: datetime | None = None) -> list[Violation]:
    """The violations that count in the second state, and in the first did not, or were milder."""
    old = layout_of(*before)
    new = layout_of(*after, old.snapshot)
    earlier = new.differences(old)
    suspects = in_the_way(new, earlier) if _only_papers_differ(old, new, earlier) else None

    def outstanding(layout: Layout) -> list[Violation]:
        found = find_violations(layout) if suspects is None else violations_among(layout, suspects)
        return sort_violations(layout.problem, layout.timetable, found, now).outstanding

    found = outstanding(new)
    return new_or_worse(outstanding(old), found) if found else []


def _only_papers_differ(old: Layout, new: Layout, earlier: Earlier) -> bool:
    """And none in a way that bears on which papers count as unplaced."""
    parts = ("calendar", "rooms", "people", "constraints", "acceptances", "rows")
    if any(getattr(old.problem, part) is not getattr(new.problem, part) for part in parts):
        return False
    if len(new.position) == len(new.papers):
        return True
    return all(_whereabouts(old, name) == _whereabouts(new, name) for name in earlier)


def _whereabouts(layout: Layout, name: str) -> object:
    """What decides whether a paper was sat."""
    placement = layout.timetable.get(name)
    return placement and (placement.period, placement.room_ids, layout.papers[name].vacant)
