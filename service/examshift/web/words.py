"""Dates, places and the engine's sentences, as an exam officer would say them."""

import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from functools import cached_property
from itertools import groupby
from zoneinfo import ZoneInfo

from examshift_engine import Period, Policy, Problem, Profile
from examshift_engine.formats import ReadOptions
from examshift_engine.messages import Phrase, Wording, counted, listed
from examshift_engine.model.constraints import After
from examshift_engine.model.inputs import inputs_of
from examshift_engine.model.papers import SITTING_MARK, exam_of, sitting_in_words, with_sittings_named
from examshift_engine.model.violation import VIOLATION_KINDS
from examshift_engine.scoring.counts import UNITS, criterion_label

_LABELS = {
    **{name: one.label.text for name, one in inputs_of(Profile).items()},
    **{name: criterion_label(name) for name in UNITS},
    **VIOLATION_KINDS,
    # Fields.
    "of": "Version",
    "also": "Further exams",
    "url": "Address",
    "max_cost": "Most disruption to accept",
    "quiet_seconds": "Seconds to wait for more changes",
    "max_students": "Most students affected",
    "extra_time_percent": "Extra time",
    **{
        name: one.label.text
        for record in (After, Policy, ReadOptions)
        for name, one in inputs_of(record).items()
    },
}


def label(name: str) -> str:
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


class FormWording(Wording):
    """The engine's messages, with an option going by the label of its control."""

    templates: Mapping[str, str] = {
        "missing_column": "no column gives the {fields:each  or }; the headings are {headings}. "
        "Add or rename a heading, or say below which column it is",
        "rival_columns": "columns {numbers:ids} all look like the {field}; "
        "remove one, or set it to “Not used” below",
        "missing_table": "there is no table of {kind}: add a file or sheet called {kind} with the columns "
        "{columns}, or say below which table holds them",
        "unnamed_columns": "this may hold the enrolments, but its headings ({headings}) do not say which "
        "column is the student and which the exam. Say first what it holds",
        "half_a_code": "{alone} looks like only half of a course's code, and would merge different exams",
        "statuses_read": "{table}, column {heading}: {readings:each ; }.",
        "roles_read": "{table}, column {heading}: {readings:each ; }.",
        "answers_remembered": "Read with this timetable's earlier answers: {answers:each ; }.",
        "table_unused": "{table} was not used.",
        "columns_unused": "{table}: nothing was taken from {headings:ids}.",
    }

    def say(self, text: str | Phrase) -> str:
        if not isinstance(text, str) and "key" in text["params"] and "settled_by" in text["params"]:
            # The value has a control of its own, so the clause on how to type an answer is left out.
            option = f"{{option:{text['params']['settled_by']}}}"
            kept = [clause for clause in text["template"].split("; ") if option not in clause]
            text = {**text, "template": "; ".join(kept) or text["template"]}
        return with_sittings_named(super().say(text))

    def option(self, name: str, setting: str) -> str:
        choice = inputs_of(ReadOptions)[name].label.choices.get(setting, setting)
        return f"“{label(name)}: {choice}”" if choice else f"“{label(name)}”"


def sentence(text: str) -> str:
    """Only a plain word gets a capital, since an id such as `s17` must stay as typed."""
    text = text[:1].upper() + text[1:] if re.match(r"[a-z']+[ ,;]", text) else text
    return text if text.endswith((".", "?")) else f"{text}."


def signed(change: int) -> str:
    return f"{change:+,}".replace("-", "\N{MINUS SIGN}") if change else "no change"


def day(when: date) -> str:
    return f"{when:%a} {when.day} {when:%b}"


def clock(when: datetime) -> str:
    return f"{when:%H:%M}"


class Words(FormWording):
    """The wording that depends on one problem. `other` is a version that may have periods which it lacks."""

    def __init__(self, problem: Problem, other: Problem | None = None) -> None:
        self._problem = problem
        self._periods = {**other.periods, **problem.periods} if other else problem.periods

    @cached_property
    def days(self) -> list[tuple[date, list[Period]]]:
        grouped = groupby(self._problem.period_list, lambda period: period.start.date())
        return [(when, list(periods)) for when, periods in grouped]

    def local(self, instant: datetime) -> datetime:
        return instant.astimezone(ZoneInfo(self._problem.timezone))

    def moment(self, instant: datetime) -> str:
        local = self.local(instant)
        return f"{local.day} {local:%b %Y, %H:%M}"

    def day_and_time(self, time: datetime) -> str:
        """A time with no zone is local already."""
        local = self.local(self._problem.instant(time))
        return f"{day(local)} {local.year}, {clock(local)}"

    def when(self, name: str) -> str:
        if name not in self._periods:
            return f"period {name} (since removed)"
        start = self._periods[name].start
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
        exam = exam_of(paper)
        return f"Exam {exam}" if exam.isdecimal() else exam

    def codes(self, papers: Iterable[str]) -> list[str]:
        """Each exam once, however many of its sittings are among them."""
        return list(dict.fromkeys(map(self.code, papers)))

    def title(self, paper: str) -> str:
        exam = self._problem.exams.get(exam_of(paper))
        return exam.title if exam else ""

    def sitting(self, name: str) -> str:
        """What sets a sitting apart; nothing for the exam itself."""
        parts, paper = [sitting_in_words(name)], self._problem.papers.get(name)
        if paper and paper.kind == "special":  # its id does not tell its students' needs
            parts += ["extra time"] if paper.extra_minutes else []
            parts += ["separate room"] if paper.separate else []
            parts += sorted(paper.features - self._problem.exams[paper.exam].features)
        return ", ".join(parts)

    def exam(self, ids: str | list[str], conjunction: str = "and") -> str:
        names = [ids] if isinstance(ids, str) else ids
        named = (
            f"{exam_of(name)} ({self.sitting(name)})" if SITTING_MARK in name else name for name in names
        )
        return listed(named, conjunction)

    def people(self, ids: str | list[str]) -> str:
        """A sentence should not start with a bare number."""
        bare = (text := self.ids(ids)).isdecimal()
        return (
            f"student {text}"
            if bare and not any(text in exam.staff for exam in self._problem.exams.values())
            else text
        )

    def room(self, ids: str | list[str], conjunction: str = "and") -> str:
        """Unlike B12, the Great Hall needs no "room" before it."""
        first = ids if isinstance(ids, str) else min(ids, key=lambda name: (len(name), name))
        return (self.ids if " " in first and first[0].isupper() else super().room)(ids, conjunction)

    def period(self, ids: str | list[str], conjunction: str = "and") -> str:
        names = [ids] if isinstance(ids, str) else ids
        known = self._periods if len(names) == 1 else self._problem.periods
        if not known.keys() >= set(names):  # one added after the version that is shown, or removed before
            return super().period(ids, conjunction)
        return (
            f"the {self.when(names[0])} period"
            if len(names) == 1
            else f"the periods of {self.periods(names, f' {conjunction} ')}"
        )

    def during(self, ids: str | list[str], conjunction: str = "and") -> str:
        several = not isinstance(ids, str) and len(ids) > 1 and self._problem.periods.keys() >= set(ids)
        return f"on {self.periods(ids, f' {conjunction} ')}" if several else super().during(ids, conjunction)

    def line(self, text: str) -> str:
        return sentence(self.say(text))

    def hardship_rule(self) -> str:
        profile = self._problem.profile
        exams, hours = counted(profile.hardship_exams, "exam"), counted(profile.hardship_hours, "hour")
        return f"more than {exams} in {hours}"
