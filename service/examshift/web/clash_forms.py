"""The officer's choice for each clash or absence: the cheapest way, a move, a special sitting, or none."""

from collections.abc import Collection
from typing import Any

from examshift.timetables.domain.state import State
from examshift.web.fields import Fields, given, refusal
from examshift_engine import Policy
from examshift_engine.repairing.sittings import find_conflicts
from examshift_engine.scoring.layout import Layout

PREFIX = "settle-"
WAYS = {"": "Cheapest way", "move": "Move an exam", "sitting": "Special sitting", "accept": "Accept it"}


def ways_to_settle(state: State, by_moves: Collection[str] = ()) -> dict[str, dict[str, str]]:
    """By violation's id, the ways on offer. Those in `by_moves` were already refused the cheapest."""
    violations = state.score.violations
    conflicts = find_conflicts(Layout(*state.pair), violations, Policy(now=state.now)) if violations else ()
    sittable = {conflict.shown_by.id for conflict in conflicts}
    return {
        one.id: {
            way: words
            for way, words in WAYS.items()
            if (way != "sitting" or one.id in sittable) and (way or one.id not in by_moves)
        }
        for one in violations
        if one.people or one.id in sittable
    }


def read_settlement(fields: Fields) -> dict[str, Any]:
    """The choices and their reason. Empty if every one was left to the cheapest way."""
    chosen = {name.removeprefix(PREFIX): way for name, way in fields.pairs if name.startswith(PREFIX) and way}
    if not WAYS.keys() >= set(chosen.values()):
        raise refusal("choices", "choose from the lists")
    return given(choices=chosen, reason=fields.text("reason")) if chosen else {}
