"""What a batch of events does, worked out before anything is stored."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import repeat

from examshift.store.log import Subject
from examshift.timetables.domain import causes, event_index, rostering, seating
from examshift.timetables.domain.events import Event
from examshift.timetables.domain.lapses import lapses
from examshift.timetables.domain.replay import apply_events
from examshift.timetables.domain.state import Pair, State
from examshift_engine import ChangeError, Problem, Violation
from examshift_engine.model.clock import season_time, wall_clock
from examshift_engine.model.draft import Moment
from examshift_engine.scoring.caused import violations_caused

# A snapshot costs about as much to load as this many events cost to replay, for each 500 exams.
SNAPSHOT_EVERY = 250


@dataclass(frozen=True)
class Batch:
    """`index` and `snapshots` pair versions with what is stored for them."""

    events: Sequence[Event]
    after: Pair
    violations: list[Violation]
    index: set[tuple[int, Subject]]
    snapshots: list[tuple[int, Pair]]
    at: datetime


def snapshot_interval(problem: Problem) -> int:
    return SNAPSHOT_EVERY * max(1, len(problem.exams) // 500)


def next_time(state: State | None) -> datetime:
    """For a new batch. Clocks differ between machines, but a log's time never falls."""
    return max(wall_clock(), state.at) if state else wall_clock()


def next_batch(state: State | None, events: Sequence[Event], now: datetime | None = None) -> Batch:
    """New events, followed by those that end the acceptances of violations which they remove, and by
    those that keep the seats and the roster in step.

    `now` stands in for the clock in judging which violations count.
    """
    before, version = (state.pair, state.version) if state else (None, 0)
    moment = Moment(next_time(state))
    batch = prepare(before, version, events, moment, now)
    if ended := lapses(before, batch.after, events):
        batch = _followed_by(batch, prepare(batch.after, version + len(events), ended, moment, now))
    if seats := seating.seats_following(before, batch.after, batch.at):
        batch = _followed_by(batch, prepare(batch.after, version + len(batch.events), seats, moment, now))
    if duties := rostering.following(before, batch.after, events, batch.at):
        batch = _followed_by(batch, prepare(batch.after, version + len(batch.events), duties, moment, now))
    return batch


def _followed_by(first: Batch, second: Batch) -> Batch:
    events, violations = [*first.events, *second.events], first.violations + second.violations
    index, snapshots = first.index | second.index, first.snapshots + second.snapshots
    return Batch(events, second.after, violations, index, snapshots, first.at)


def prepare(
    before: Pair | None, version: int, events: Sequence[Event], moment: Moment, now: datetime | None = None
) -> Batch:
    """Apply just these events to the state at `version`. Raises `ChangeError` if one makes no sense."""
    assert moment.at
    if before is None:
        first = Batch(events[:1], apply_events(None, [(events[0], moment)]), [], set(), [], moment.at)
        return _followed_by(first, prepare(first.after, 1, events[1:], moment, now))
    pair, done = before, 0
    about = [set(event_index.named_subjects(event)) for event in events]
    kept: list[tuple[int, Pair]] = []
    while done < len(events):
        # Plain enrolments, the bulk of any log, go in runs; any other event is compared before and after.
        interval = snapshot_interval(pair[0])
        stop = min(len(events), done + interval - (version + done) % interval)
        others = (at for at in range(done, stop) if not event_index.names_all_subjects(events[at], pair))
        end = next(others, stop)
        try:
            after = apply_events(pair, zip(events[done : max(end, done + 1)], repeat(moment)))
        except ChangeError as error:
            raise ChangeError(done + error.index, *error.faults) from None
        if end == done:
            about[done].update(event_index.affected_subjects(pair, after, moment.at))
            about[done].update(map(event_index.seat_subject, seating.reseated(pair[0], after[0])))
        pair, done = after, max(end, done + 1)
        if (version + done) % interval == 0 or len(getattr(events[done - 1], "placements", ())) > interval:
            kept.append((version + done, pair))
    violations = violations_caused(before, pair, now or season_time(pair[0], moment.at))
    index = {(version + 1 + position, subject) for position, found in enumerate(about) for subject in found}
    for position, violation in causes.blame(violations, events, about):
        index.add((version + 1 + position, event_index.violation_subject(violation.key)))
    return Batch(events, pair, violations, index, kept, moment.at)
