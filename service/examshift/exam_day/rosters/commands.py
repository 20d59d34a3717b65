"""Commands that make a roster, set its rules, and report who is away or back."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from examshift.errors import Conflict
from examshift.exam_day.rosters.queries import require_invigilator
from examshift.exam_day.rosters.recording import RosterRecorded, record
from examshift.timetables.caller import Caller
from examshift.timetables.domain import batches
from examshift.timetables.domain.events import Event
from examshift.timetables.domain.invigilation import Absence, AbsencesSet, RosterRulesSet, invigilation_of
from examshift.timetables.domain.rostering import Rostering, roster_time
from examshift.timetables.domain.state import State
from examshift.timetables.repository import Repository
from examshift_engine import Fault, InputError, Problem, apply_changes
from examshift_engine.exam_day.rosters.records import ROSTER_SECONDS, RosterRules
from examshift_engine.formats.limits import quoted
from examshift_engine.model.entities import plausible_time


def make(
    repo: Repository,
    caller: Caller,
    timetable: str,
    rules: RosterRules | None = None,
    *,
    afresh: bool = False,
    reason: str | None = None,
    dry_run: bool = False,
) -> RosterRecorded:
    """Make the roster, or change it as little as new rules need. `afresh` shares out all that is to come."""

    def events_for(state: State) -> list[Event]:
        kept = invigilation_of(state.problem)
        if not kept.invigilators:
            raise Conflict("there are no invigilators yet; upload their table first")
        events: list[Event] = [RosterRulesSet(rules=rules)] if rules and rules != kept.rules else []
        rostering = Rostering(apply_changes(*state.pair, events), batches.next_time(state), afresh)
        if not rostering.posts:
            raise Conflict("no exam has a room yet, so there is nothing to invigilate")
        change = rostering.least_change(ROSTER_SECONDS)
        return [*events, change] if not kept.made_at or rostering.is_altered_by(change) else events

    return record(
        repo, caller, timetable, ("roster", rules, afresh), events_for, reason=reason, dry_run=dry_run
    )


def report_away(
    repo: Repository,
    caller: Caller,
    timetable: str,
    invigilator: str,
    first: str | None = None,
    last: str | None = None,
    *,
    reason: str | None = None,
    dry_run: bool = False,
) -> RosterRecorded:
    """`first` and `last` are periods or days. Without them it is from now, and until further notice."""

    def events_for(state: State) -> list[Event]:
        absence = _between(state, first, last)
        if not any(map(absence.covers, state.problem.period_list)):
            raise InputError(Fault("there is no period in that time", field="first"))
        return _set(state, invigilator, _joined([*_absences(state, invigilator), absence]))

    asked = ("away", invigilator, first, last)
    return record(repo, caller, timetable, asked, events_for, reason=reason, dry_run=dry_run)


def report_back(
    repo: Repository,
    caller: Caller,
    timetable: str,
    invigilator: str,
    first: str | None = None,
    last: str | None = None,
    *,
    reason: str | None = None,
    dry_run: bool = False,
) -> RosterRecorded:
    """End their absences from `first` to `last`, as for `report_away`. Whoever took a duty over keeps it."""

    def events_for(state: State) -> list[Event]:
        back = _between(state, first, last)
        left = (
            part for span in _absences(state, invigilator) for part in _without(span, back.since, back.until)
        )
        return _set(
            state, invigilator, [one for one in left if any(map(one.covers, state.problem.period_list))]
        )

    asked = ("back", invigilator, first, last)
    return record(repo, caller, timetable, asked, events_for, reason=reason, dry_run=dry_run)


def _absences(state: State, invigilator: str) -> tuple[Absence, ...]:
    require_invigilator(state.problem, invigilator)
    return invigilation_of(state.problem).absences.get(invigilator, ())


def _set(state: State, invigilator: str, spans: Iterable[Absence]) -> list[Event]:
    event = AbsencesSet(invigilator=invigilator, absences=tuple(spans))
    return [] if event.absences == _absences(state, invigilator) else [event]


def _between(state: State, first: str | None, last: str | None) -> Absence:
    since = _span(state.problem, first, "first")[0] if first else _today(state)
    until = _span(state.problem, last, "last")[1] if last else None
    if until and until <= since:
        raise InputError(Fault("the dates are backwards: this is over before the first begins", field="last"))
    return Absence(since, until)


def _today(state: State) -> datetime:
    """Where "from now" starts. Duties that have begun are history, so the start of the day serves."""
    problem = state.problem
    opens = problem.period_list[0].start
    now = roster_time(problem, batches.next_time(state))
    local = now.astimezone(ZoneInfo(problem.timezone)).replace(tzinfo=None) if now else opens
    return datetime.combine(max(local, opens).date(), time())


def _span(problem: Problem, text: str, field: str) -> tuple[datetime, datetime]:
    if period := problem.periods.get(text):
        return period.start, period.end
    try:
        start = plausible_time(datetime.combine(date.fromisoformat(text), time()))
    except ValueError:
        raise InputError(
            Fault(f"{quoted(text)} is no period, and no day such as 2027-05-12", field=field)
        ) from None
    return start, start + timedelta(days=1)


def _joined(spans: Iterable[Absence]) -> list[Absence]:
    joined: list[Absence] = []
    for span in sorted(spans, key=lambda one: one.since):
        if joined and span.since <= (joined[-1].until or datetime.max):
            last = joined.pop()
            span = Absence(last.since, last.until and span.until and max(last.until, span.until))
        joined.append(span)
    return joined


def _without(span: Absence, since: datetime, until: datetime | None) -> Iterator[Absence]:
    if span.since < since:
        yield Absence(span.since, min(since, span.until or since))
    if until and until < (span.until or datetime.max):
        yield Absence(max(until, span.since), span.until)
