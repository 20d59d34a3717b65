"""Runs of days as people write them: "23rd-24th Jan", "before 30 Jan", "Mon-Wed"."""

import re
from typing import NamedTuple

from examshift_engine.formats.tables.cells.dates import weekday_of

_DAY = r"(?:[a-z]{3,9} )?[0-9]{1,2}(?:st|nd|rd|th)?"  # with or without its weekday
_MONTH = r"[^\W\d_]{3,9}\.?"
_YEAR = r"(?:,? [0-9]{4})?"
_TO = r"(?: ?- ?| to | until | till | through )"
_AND = r"(?: ?[,&/] ?| and )"
_DAYS = rf"(?P<days>{_DAY}(?:{_TO}{_DAY}|(?:{_AND}{_DAY})+))"
_SHARED_MONTH = (
    re.compile(rf"{_DAYS} (?:of )?(?P<month>{_MONTH})(?P<year>{_YEAR})"),
    re.compile(rf"(?P<month>{_MONTH}) {_DAYS}(?P<year>{_YEAR})"),
)
_UP_TO = re.compile(
    r"(?:(before|earlier than)|by|until|till|up to|on or before|not after|not? later than) (.+)"
)
_ONWARDS = re.compile(r"(?:(after|later than)|from|on or after|not before|not? earlier than) (.+)")
_LONGEST = 120


class Span(NamedTuple):
    """An empty end is open. With `exclusive`, the other end is itself left out."""

    first: str
    last: str
    exclusive: bool = False


def spans_in(text: str) -> list[Span]:
    """`text` is plain. The ends are still to be read, and may turn out to be no dates."""
    if len(text) > _LONGEST:
        return []
    closed = re.sub(r"^between (.+) and ", r"\1 to ", text).removeprefix("from ")
    for pattern in _SHARED_MONTH:
        if found := pattern.fullmatch(closed):
            month = f" {found['month']}{found['year']}"
            runs = (re.split(_TO, part) for part in re.split(_AND, found["days"]))
            return [Span(run[0] + month, run[-1] + month) for run in runs]
    if closed != text and len(ends := re.split(" to | until | till | - ", closed)) == 2:
        return [Span(ends[0], ends[1])]
    if found := _UP_TO.fullmatch(text):
        return [Span("", found[2], bool(found[1]))]
    if found := _ONWARDS.fullmatch(re.sub(r"^(?:from )?(.+) (?:onwards?|or later)$", r"from \1", text)):
        return [Span(found[2], "", bool(found[1]))]
    return [Span("", text.removesuffix(" or earlier"))] if text.endswith(" or earlier") else []


def weekdays(text: str) -> set[int] | None:
    if len(ends := re.split(_TO, text)) != 2:
        return None
    first, last = map(weekday_of, ends)
    if first is None or last is None:
        return None
    return {(first + step) % 7 for step in range((last - first) % 7 + 1)}
