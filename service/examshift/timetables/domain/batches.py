"""What a batch of events does, worked out before anything is stored."""

from collections.abc import Sequence
from dataclasses import dataclass

from examshift.store.log import Subject
from examshift.timetables.domain import causes, event_index
from examshift.timetables.domain.events import Event
from examshift.timetables.domain.replay import replay
from examshift.timetables.domain.state import Pair
from examshift_engine import ChangeError, Problem, Violation
from examshift_engine.model.changes import StudentEnrolled
from examshift_engine.scoring.caused import violations_caused, violations_caused_by_joining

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


def snapshot_interval(problem: Problem) -> int:
    return SNAPSHOT_EVERY * max(1, len(problem.exams) // 500)


def prepare(before: Pair | None, version: int, events: Sequence[Event]) -> Batch:
    """Apply events to the state at `version`. Raises `ChangeError` at the first that makes no sense."""
    if before is None:
        return Batch(events, replay(None, events), [], set(), [])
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
            after = replay(pair, events[done : max(end, done + 1)])
        except ChangeError as error:
            raise ChangeError(done + error.index, *error.faults) from None
        if end == done:
            about[done].update(event_index.affected_subjects(pair, after))
        pair, done = after, max(end, done + 1)
        if (version + done) % interval == 0 or len(getattr(events[done - 1], "placements", ())) > interval:
            kept.append((version + done, pair))
    violations = _violations_caused(before, pair, events)
    index = {(version + 1 + position, subject) for position, found in enumerate(about) for subject in found}
    for position, violation in causes.blame(violations, events, about):
        index.add((version + 1 + position, event_index.violation_subject(violation.key)))
    return Batch(events, pair, violations, index, kept)


def _violations_caused(before: Pair, after: Pair, events: Sequence[Event]) -> list[Violation]:
    if not all(event_index.is_ordinary_enrolment(event, before[0]) for event in events):
        return violations_caused(before, after)
    joined = (event.exam for event in events if isinstance(event, StudentEnrolled))
    return violations_caused_by_joining(before, after, joined)
