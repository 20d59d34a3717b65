"""What a timetable keeps of its invigilators and their roster, and the events that change it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Literal, get_args

from pydantic import Field, NaiveDatetime
from pydantic.dataclasses import dataclass

from examshift_engine import Period, Problem
from examshift_engine.errors import refuse
from examshift_engine.exam_day.rosters.records import Duty, Invigilator, RosterRules, Shortfall
from examshift_engine.messages import counted
from examshift_engine.model.changes.base import Reasoned
from examshift_engine.model.draft import Draft
from examshift_engine.model.fields import RECORD, Count, Id
from examshift_engine.model.validation import unknown

INVIGILATION = "invigilation"  # its key in `Problem.exam_day`


@dataclass(frozen=True, kw_only=True, config=RECORD)
class TimedDuty(Duty):
    """`start` is a local time. A duty keeps its own hours, so that it outlasts changes to its exams."""

    start: NaiveDatetime
    minutes: Count

    @property
    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.minutes)


@dataclass(frozen=True, config=RECORD)
class Absence:
    """Local times. With no `until` it lasts until further notice."""

    since: NaiveDatetime
    until: NaiveDatetime | None = None

    def covers(self, period: Period) -> bool:
        return self.since < period.end and (self.until is None or period.start < self.until)


@dataclass(frozen=True, kw_only=True, config=RECORD)
class Invigilation:
    """`made_at` is null until a roster is made. Absences are apart from the list, which a file replaces."""

    invigilators: dict[str, Invigilator] = Field(default_factory=dict)
    absences: dict[str, tuple[Absence, ...]] = Field(default_factory=dict)
    rules: RosterRules = Field(default_factory=RosterRules)
    made_at: datetime | None = None
    duties: tuple[TimedDuty, ...] = ()
    shortfalls: tuple[Shortfall, ...] = ()

    def available(self, problem: Problem) -> list[Invigilator]:
        """As the solver takes them: each absence has become periods that they cannot work."""
        found = []
        for one in self.invigilators.values():
            spans = self.absences.get(one.id, ())
            away = {period.id for span in spans for period in problem.period_list if span.covers(period)}
            unavailable = frozenset((one.unavailable | away) & problem.periods.keys())
            found.append(one if unavailable == one.unavailable else replace(one, unavailable=unavailable))
        return found

    def duties_of(self, person: str) -> list[TimedDuty]:
        return [duty for duty in self.duties if duty.invigilator == person]

    @property
    def people(self) -> frozenset[str]:
        """Those on the list, and those who left it with duties done."""
        return frozenset(self.invigilators).union(duty.invigilator for duty in self.duties)


NONE = Invigilation()


def invigilation_of(holder: Problem | Draft) -> Invigilation:
    found: Invigilation = holder.exam_day.get(INVIGILATION, NONE)
    return found


def by_time(duties: Iterable[TimedDuty]) -> tuple[TimedDuty, ...]:
    return tuple(sorted(duties, key=lambda one: (one.start, one.period, one.room, not one.chief, one.key)))


def _update(draft: Draft, **parts: object) -> None:
    draft.exam_day[INVIGILATION] = replace(invigilation_of(draft), **parts)  # type: ignore[arg-type]


def _named(people: Iterable[str]) -> list[tuple[str, str]]:
    return [("person", person) for person in sorted(set(people))]


@dataclass(frozen=True, kw_only=True, config=RECORD)
class InvigilatorsListed(Reasoned):
    """`listed` join the list or have new details, and `removed` leave it. Everyone else stays."""

    sentence = "Invigilators: {what}"

    listed: tuple[Invigilator, ...] = ()
    removed: tuple[Id, ...] = ()
    type: Literal["invigilators_listed"] = "invigilators_listed"

    def apply(self, draft: Draft) -> None:
        people = invigilation_of(draft).invigilators | {one.id: one for one in self.listed}
        _update(draft, invigilators={name: people[name] for name in sorted(people.keys() - self.removed)})

    def details(self) -> dict[str, object]:
        counts = ((len(self.listed), "added or changed"), (len(self.removed), "removed"))
        return {"what": ", ".join(f"{number:,} {words}" for number, words in counts if number)}

    def concerns(self) -> list[tuple[str, str]]:
        return _named([*(one.id for one in self.listed), *self.removed])


@dataclass(frozen=True, kw_only=True, config=RECORD)
class RosterRulesSet(Reasoned):
    """How many invigilators a room needs from now on."""

    sentence = (
        "One invigilator for every {per:count candidate}, at least {least} in a room, "
        "and {travel_minutes:count minute} to change site"
    )

    rules: RosterRules
    type: Literal["roster_rules_set"] = "roster_rules_set"

    def apply(self, draft: Draft) -> None:
        _update(draft, rules=self.rules)

    def details(self) -> dict[str, object]:
        return vars(self.rules)


@dataclass(frozen=True, kw_only=True, config=RECORD)
class AbsencesSet(Reasoned):
    """All the times when one invigilator is away, through illness or otherwise. None ends their absence."""

    sentence = "Invigilator {invigilator} is {when}"

    invigilator: Id
    absences: tuple[Absence, ...]
    type: Literal["absences_set"] = "absences_set"

    def apply(self, draft: Draft) -> None:
        kept = invigilation_of(draft)
        if self.absences:
            refuse(unknown("invigilator", [self.invigilator], kept.invigilators, "invigilator"))
        spans = kept.absences | {self.invigilator: self.absences}
        _update(draft, absences={name: spans[name] for name in sorted(spans) if spans[name]})

    def details(self) -> dict[str, object]:
        spans = " and ".join(map(absence_in_words, self.absences))
        return {"when": f"away {spans}" if spans else "no longer away"}

    def concerns(self) -> list[tuple[str, str]]:
        return _named([self.invigilator])


def absence_in_words(span: Absence) -> str:
    def said(time: datetime) -> str:
        return f"{time:%a} {time.day} {time:%b}" + f" {time:%H:%M}" * bool(time.hour or time.minute)

    if span.until is None:
        return f"from {said(span.since)} until further notice"
    if span.until.hour or span.until.minute:
        return f"from {said(span.since)} to {said(span.until)}"
    last_day = span.until - timedelta(days=1)
    return (
        f"on {said(last_day)}"
        if last_day == span.since
        else f"from {said(span.since)} to the end of {said(last_day)}"
    )


@dataclass(frozen=True, kw_only=True, config=RECORD)
class RosterChanged(Reasoned):
    """The duties themselves, so that a replay runs no solver. `shortfalls` replace those that stood.

    An `amended` duty keeps its person, period and room, and has other hours, or starts or stops being chief.
    A `relabelled` one only has other exams in its room.
    Once `cause` is `withdrawn` there is no roster to keep in step.
    """

    sentence = "{what}"

    cause: Literal["made", "followed", "by_hand", "carried_over", "withdrawn"]
    lost: tuple[TimedDuty, ...] = ()
    gained: tuple[TimedDuty, ...] = ()
    amended: tuple[TimedDuty, ...] = ()
    relabelled: tuple[TimedDuty, ...] = ()
    shortfalls: tuple[Shortfall, ...] = ()
    type: Literal["roster_changed"] = "roster_changed"

    @property
    def duties(self) -> tuple[TimedDuty, ...]:
        return (*self.lost, *self.gained, *self.amended, *self.relabelled)

    @property
    def follows(self) -> bool:
        """Whether it only comes of the rest of its batch."""
        return self.cause == "followed"

    def apply(self, draft: Draft) -> None:
        kept, gone = invigilation_of(draft), {duty.key for duty in self.lost}
        duties = {duty.key: duty for duty in kept.duties if duty.key not in gone}
        duties |= {duty.key: duty for duty in (*self.gained, *self.amended, *self.relabelled)}
        made_at = None if self.cause == "withdrawn" else kept.made_at or draft.moment.at
        _update(draft, duties=by_time(duties.values()), shortfalls=self.shortfalls, made_at=made_at)

    def details(self) -> dict[str, object]:
        opening = {"made": "made", "by_hand": "changed by hand", "withdrawn": "withdrawn"}
        if self.cause not in opening and not (self.gained or self.lost or self.amended):
            return {"what": "; ".join(["Invigilators keep their duties", *self._counts()])}
        parts = ", ".join(self._counts()) or "no duty changed"
        return {"what": f"Roster {opening.get(self.cause, 'changed')}: {parts}"}

    def _counts(self) -> Iterator[str]:
        for duties, done in ((self.gained, "given"), (self.lost, "taken away"), (self.amended, "amended")):
            if duties:
                yield f"{len(duties):,} {'duty' if len(duties) == 1 else 'duties'} {done}"
        if short := {one.period for one in self.shortfalls}:
            yield f"{counted(len(short), 'period')} short"

    def concerns(self) -> list[tuple[str, str]]:
        return _named(duty.invigilator for duty in self.duties)


InvigilationEvent = InvigilatorsListed | RosterRulesSet | AbsencesSet | RosterChanged
INVIGILATION_TYPES = tuple(kind.type for kind in get_args(InvigilationEvent))
