"""Dates, places and the engine's sentences, as an exam officer would say them."""

import re
from collections.abc import Iterable
from datetime import date, datetime
from functools import cached_property
from itertools import groupby
from zoneinfo import ZoneInfo

from examshift_engine import Period, Problem
from examshift_engine.model.papers import SITTING_MARK
from examshift_engine.model.phrases import counted

_LABELS = {
    # Parts of the penalty.
    "two_in_a_row": "Back-to-back exams",
    "two_in_a_day": "Two exams in a day",
    "overnight": "Evening, then next morning",
    "period_spread": "Exams close together",
    "proximity": "Exams close together",
    "three_in_a_row": "Three exams in a row",
    "lone_exam": "Only one exam in a day",
    "hardship": "Students in hardship",
    "last_of_day": "Last period of the day",
    "front_load": "Large exams held late",
    "period_penalty": "Unpopular periods",
    "room_penalty": "Unpopular rooms",
    "mixed_durations": "Mixed lengths in a room",
    "split": "Exams split over rooms",
    "far_apart": "Exams split over sites",
    # Violations.
    "unplaced": "Not placed",
    "overrun": "Extra time overruns",
    "duration": "Too long",
    "unavailable": "Cannot attend",
    "capacity": "Over capacity",
    "room_count": "Wrong number of rooms",
    "unseated": "Too few seats",
    "features": "Unsuitable room",
    "unshared_room": "Room shared",
    "separate_room": "Room shared",
    "room_exclusive": "Room shared",
    "after": "Wrong order",
    "same_period": "Must be together",
    "different_period": "Must be apart",
    "allowed_periods": "Period not allowed",
    "forbidden_periods": "Period not allowed",
    "required_rooms": "Room not allowed",
    # Fields.
    "other": "Other exam",
    "min_gap": "Least gap",
    "max_gap": "Greatest gap",
    "max_rooms": "Most rooms per exam",
    "max_moved": "Most exams moved",
    "max_students": "Most students affected",
    "exam_minutes": "Usual exam length",
    "extra_time_percent": "Extra time",
    "timezone": "Time zone",
    "changes_as": "Read the file as",
}

# The readers' advice names command-line flags. Here the same settings are controls.
_FLAGS = (
    (r"give --column '[^']*=ignore'", "set one to “Not used” below"),
    (r"give --column '[^']*'", "say below which column it is"),
    (r"give --table NAME=\w+", "say below which table holds them"),
    (r" ?\(--(table|column)[^)]*\)", ""),
    (r"give --date-order dmy or --date-order mdy", "choose the “Date order”"),
    (r"give --unlisted-exams skip or add", "say under “Unlisted exams” what to do"),
    (r"confirm it with --confirm-withdrawals", "tick the box to confirm"),
    (r"give --changes-as changes", "read the file as “Late changes only”"),
    (r"\(--([a-z-]+)[^)]*\)", lambda found: f"(set by “{label(found[1])}”)"),
    (r"(?<!\S)--([a-z-]+)", lambda found: f"“{label(found[1])}”"),
)


def label(name: str) -> str:
    name = name.removeprefix("--").replace("-", "_")
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


def without_flags(message: str) -> str:
    for pattern, replacement in _FLAGS:
        message = re.sub(pattern, replacement, message)
    return message


def sentence(text: str) -> str:
    """Only a plain word gets a capital, since an id such as `s17` must stay as typed."""
    text = text[:1].upper() + text[1:] if re.match(r"[a-z']+[ ,;]", text) else text
    return text if text.endswith((".", "?")) else f"{text}."


def signed(change: int) -> str:
    return f"{change:+,}".replace("-", "\N{MINUS SIGN}") if change else "no change"


def day(when: date) -> str:
    return f"{when:%a} {when.day} {when:%b}"


def long_day(when: date) -> str:
    return f"{when:%A} {when.day} {when:%B %Y}"


def clock(when: datetime) -> str:
    return f"{when:%H:%M}"


def length(minutes: int) -> str:
    hours, rest = divmod(minutes, 60)
    return " ".join(([f"{hours} h"] if hours else []) + ([f"{rest} min"] if rest or not hours else []))


def room(name: str) -> str:
    return f"Room {name}" if name.isdecimal() else name


class Words:
    """The wording that depends on one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @cached_property
    def days(self) -> list[tuple[date, list[Period]]]:
        grouped = groupby(self._problem.period_list, lambda period: period.start.date())
        return [(when, list(periods)) for when, periods in grouped]

    def local(self, instant: datetime) -> datetime:
        return instant.astimezone(ZoneInfo(self._problem.timezone))

    def moment(self, instant: datetime) -> str:
        local = self.local(instant)
        return f"{local.day} {local:%b %Y, %H:%M}"

    def period(self, name: str) -> str:
        start = self._problem.periods[name].start
        return f"{day(start)} {clock(start)}"

    def periods(self, names: Iterable[str], between: str = "; ") -> str:
        """In time order, with a whole day named once."""
        wanted, parts = set(names), []
        for when, periods in self.days:
            times = [clock(period.start) for period in periods if period.id in wanted]
            if times:
                whole = len(times) == len(periods) > 1
                parts.append(f"{day(when)} {'(all day)' if whole else ', '.join(times)}")
        return between.join(parts)

    def code(self, paper: str) -> str:
        """The exam's id, for a sitting too."""
        exam = paper.partition(SITTING_MARK)[0]
        return f"Exam {exam}" if exam.isdecimal() else exam

    def codes(self, papers: Iterable[str]) -> list[str]:
        """Each exam once, however many of its sittings are among them."""
        return list(dict.fromkeys(map(self.code, papers)))

    def title(self, paper: str) -> str:
        exam = self._problem.exams.get(paper.partition(SITTING_MARK)[0])
        return exam.title if exam else ""

    def sitting(self, name: str) -> str:
        """What sets a sitting apart; nothing for the exam itself."""
        paper = self._problem.papers.get(name)
        if paper is None or paper.kind == "main":
            return "sitting" if SITTING_MARK in name else ""
        parts = ["special sitting"] if paper.kind == "special" else []
        parts += ["extra time"] if paper.extra_minutes else []
        parts += ["separate room"] if paper.separate else []
        return (
            ", ".join(parts + sorted(paper.features - self._problem.exams[paper.exam].features)) or "sitting"
        )

    def say(self, message: object) -> str:
        """One of the engine's sentences, with dates for period ids and words for sitting ids."""
        text = self._period_phrase.sub(self._dated, str(message))
        if (person := re.match(r"(\d+) (has both|cannot attend)", text)) and not self._is_staff(person[1]):
            text = f"Student {text}"
        for name in self._problem.rooms:
            if " " in name and name[0].isupper():  # "Great Hall" needs no "room" before it, as "B12" does
                text = text.replace(f"room {name}", name).replace(f"Room {name}", name)
        if SITTING_MARK in text:
            named = (name for name in self._problem.papers if SITTING_MARK in name and name in text)
            for name in sorted(named, key=len, reverse=True):
                text = text.replace(name, f"{name.partition(SITTING_MARK)[0]} ({self.sitting(name)})")
        return sentence(text)

    def _is_staff(self, person: str) -> bool:
        return any(person in exam.staff for exam in self._problem.exams.values())

    @cached_property
    def _period_id(self) -> re.Pattern[str]:
        names = "|".join(map(re.escape, sorted(self._problem.periods, key=len, reverse=True)))
        return re.compile(rf"(?:{names})(?![\w-]|,\d| more)")

    @cached_property
    def _period_phrase(self) -> re.Pattern[str]:
        one = self._period_id.pattern
        names, more = rf"{one}(?:(?:, | and | or ){one})*", r" (?:and|or) [\d,]+ more"
        return re.compile(rf"\b(?P<in>in )?(?P<word>[Pp]eriod) (?P<names>{names})(?P<more>{more})?")

    def _dated(self, found: re.Match[str]) -> str:
        names = self._period_id.findall(found["names"])
        the = f"{found['in'] or ''}{'The' if found['word'] == 'Period' else 'the'}"
        if len(names) == 1:
            return f"{the} {self.period(names[0])} period"
        listed = self.periods(names, " or " if " or " in found[0] else " and ")
        return f"{'on' if found['in'] else f'{the} periods of'} {listed}{found['more'] or ''}"

    def hardship_rule(self) -> str:
        profile = self._problem.profile
        exams, hours = counted(profile.hardship_exams, "exam"), counted(profile.hardship_hours, "hour")
        return f"more than {exams} in {hours}"
