"""What a timetable writes in place of a time or a room: TBA, Online, Cancelled, See department."""

import re
from typing import Literal

from examshift_engine.formats.tables.cells.values import plain

# "elsewhere" is an exam that this timetable mentions, and does not arrange.
Fate = Literal["pending", "cancelled", "elsewhere"]

_PENDING = re.compile(
    r"\bt\.? ?b\.? ?[acd]\b|\bto be (announced|arranged|advised|confirmed|determined|decided|scheduled"
    r"|assigned|allocated|notified)|\bto follow|\bnot yet\b|\bpending\b|^\?+$|^n\.n\.$|^various$"
    r"|\bun(scheduled|assigned|allocated|known)\b|\bnot (scheduled|assigned|allocated)"
)
_PUT_OFF = re.compile(r"\bpostponed|\breschedul|\bdeferred")
_CANCELLED = re.compile(
    r"\b(cancell?ed|removed|withdrawn|no (final |written )?(exam|final)|not (held|running))"
)
_STATED = re.compile(
    r"\W*(?:(?:this )?exam(?:ination)? (?:is |has been )?)?(cancell?ed|removed|withdrawn|postponed)"
    r"(?:$|[.!*,;:(]| [-(]| from (?:the )?(?:schedule|timetable))"
)
_REFERRAL = re.compile(r"^(see|contact|ask|check|consult|refer to) ")
_AWAY = re.compile(
    r"\b(on-? ?line|remote(ly)?|virtual(ly)?|take[- ]?home|at home|web[- ]based|e-?exam|zoom|ms teams"
    r"|microsoft teams|moodle|blackboard|brightspace|inspera|off[- ]campus|distance learning)\b"
)
_NO_ROOM = re.compile(
    r"(no (room|venue)|room not|not (required|applicable))( \w+)?|sched(uled?)?\.? only|time only"
    r"|home|distance|web|internet|digital|teams|canvas|lms|vle"
)
# "Online Learning Centre" is a room, and "Gym and online" has one.
_A_ROOM = re.compile(r"\b(hall|lab|room|gym|suite|theatre|centre|center|studio)\b|[0-9,;&+]| and ")


def is_pending(cell: str) -> bool:
    text = plain(cell[:300])
    return bool(_PENDING.search(text) or _REFERRAL.match(text))


def needs_no_room(cell: str) -> bool:
    text = plain(cell[:300])
    away = _AWAY.search(text) and not _A_ROOM.search(re.sub(r"\(.*\)", "", text)) and not is_pending(text)
    return bool(away or _NO_ROOM.fullmatch(text))


def fate_instead_of_time(cell: str) -> Fate | None:
    """None for a cell that is no remark, and so should be a date or a time."""
    text = plain(cell[:300])
    if _PENDING.search(text) or _PUT_OFF.search(text):
        return "pending"
    if _CANCELLED.search(text):
        return "cancelled"
    elsewhere = _REFERRAL.match(text.replace(":", " ")) or "://" in text or needs_no_room(text)
    return (
        "elsewhere"
        if elsewhere or re.search(r"\b(in[- ]class|arranged|by arrangement|coursework|oral)\b", text)
        else None
    )


def stated_fate(cell: str) -> Fate | None:
    """From a status or a note beside a time, which has to start with the word."""
    found = _STATED.match(plain(cell[:300]))
    return None if found is None else "pending" if found[1] == "postponed" else "cancelled"
