"""A firm rule that the timetable breaks all over: it was not built for that rule, and no repair is small."""

from collections import Counter
from collections.abc import Iterable

from examshift_engine.messages import Message, message
from examshift_engine.model.constraints.shapes import GeneralRule
from examshift_engine.model.violation import Violation

MOST_BREACHES = 500  # of one rule; mending more moves a good part of any timetable
_BROKEN = "The rule that {rule} is broken {count:count time}, so this timetable was not built for it. "
_IMPOSSIBLE = (
    "Loosen it, or give it a weight to make it a wish, and then re-optimise. Until it can be kept, a repair "
    "mends nothing else."
)
_POSSIBLE = (
    "A repair only keeps the moves few. For a better timetable, re-optimise, if need be with a weight on the "
    "rule to make it a wish."
)


def swamping_rule(violations: Iterable[Violation]) -> tuple[GeneralRule, int] | None:
    """The rule that is broken most, and how often, if that is too often."""
    broken = Counter(one.constraint for one in violations if isinstance(one.constraint, GeneralRule))
    return next((pair for pair in broken.most_common(1) if pair[1] > MOST_BREACHES), None)


def advice_on(rule: GeneralRule, count: int, *, impossible: bool) -> Message:
    code, says = ("rule_impossible", _IMPOSSIBLE) if impossible else ("rule_swamps", _POSSIBLE)
    return message(code, _BROKEN + says, rule=rule.describe(), count=count)
